"""From the name that a user types to an operator."""

import importlib.util
from collections.abc import Mapping
from typing import Any

from glup.errors import InputError
from glup.operators.adapters.command import command_operator
from glup.operators.adapters.hub import fetch_model
from glup.operators.adapters.onnx_model import onnx_operator
from glup.operators.adapters.python_function import named_function_operator
from glup.operators.operator import Operator
from glup.operators.parameters import nearest, path_of

# Each is the OPERATOR of the module of that name, which imports nothing heavy until it runs.
BUILT_IN_NAMES = (
    "smooth",
    "detail",
    "unsharp",
    "dehaze",
    "dehaze-aod",
    "colorize",
    "matte-knn",
    "matte",
    "matte-plate",
    "select",
)


def built_ins() -> dict[str, Operator]:
    """The built-in operators by name, with their default settings."""
    return {name: built_in(name) for name in BUILT_IN_NAMES}


def built_in(name: str) -> Operator:
    group = "matting" if name.startswith("matte") else "builtin"
    return importlib.import_module(f"glup.operators.{group}.{name.replace('-', '_')}").OPERATOR


def load_operator(spec: str, settings: Mapping[str, Any] | None = None, matte: bool = False) -> Operator:
    """A built-in, `file.py:function`, `module:function`, a model or `cmd:PROGRAM ARGS`, with checked settings.

    `matte` says that the result is wanted as one, which a model's defaults then follow.
    """
    settings = settings or {}
    if spec in BUILT_IN_NAMES:
        return built_in(spec).configured(settings)
    if spec.startswith("cmd:"):
        return command_operator(spec.removeprefix("cmd:")).configured(settings)
    if "{in" in spec:
        raise InputError(f'a program\'s command starts with cmd:, as in "cmd:{spec}"')
    if spec.startswith("hf:") and (not spec[3:].isidentifier() or importlib.util.find_spec("hf") is None):
        path, defaults = fetch_model(spec)
        return onnx_operator(path, settings, matte, defaults, spec).configured(settings)
    if spec.lower().endswith(".onnx"):
        return onnx_operator(path_of(spec), settings, matte).configured(settings)
    if spec.endswith(".py"):
        raise InputError(f"{spec} names no function; write {spec}:FUNCTION")
    source, _, function = spec.rpartition(":")
    if source:
        return named_function_operator(source, function).configured(settings)
    remedy = "name a built-in, file.py:function or model.onnx" if "." in spec else nearest(spec, BUILT_IN_NAMES)
    raise InputError(f"there is no operator {spec!r}; {remedy}")
