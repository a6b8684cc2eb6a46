"""Checks of one option's value, and the two ways to write an option in a message."""

import math
from collections.abc import Callable, Collection
from numbers import Integral
from typing import Any

import numpy as np

from glup.errors import InputError, InputTypeError

# Writes an option as the user would give it: its name, or with a second argument, its name and its value.
Spelling = Callable[..., str]


def as_keyword(name: str, *value: object) -> str:
    return f"{name}={value[0]!r}".replace("'", '"') if value else name


def as_flag(name: str, *value: object) -> str:
    return " ".join([f"--{name.replace('_', '-')}", *map(str, value)])


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if not np.isscalar(value) or value not in choices:
        raise InputError(f"{name} is {value!r}; choose one of {', '.join(map(repr, choices))}")


def check_number(name: str, value: Any, kind: type, least: int, hint: str) -> None:
    noun = "a whole number" if kind is Integral else "a number"
    message = f"{name} is {value!r}, but must be {noun} from {least} up; {hint}"
    if isinstance(value, bool) or not isinstance(value, kind):
        raise InputTypeError(message)
    if not least <= value < math.inf:  # type: ignore[operator]
        raise InputError(message)
