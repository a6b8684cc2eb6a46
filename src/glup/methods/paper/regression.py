"""Weighted least squares over the samples around each sample, for one register of samples at a time."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.lanes import (
    Buffer,
    Index,
    Stack,
    Value,
    Variable,
    clip,
    dot,
    exact_inverse,
    inverse,
    iota,
    loop,
    maximum,
    register_count,
    where,
    zeros,
)

from .samples import MARGIN, Form, Layout

RADIUS = 2
# A diamond of 13 samples costs 0.1 dB against the square of 25, in half the time. Its tips weigh more than a Gaussian
# would give them, to stand in for the samples that it leaves out.
FALLOFF = {-2: 0.75, -1: 0.75, 0: 1.0, 1: 0.75, 2: 0.75}
NEIGHBOURS = [(dy, dx) for dy in FALLOFF for dx in FALLOFF if abs(dy) + abs(dx) <= RADIUS]
STEPS = np.array([step for step in NEIGHBOURS if any(step)])
# A clipped sample says little of the slope, and counts only where there is nothing else.
CLIPPED_WEIGHT = 1e-5
LEAST_VARIANCE = 1e-12

Matrix = dict[tuple[int, int], Any]  # The lower triangle of a symmetric matrix.


class Weighting(NamedTuple):
    """How one channel of the target weighs a sample's neighbours."""

    unit: Any  # Takes the channel's range to 1.
    floor: Any  # The values at which the operator clipped it, or infinities.
    ceiling: Any
    colours: Any  # How much a squared difference in colour lowers a neighbour's weight,
    edges: Any  # and how much one in the target does.


class Moments(NamedTuple):
    """Of the features and then the target, as differences from the sample's own, with the target's in its `unit`."""

    own: list[Value]
    mean: list[Value]
    covariance: Matrix
    varies: Value


class Row:
    """Where the neighbours of one row of samples are.

    `steps` is `STEPS`. As an argument its length is unknown to LLVM, which would unroll all passes into one.
    """

    def __init__(self, layout: Layout, form: Form, steps: Buffer, row: Value) -> None:
        self.layout, self.form, self.steps, self.row = layout, form, steps, row
        (_, height, _), (_, row_bytes, column_bytes) = layout.features.shape, layout.features.strides
        # The target's planes are laid out as the features are, so one shift finds a neighbour in all of them.
        self.shifts = Stack(
            [(clip(row + dy, 0, height - 1) - row) * row_bytes + dx * column_bytes for dy, dx in STEPS.tolist()]
        )
        down = _falloff(row, height)
        self.down = Stack([down[dy + RADIUS] for dy, _ in STEPS.tolist()])

    def start(self, planes: Buffer, plane: Index, column: Value) -> Buffer:
        """Where a register of this row's samples lies. What the next row will add is asked for now."""
        planes.at(plane, self.row + RADIUS + 1, MARGIN + column).prefetch()
        return planes.at(plane, self.row, MARGIN + column)

    def neighbours(self) -> Iterator[Value]:
        return loop(0, self.steps.shape[0])


class Neighbourhoods:
    """The neighbours of one register of samples, with all that the target's channels share."""

    def __init__(self, row: Row, column: Value) -> None:
        self._row, self._column = row, column
        starts = [row.start(row.layout.features, plane, column) for plane in range(row.form.features)]
        self._own = [start.load(()) for start in starts]
        across = _falloff(iota() + column, row.layout.cell_columns)
        self._nearness, self._distances, *self._offsets = (_room() for _ in range(2 + len(starts)))
        for k in row.neighbours():
            offset = [start.shifted(row.shifts[k]).load(()) - own for start, own in zip(starts, self._own, strict=True)]
            self._nearness[k] = row.down[k] * across[row.steps[k, 1] + RADIUS]
            self._distances[k] = dot(offset[: row.form.channels], offset[: row.form.channels])
            for stack, coordinate in zip(self._offsets, offset, strict=True):
                stack[k] = coordinate

    def moments(self, planes: Buffer, channel: Value, weighting: Weighting) -> Moments:
        row, target = self._row, len(self._offsets)
        terms, start = range(target + 1), row.start(planes, channel, self._column)
        own, weights = start.load(()), _room()
        total = Variable(_unless_clipped(weighting, own, 1.0))
        sums = [Variable(zeros()) for _ in terms]
        products = {(i, j): Variable(zeros()) for i in terms for j in range(i + 1)}

        def add(i: int, weight: Value, offset: list[Value]) -> None:
            # Kept from fusing with the sum, which leaves that to the adders: the multipliers have enough to do.
            weighted = (weight * offset[i]).view(np.float32)
            sums[i].value += weighted
            for j in range(i + 1):
                products[i, j].value += weighted * offset[j]

        for k in row.neighbours():
            value = start.shifted(row.shifts[k]).load(())
            change = (value - own) * weighting.unit
            likeness = inverse(1 + weighting.colours * self._distances[k] + weighting.edges * (change * change))
            weights[k] = _unless_clipped(weighting, value, self._nearness[k] * likeness)
            total.value += weights[k]
            add(target, weights[k], [*(stack[k] for stack in self._offsets), change])
        for group in _groups(terms[:-1]):
            for k in row.neighbours():
                offset = [stack[k] for stack in self._offsets]
                for i in group:
                    add(i, weights[k], offset)

        share = exact_inverse(total.value)
        mean = [variable.value * share for variable in sums]
        covariance = {(i, j): variable.value * share - mean[i] * mean[j] for (i, j), variable in products.items()}
        return Moments([*self._own, own], mean, covariance, products[target, target].value > 0)


def _room() -> Stack:
    """A register for each neighbour."""
    return Stack.like(zeros(), len(STEPS))


def _unless_clipped(weighting: Weighting, value: Value, weight: Any) -> Value:
    return where((value > weighting.floor) & (value < weighting.ceiling), weight, weight * CLIPPED_WEIGHT)


def _groups(terms: range) -> list[list[int]]:
    """The rows of the covariance to add up in each pass over the neighbours, so that the sums stay in registers."""
    groups: list[list[int]] = [[]]
    for term in terms:
        if sum(i + 2 for i in [*groups[-1], term]) > register_count() * 5 // 8:
            groups.append([])
        groups[-1].append(term)
    return groups


def without(covariance: Matrix, term: int, ridge: Any) -> Matrix:
    """The covariances that are left once one term has explained what it can."""
    pivot = exact_inverse(maximum(covariance[term, term], 0) + ridge)
    shared = {k: covariance[max(k, term), min(k, term)] for k, _ in covariance}
    return {(i, j): value - shared[i] * pivot * shared[j] for (i, j), value in covariance.items()}


def ridge_slopes(covariance: Matrix, ridges: Sequence[Any], priors: Sequence[Any]) -> list[Value]:
    """The slopes of the last term on the others, each pulled toward its prior by its ridge."""
    count = len(ridges)
    steps = [covariance | {(count, i): covariance[count, i] + ridges[i] * priors[i] for i in range(count)}]
    for term in range(count - 1):
        steps.append(without(steps[-1], term, ridges[term]))
    slopes: list[Value] = []
    for term, step in reversed(list(enumerate(steps))):
        rest = step[count, term]
        for later, slope in enumerate(slopes, term + 1):
            rest -= step[later, term] * slope
        slopes.insert(0, rest * exact_inverse(maximum(step[term, term], 0) + ridges[term]))
    return slopes


def _falloff(place: Value, count: Value) -> Stack:
    """The weight of each step along one axis, and none for a step off the image."""
    return Stack([where((place >= -step) & (place < count - step), weight, 0.0) for step, weight in FALLOFF.items()])
