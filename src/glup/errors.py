"""The errors that glup raises on purpose. Each message names the cause and the remedy, in one line."""

import importlib
import warnings
from collections.abc import Iterable
from types import ModuleType


class GlupError(Exception):
    """A fault in what glup was given, as opposed to a bug in glup."""


class InputError(GlupError, ValueError):
    """An array or option has a value that glup can't work with."""


class InputTypeError(InputError, TypeError):
    """An array or option is of a kind that glup can't work with."""


class OperatorError(InputTypeError, RuntimeError):
    """An operator failed, or returned something that is not an image."""


class FileError(GlupError, ValueError):
    """A file can't be read or written."""


class MissingExtraError(GlupError, ImportError):
    """A feature needs an optional dependency."""


class Note(str):
    """Among warnings, a line that only informs."""


class Concern(str):
    """Among warnings, why a cut-out deserves a look, in words that follow "its mask is"."""


def warn(notes: Iterable[str]) -> None:
    """Warns whoever made the public call that calls this."""
    for note in notes:
        warnings.warn(str(note), stacklevel=3)


def describe(shape: tuple[int, ...]) -> str:
    """A size as people write it, width first."""
    return f"{shape[1]}×{shape[0]}"


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Imports an optional dependency, or says which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs {module} ({error}); install it by running pip install ".[{extra}]" in glup\'s folder'
        ) from error
