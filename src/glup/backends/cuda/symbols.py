"""Formulas on a GPU's threads: a trace becomes the source of a function that kernels call."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from glup.backends.symbols import Symbols, held

from .compiler import f32, helper

_serials = itertools.count()


def _operator(text: str) -> Callable[..., "Symbol"]:
    return lambda *operands: Symbol(text, *operands)


class Symbol:
    """One float32, as Python's text for it with a gap for each operand."""

    def __init__(self, text: str, *operands: Any) -> None:
        self.text, self.operands, self.serial = text, operands, next(_serials)

    def __str__(self) -> str:
        return f"v{self.serial}"

    __add__ = __radd__ = _operator("{} + {}")
    __mul__ = __rmul__ = _operator("{} * {}")
    __sub__, __rsub__ = _operator("{} - {}"), _operator("{1} - {0}")
    __truediv__, __rtruediv__ = _operator("{} / {}"), _operator("{1} / {0}")


class _Element(Symbol):
    def __init__(self, array: str, index: int) -> None:
        super().__init__(f"{array}[{index}]")
        self.array, self.index = array, index


def _look_up(table: Any, place: Symbol) -> list[Symbol]:
    return [Symbol(f"{first.array}[u32({first.index} + u32({{}}))]", place) for first in table[:, 0]]


_CALLS = "min({}, {})", "max({}, {})", "f32({} >= {})", "f32(math.sqrt({}))", "f32(math.log2({}))"
xp = Symbols(*map(_operator, _CALLS), look_up=_look_up)  # type: ignore[misc]


def traced(formula: Callable[..., np.ndarray], *lengths: int) -> Any:
    """A helper that takes rows of float32 of these lengths, and returns the formula's values for them as a tuple."""
    names = [f"row{number}" for number in range(len(lengths))]
    rows = (held(_Element(name, k) for k in range(length)) for name, length in zip(names, lengths, strict=True))
    results = formula(*rows).ravel()
    lines = [f"def formula({', '.join(names)}):"]
    for symbol in _needed(results):
        operands = (each if isinstance(each, Symbol) else f"f32({each!r})" for each in symbol.operands)
        lines.append(f"{symbol} = {symbol.text.format(*operands)}")
    lines.append(f"return {', '.join(map(str, results))},")
    scope: dict[str, Any] = {"__name__": __name__, "f32": f32, "u32": np.uint32, "math": math}
    exec("\n    ".join(lines), scope)
    return helper(scope["formula"])


def _needed(results: np.ndarray) -> list[Symbol]:
    """The symbols that the results depend on, in the order in which they were made.

    An element is read just before its first use. Read all at the start, they would overflow the registers.
    """
    found: dict[int, Symbol] = {}
    waiting = list(results)
    while waiting:
        symbol = waiting.pop()
        if isinstance(symbol, Symbol) and symbol.serial not in found:
            found[symbol.serial] = symbol
            waiting.extend(symbol.operands)
    steps = (found[serial] for serial in sorted(found) if found[serial].operands)
    ordered = (each for step in steps for each in (*step.operands, step) if isinstance(each, Symbol))
    return list(dict.fromkeys([*ordered, *results]))
