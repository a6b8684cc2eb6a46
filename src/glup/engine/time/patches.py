"""Finds where the patches of one frame lie in another.

It is the inverse search of Kroeger et al., "Fast Optical Flow using Dense Inverse Search" (ECCV 2016). A row of a patch
is one vector, and all of its pixels move alike, so nothing is gathered.
"""

from collections.abc import Callable, Iterator

import numpy as np

from glup.backends.cpu.lanes import (
    Buffer,
    Stack,
    Value,
    Variable,
    clip,
    constant,
    dot,
    loop,
    maximum,
    total,
    traced,
    when,
    where,
)

# The planes that are searched repeat their borders this far outward.
MARGIN = 16
# The squared difference of two colours in 0..1 that says nothing about a match.
NOISE = 3e-4
_STEPS = 5
# In pixels: a shift that is nearer than this to the best one would end at the same place.
_ANOTHER = 0.3
# The square of a step, in pixels, at which a patch has arrived.
_ARRIVED = 1e-3
# The squared slope, of planes in 0..1, below which a patch would only follow its noise.
_FLAT = 2e-5
_LEAST_WEIGHT = 0.02

# From a row's number to its pixels.
_Rows = Callable[[Value], Value]


def padded(planes: np.ndarray) -> np.ndarray:
    return np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(MARGIN, MARGIN)] * 2, "edge")


def _floats(value: Value) -> Value:
    return value.astype(np.float32)


def _rows_at(plane: Buffer, top: Value, left: Value, side: int) -> _Rows:
    """The rows of a patch whose corner lies between pixels."""
    top, left = (clip(at, 0, _floats(size - side - 2)) for at, size in zip((top, left), plane.shape[-2:], strict=True))
    y, x = top.astype(np.int64), left.astype(np.int64)
    lower, further = top - _floats(y), left - _floats(x)

    def row(number: Value) -> Value:
        a, b, c, d = (plane.load((y + number + down, x + across), side) for down in (0, 1) for across in (0, 1))
        above, below = a + further * (b - a), c + further * (d - c)
        return above + lower * (below - above)

    return row


def _sums(side: int, count: int, terms: Callable[[Value], list[Value]]) -> list[Value]:
    """Of some terms over a patch, given those of each row."""
    sums = [Variable(constant(0, np.float32, side)) for _ in range(count)]
    for row in loop(0, side):
        for each, term in zip(sums, terms(row), strict=True):
            each.value += term
    return [total(each.value) for each in sums]


class _Patch:
    """A square of the present frame. Its mean counts for little in a comparison, so that the light may change."""

    def __init__(self, now: Buffer, then: Buffer, top: Value, left: Value, side: int, weigh: _Rows | None) -> None:
        self._then, self._top, self._left, self._side = then, _floats(top), _floats(left), side
        self._rows = rows = Stack.like(constant(0, np.float32, side), 4 * side)

        def terms(row: Value) -> list[Value]:
            def near(down: int, across: int) -> Value:
                return now.load((top + row + down, left + across), side)

            weight = weigh(row) + _LEAST_WEIGHT if weigh else constant(1, np.float32, side)
            down, across = 0.5 * (near(1, 0) - near(-1, 0)), 0.5 * (near(0, 1) - near(0, -1))
            for number, value in enumerate((near(0, 0), weight, down, across)):
                rows[4 * row + number] = value
            return [weight, *(weight * term for term in (down, across, down * down, down * across, across * across))]

        count, *sums = _sums(side, 6, terms)
        self._share = 1 / count
        self._down, self._across, dd, da, aa = (each * self._share for each in sums)
        self._dd, self._aa = dd - self._down * self._down + _FLAT, aa - self._across * self._across + _FLAT
        self._da = da - self._down * self._across
        self.contrast = self._dd + self._aa

    def best(self, start: tuple[Value, Value], others: list[tuple[Value, Value]], moves: Value) -> list[Value]:
        """The shift that is reached from the best of these, and its mean squared difference."""
        best = [Variable(value) for value in (*start, *self._tried(*start))]

        def attempt(down: Value, across: Value) -> Value:
            outcome = down, across, *self._tried(down, across)
            better = outcome[2] < best[2].value
            for variable, value in zip(best, outcome, strict=True):
                variable.value = where(better, value, variable.value)
            return better

        for down, across in others:
            with when(maximum(abs(down - best[0].value), abs(across - best[1].value)) > _ANOTHER):
                attempt(down, across)
        going = Variable(moves)
        for _ in loop(0, _STEPS, rolled=True):
            down, across = (clip(step.value, -2, 2) for step in best[3:])
            with when(going.value & (down * down + across * across > _ARRIVED)):
                going.value = attempt(best[0].value + down, best[1].value + across)
        return [each.value for each in best[:3]]

    def _tried(self, down: Value, across: Value) -> tuple[Value, Value, Value]:
        """The mean squared difference at this shift, and the step of Gauss and Newton toward a better one."""
        other = _rows_at(self._then, self._top + down, self._left + across, self._side)

        def terms(row: Value) -> list[Value]:
            own, weight, *slopes = (self._rows[4 * row + number] for number in range(4))
            change = other(row) - own
            weighted = weight * change
            return [weighted, *(weighted * factor for factor in (change, *slopes))]

        mean, square, d, a = (each * self._share for each in _sums(self._side, 4, terms))
        d, a = d - mean * self._down, a - mean * self._across
        scale = 1 / (self._dd * self._aa - self._da * self._da)
        step = (self._da * a - self._aa * d) * scale, (self._da * d - self._dd * a) * scale
        return square - 0.95 * mean * mean, *step


def _in_order(count: Value, direction: Value) -> Iterator[Value]:
    for number in loop(0, count):
        yield where(direction >= 0, number, count - 1 - number)


@traced
def improve(
    now: Buffer,
    then: Buffer,
    weights: Buffer,
    wanted: Buffer,
    found: Buffer,
    direction: Value,
    *,
    side: int,
    weighted: bool,
) -> None:
    """Improves the shifts of the `wanted` patches, which overlap by half. The planes have margins.

    `found` holds four planes, with a value for each patch: its shift down and across in pixels, its mean squared
    difference, and its mean squared slope. A patch also tries the shifts of those before it, in a `direction` of ±1.
    With a direction of 0, it is only measured where it is. If it is `weighted`, its pixels count by the `weights`
    at their places in the other frame.
    """
    now, then, weights = now.packed(), then.packed(), weights.packed()
    height, width = wanted.shape
    for y in _in_order(height, direction):
        for x in _in_order(width, direction):
            with when(wanted[y, x] > 0):
                top, left = (at * (side // 2) + (MARGIN - side // 4) for at in (y, x))
                start = found[0, y, x], found[1, y, x]
                weigh = _rows_at(weights, _floats(top) + start[0], _floats(left) + start[1], side) if weighted else None
                patch = _Patch(now, then, top, left, side, weigh)
                before = [(clip(y - direction, 0, height - 1), x), (y, clip(x - direction, 0, width - 1))]
                best = patch.best(start, [(found[0, *at], found[1, *at]) for at in before], direction * direction > 0)
                for number, value in enumerate((*best, patch.contrast)):
                    found[number, y, x] = value


@traced
def vote(now: Buffer, then: Buffer, found: Buffer, sums: Buffer, *, colours: int) -> None:
    """Each patch of 8 offers its shift to its pixels, which weigh it by how well it suits their own colours.

    `sums` has the frames' margins, and gets the weighted shifts and the weights.
    """
    planes = [[_plane(stack.packed(), colour) for colour in range(colours)] for stack in (now, then)]
    sums, window = sums.packed(), np.sin(np.pi * (np.arange(8) + 0.5) / 8)
    tapers = Stack([constant(share, np.float32) for share in window])
    for y in loop(0, found.shape[1]):
        for x in loop(0, found.shape[2]):
            top, left = (4 * at + (MARGIN - 2) for at in (y, x))
            down, across, misfit = (found[number, y, x] for number in range(3))
            others = [_rows_at(plane, _floats(top) + down, _floats(left) + across, 8) for plane in planes[1]]
            for row in loop(0, 8):
                pairs = zip(planes[0], others, strict=True)
                changes = [other(row) - own.load((top + row, left), 8) for own, other in pairs]
                fit = 1 / (dot(changes, changes) + misfit + NOISE)
                weight = fit * fit * tapers[row] * constant(window, np.float32)
                for number, term in enumerate((weight * down, weight * across, weight)):
                    sums[number, top + row, left] = sums.load((number, top + row, left), 8) + term


def _plane(stack: Buffer, number: int) -> Buffer:
    plane = stack.at(number)
    plane.shape, plane.strides = stack.shape[1:], stack.strides[1:]
    return plane
