"""An operator's parameters, and how the text of `--set NAME=VALUE` becomes their values."""

import difflib
import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from glup.errors import GlupError, InputError

TRUTHS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    """One setting. Its default's type is its own, unless `parse` says how to read it.

    `low` and `high` bound a number, both included. Lengths are in pixels of the full-size image.
    """

    name: str
    default: Any
    help: str
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    required: bool = False
    parse: Callable[[str], Any] | None = None

    def read(self, value: Any) -> Any:
        """The checked value of a setting, given as text or as a number."""
        text = str(value)
        if self.choices:
            if text not in self.choices:
                raise InputError(f"{self.name} can't be {text!r}; {nearest(text, self.choices)}")
            return text
        if self.parse:
            try:
                return self.parse(text)
            except GlupError:
                raise
            except ValueError as error:
                raise InputError(f"{self.name} can't be {text!r}: {error}") from None
        if isinstance(self.default, bool):
            if text.lower() not in TRUTHS:
                raise InputError(f"{self.name} must be true or false, not {text!r}")
            return TRUTHS[text.lower()]
        return self._number(text) if isinstance(self.default, int | float) else text

    def _number(self, text: str) -> float:
        whole = isinstance(self.default, int)
        low, high = -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not (math.isfinite(number) and low <= number <= high) or (whole and not number.is_integer()):
            bounds = "" if self.low is None and self.high is None else f" from {low:g} to {high:g}"
            raise InputError(f"{self.name} must be a {'whole ' * whole}number{bounds}, not {text!r}")
        return int(number) if whole else number


def path_of(text: str) -> Path:
    """A shell leaves the ~ within a word, and Path.expanduser raises where that names no user."""
    return Path(os.path.expanduser(text))  # noqa: PTH111


def nearest(name: str, valid: Iterable[str]) -> str:
    """The remedy for a name that is not among the valid ones."""
    names = list(valid)
    if not names:
        return "it takes none"
    close = difflib.get_close_matches(name.lower(), names, cutoff=0.55)
    close += [other for other in names if name and other.startswith(name.lower()) and other not in close]
    return f"did you mean {' or '.join(close)}?" if close else f"choose from {', '.join(names)}"
