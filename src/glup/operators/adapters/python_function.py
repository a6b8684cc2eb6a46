"""`file.py:function` and `module:function`: a user's Python function as an operator."""

import ast
import importlib
import inspect
import sys
import traceback
import zlib
from collections.abc import Callable
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from glup.errors import InputError, OperatorError
from glup.operators.operator import Operator, SideImage, one_line
from glup.operators.parameters import Parameter, nearest, path_of

UNSET = inspect.Parameter.empty


def named_function_operator(source: str, name: str) -> Operator:
    module = load_module(source)
    return function_operator(find_function(module, source, name), f"{source}:{name}", module)


def function_operator(function: Callable[..., Any], spec: str, module: ModuleType | None) -> Operator:
    """The function takes the image first. Each further argument can come from `--set` or from `--with`."""
    arguments, takes_any = arguments_of(function, spec)
    defaults = {key: argument.default for key, argument in arguments.items()}
    # An argument of this name with another default is the function's own affair, such as a mixing ratio.
    takes_ratio = defaults.get("ratio") is UNSET or np.array_equal(defaults.get("ratio", 0), 1)

    def call(image: np.ndarray, ratio: float, /, **values: Any) -> Any:
        given = {key: value for key, value in values.items() if value is not defaults.get(key, UNSET)}
        # The function gets copies: it may work in place, and the plan still needs its small image.
        given |= {key: value.copy() for key, value in given.items() if isinstance(value, np.ndarray)}
        if takes_ratio:
            given["ratio"] = ratio
        for key, default in defaults.items():
            if default is UNSET and key not in given:
                raise InputError(f"{spec} needs its argument {key}; give --set {key}=VALUE or --with {key}=FILE")
        try:
            return function(image.copy(), **given)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise OperatorError(f"{spec} failed{place_of(error, module)} with {one_line(error)}") from error

    settable = {key: argument for key, argument in arguments.items() if not (takes_ratio and key == "ratio")}
    return Operator(
        spec,
        (inspect.getdoc(function) or "A Python function.").partition("\n")[0],
        call,
        parameters=tuple(parameter_for(key, argument) for key, argument in settable.items()),
        sides=tuple(SideImage(key, "an image", required=False) for key in settable),
        stateful=bool(getattr(function, "stateful", False)),
        other_names=parameter_for if takes_any else None,
    )


def load_module(source: str) -> ModuleType:
    """As when Python runs a script, the file's folder, or else the current one, can be imported from."""
    is_file = source.endswith(".py")
    path = path_of(source).resolve()
    if is_file and not path.is_file():
        raise InputError(f"there is no file {source}; name a Python file and its function, as in filters.py:sharpen")
    if (folder := str(path.parent if is_file else Path.cwd())) not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()
    try:
        return run_file(path) if is_file else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and not is_file and f"{source}.".startswith(f"{error.name}."):
            raise InputError(f"there is no module {source}; install it beside glup, or name a file.py") from None
        raise OperatorError(f"importing {source} failed with {one_line(error)}") from error


def run_file(path: Path) -> ModuleType:
    # The name is the path's own, so that a file called glup.py or numpy.py hides nothing.
    name = f"glup_operator_{zlib.crc32(bytes(path)):08x}"
    spec = spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def find_function(module: ModuleType, source: str, name: str) -> Callable[..., Any]:
    found: Any = module
    for part in name.split("."):
        if not hasattr(found, part):
            names = [key for key, value in getattr(found, "__dict__", {}).items() if callable(value) and key[0] != "_"]
            remedy = nearest(part, names) if names else "define one that takes an image and returns one"
            raise InputError(f"{source} has no function {name!r}; {remedy}")
        found = getattr(found, part)
    if not callable(found):
        raise InputError(f"{source}:{name} is of type {type(found).__name__}; name a function of an image")
    return found


def arguments_of(function: Callable[..., Any], spec: str) -> tuple[dict[str, inspect.Parameter], bool]:
    """The arguments after the image that can be given by name, and whether any other name will do too."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # Compiled functions may have no signature.
        return {}, True
    if not arguments or arguments[0].kind in (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.VAR_KEYWORD):
        raise InputError(f"{spec} takes no image; give it the image as its first argument")
    named = {a.name: a for a in arguments[1:] if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)}
    return named, any(a.kind == a.VAR_KEYWORD for a in arguments)


def parameter_for(name: str, argument: inspect.Parameter | None = None) -> Parameter:
    """Text stays text for an argument that is declared or defaults so. Other values are read as Python literals."""
    default, annotation = (argument.default, argument.annotation) if argument else (UNSET, UNSET)
    is_text = isinstance(default, str) or annotation in (str, "str")
    parse = str if is_text else None if isinstance(default, bool) else literal
    return Parameter(name, default, "an argument of the function", parse=parse)


def literal(text: str) -> Any:
    try:
        return ast.literal_eval({"true": "True", "false": "False", "none": "None"}.get(text, text))
    except (ValueError, TypeError, SyntaxError):
        return text


def place_of(error: BaseException, module: ModuleType | None) -> str:
    """The last line of the user's own file that the error passed through."""
    file = getattr(module, "__file__", None)
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f" at line {lines[-1]}" if lines else ""
