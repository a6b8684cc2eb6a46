"""Formulas on vectors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from glup.backends.symbols import Symbols, held, symmetric

from . import machine
from .machine import Machine, lane_count, register_count
from .memory import Buffer, Index, Stack, Variable
from .shuffles import Table
from .tracing import loop
from .values import Value, branches, clip, maximum, minimum, no_lane, sqrt, where, zeros

# log₂(1 + x) / x on 0..1, to within 2·10⁻⁵, with the highest power first.
_LOG2 = (0.04526829, -0.19351652, 0.41524556, -0.70886522, 1.4418799)


class Stored(Value):
    """A number in a table, which traced places can look up. It is loaded at each use, or it would be spilled."""

    def __init__(self, row: Buffer, index: int) -> None:
        self.address, self.dtype, self._factors = row.at(0, index), row.dtype, None

    @property
    def node(self) -> Any:
        return self.address[()].node


def table_row(table: Buffer, row: Index, length: int) -> np.ndarray:
    """A row of a packed table, for a formula."""
    start = table.packed().at(row)
    return held(Stored(start, index) for index in range(length))


class _Stacked(Value):
    """A vector on the stack, which is loaded at each use."""

    def __init__(self, stack: Stack, index: int) -> None:
        self.stack, self._index, self.dtype, self._factors = stack, index, np.dtype(np.float32), None

    @property
    def node(self) -> Any:
        return self.stack[self._index].node


def tabulated(formula: Callable[[Value], np.ndarray], count: int) -> np.ndarray:
    """A formula's (term, 1) results for each number below `count`, as (term, count). It runs in a loop.

    Traced for all the numbers at once, it would hold more vectors than there are registers.
    """
    for number in loop(0, count, rolled=True):
        results = formula(number)[:, 0, 0]
        stacks = [Stack.like(zeros(), count) for _ in results]
        for stack, value in zip(stacks, results, strict=True):
            stack[number] = value.splat(lane_count())
    return np.stack([held(_Stacked(stack, index) for index in range(count)) for stack in stacks])


def _log2(value: Value) -> Value:
    """For normal positive numbers."""
    bits = value.view(np.int32)
    fraction = (bits & 0x007FFFFF | 0x3F800000).view(np.float32) - 1
    quotient = fraction * _LOG2[0] + _LOG2[1]
    for factor in _LOG2[2:]:
        quotient = fraction * quotient + factor
    return fraction * quotient + ((bits >> 23) - 127).astype(np.float32)


def _step(first: Value, second: Value) -> Value:
    return where(first >= second, 1.0, 0.0)


def _look_up(table: Any, place: Value) -> list[Value]:
    index, lanes, starts = place.astype(np.int32), lane_count(), [row[0].address for row in table]
    if machine.current() is Machine.AVX512:
        return [Table(start.load((), table.shape[1]))[index] for start in starts]
    if machine.current() is not Machine.AVX2:
        return [start.gather(0, index) for start in starts]
    # Neighbouring pixels are mostly alike, so one register of the table usually serves all lanes.
    first, found = clip(index.lane(0) - 3, 0, table.shape[1] - lanes), [Variable(zeros()) for _ in starts]
    for near in branches(no_lane(index - first & -lanes)):
        for variable, start in zip(found, starts, strict=True):
            entries = start.load((0, first)) if near else start.load((), table.shape[1])
            variable.value = Table(entries)[index - first if near else index]
    return [variable.value for variable in found]


class _Vectors(Symbols):
    """Its long sums stay loops. Written out, they would overflow the CPU's cache of decoded instructions."""

    def moments(self, terms: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of `tabulated` terms and weights."""
        count, taps = len(terms), len(weights)
        stacks = [row[0, 0].stack for row in (*terms, weights)]
        # Each pass takes whole rows of the triangle, each with its plain sum, for as many sums as fit the registers.
        passes: list[list[int]] = [[] for _ in range(count)]
        for row in reversed(range(count)):
            room = max(0, register_count() - 6 - (row + 2))
            next(rows for rows in passes if sum(other + 2 for other in rows) <= room).append(row)
        sums = {(row, column): Variable(zeros()) for row in range(count) for column in range(-1, row + 1)}
        for rows in filter(None, passes):
            for tap in loop(0, taps, rolled=True):
                for row in rows:
                    weighted = (stacks[row][tap] * stacks[-1][tap]).view(np.float32)
                    sums[row, -1].value += weighted
                    for column in range(row + 1):
                        sums[row, column].value += weighted * stacks[column][tap]
        found = {place: held([variable.value])[0] for place, variable in sums.items()}
        return np.stack([found[row, -1] for row in range(count)]), symmetric(found, count)


xp = _Vectors(minimum, maximum, _step, sqrt, _log2, _look_up)
