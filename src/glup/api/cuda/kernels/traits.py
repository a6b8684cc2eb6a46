"""`findings` and `settings` of `glup.core.traits`, for kernels.

Numba would evaluate their bare numbers as float64, so they are run once on symbols that write them out in float32.
"""

from collections.abc import Callable
from functools import cache, partialmethod
from inspect import signature
from typing import Any

from glup.methods.paper.traits import findings, settings

from .compiler import clamp, f32, helper


class _Symbol:
    """A variable. Each operation on it adds a line to the program that it belongs to."""

    def __init__(self, name: str, lines: list[str]) -> None:
        self.name, self._lines = name, lines

    def _assign(self, formula: str, *others: Any) -> "_Symbol":
        result = _Symbol(f"value{len(self._lines)}", self._lines)
        self._lines.append(f"{result.name} = {formula.format(*map(_spell, (self, *others)))}")
        return result

    __add__ = __radd__ = partialmethod(_assign, "{0} + {1}")
    __mul__ = __rmul__ = partialmethod(_assign, "{0} * {1}")
    __sub__, __rsub__ = partialmethod(_assign, "{0} - {1}"), partialmethod(_assign, "{1} - {0}")
    __truediv__, __rtruediv__ = partialmethod(_assign, "{0} / {1}"), partialmethod(_assign, "{1} / {0}")
    __pow__, __rpow__ = partialmethod(_assign, "{0} ** {1}"), partialmethod(_assign, "{1} ** {0}")
    __abs__ = partialmethod(_assign, "abs({0})")
    clip = partialmethod(_assign, "clamp({0}, {1}, {2})")


def _spell(value: Any) -> str:
    return value.name if isinstance(value, _Symbol) else f"f32({float(value)!r})"


@cache
def settings_for(channels: int) -> Callable[..., Any]:
    """A helper that takes the arguments of `findings`, and returns the fields of `Settings` as a tuple."""
    lines: list[str] = []
    names = signature(findings).parameters
    chosen = settings(findings(*(_Symbol(name, lines) for name in names)), channels)
    body = [*lines, f"return {', '.join(map(_spell, chosen))}"]
    scope: dict[str, Any] = {"f32": f32, "clamp": clamp, "__name__": __name__}
    exec("\n    ".join([f"def settings({', '.join(names)}):", *body]), scope)
    return helper(scope["settings"])
