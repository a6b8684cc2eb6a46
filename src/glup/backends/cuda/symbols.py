"""Formulas on a GPU's threads: a trace becomes straight-line code inside the kernels that call it."""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba import config
from numba.extending import intrinsic

from glup.backends.symbols import Symbols, held

from .compiler import f32, helper

_serials = itertools.count()


def _operator(function: Callable[..., Any], reflected: bool = False) -> Callable[..., "Symbol"]:
    return lambda *operands: Symbol(function, *map(_operand, operands[:: -1 if reflected else 1]))


def _operand(operand: Any) -> Any:
    return operand if isinstance(operand, Symbol) else f32(operand)


class Symbol:
    """One value, as the function that makes it and that function's operands: other symbols, or NumPy's scalars."""

    def __init__(self, function: Any, *operands: Any) -> None:
        self.function, self.operands, self.serial = function, operands, next(_serials)

    __add__ = __radd__ = _operator(operator.add)
    __mul__ = __rmul__ = _operator(operator.mul)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, reflected=True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, reflected=True)


class _Element(Symbol):
    def __init__(self, row: Symbol, index: int) -> None:
        super().__init__(operator.getitem, row, np.uint32(index))


def _look_up(table: Any, place: Symbol) -> list[Symbol]:
    step = Symbol(np.uint32, place)
    firsts = (first.operands for first in table[:, 0])
    return [
        Symbol(operator.getitem, row, Symbol(np.uint32, Symbol(operator.add, index, step))) for row, index in firsts
    ]


def _narrowed(function: Callable[..., Any]) -> Callable[..., Symbol]:
    return lambda *operands: Symbol(f32, _operator(function)(*operands))


xp = Symbols(
    _operator(min), _operator(max), _narrowed(operator.ge), _narrowed(math.sqrt), _narrowed(math.log2), _look_up
)


class Trace:
    """What a formula does to rows of float32 of these lengths."""

    def __init__(self, formula: Callable[..., np.ndarray], lengths: Sequence[int]) -> None:
        self._rows = [Symbol(None) for _ in lengths]
        elements = (held(_Element(row, k) for k in range(n)) for row, n in zip(self._rows, lengths, strict=True))
        self.results = formula(*elements).ravel()
        self._steps = _needed(self.results)

    def replay(self, rows: Sequence[Any], call: Callable[..., Any] = operator.call) -> tuple[Any, ...]:
        """The results for these rows, with each step taken by `call(function, *operands)`."""
        values = dict(zip(self._rows, rows, strict=True))
        for step in self._steps:
            operands = [values[each] if isinstance(each, Symbol) else each for each in step.operands]
            values[step] = call(step.function, *operands)
        return tuple(values[result] for result in self.results)


def traced(formula: Callable[..., np.ndarray], *lengths: int) -> Any:
    """A helper that takes rows of float32 of these lengths, and returns the formula's values for them as a tuple."""
    trace = Trace(formula, lengths)
    if config.ENABLE_CUDASIM:
        return lambda *rows: trace.replay(rows)

    @intrinsic
    def inlined(typing: Any, rows: Any) -> Any:
        returned = typing.resolve_value_type((f32(0),) * len(trace.results))

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            given = [_Typed(builder.extract_value(arguments[0], k), kind) for k, kind in enumerate(rows)]
            results = trace.replay(given, partial(_emit_call, context, builder))
            return context.make_tuple(builder, returned, [context.cast(builder, *r, returned.dtype) for r in results])

        return returned(rows), emit

    @helper
    def values(*rows: Any) -> Any:
        return inlined(rows)

    return values


class _Typed(NamedTuple):
    """A value in the code that is being compiled, and Numba's type for it."""

    node: Any
    kind: Any


def _emit_call(context: Any, builder: Any, function: Any, *operands: Any) -> _Typed:
    """Compiles one call as Numba would if it stood in a kernel's source."""
    typing = context.typing_context

    def typed(operand: Any) -> _Typed:
        if isinstance(operand, _Typed):
            return operand
        kind = typing.resolve_value_type(operand)
        return _Typed(context.get_constant(kind, operand.item()), kind)

    given, callee = [*map(typed, operands)], typing.resolve_value_type(function)
    signature = typing.resolve_function_type(callee, [each.kind for each in given], {})
    if len(signature.args) < len(given):  # Some releases have `min` and `max` take one tuple.
        given = [_Typed(context.make_tuple(builder, *signature.args, [each.node for each in given]), *signature.args)]
    nodes = [context.cast(builder, *each, kind) for each, kind in zip(given, signature.args, strict=True)]
    return _Typed(context.get_function(callee, signature)(builder, nodes), signature.return_type)


def _needed(results: np.ndarray) -> list[Symbol]:
    """The symbols that the results depend on, in the order in which they were made.

    An element is read just before its first use. Read all at the start, they would overflow the registers.
    """
    found: dict[int, Symbol] = {}
    waiting = list(results)
    while waiting:
        symbol = waiting.pop()
        if isinstance(symbol, Symbol) and symbol.operands and symbol.serial not in found:
            found[symbol.serial] = symbol
            waiting.extend(symbol.operands)
    steps = (found[serial] for serial in sorted(found) if not isinstance(found[serial], _Element))
    ordered = (each for step in steps for each in (*step.operands, step) if isinstance(each, Symbol) and each.operands)
    return list(dict.fromkeys([*ordered, *results]))
