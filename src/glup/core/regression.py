"""Weighted least squares over the samples around each sample, for one register of samples at a time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .lanes import (
    Buffer,
    Index,
    Stack,
    Value,
    Variable,
    clip,
    constant,
    dot,
    inverse,
    iota,
    lane_count,
    loop,
    maximum,
    register_count,
    where,
)
from .samples import MARGIN, Form, Layout

RADIUS = 2
# A diamond of 13 samples costs 0.1 dB against the square of 25, in half the time. Its tips weigh more than a Gaussian
# would give them, to stand in for the samples that it leaves out.
FALLOFF = {-2: 0.75, -1: 0.75, 0: 1.0, 1: 0.75, 2: 0.75}
NEIGHBOURS = [(dy, dx) for dy in FALLOFF for dx in FALLOFF if abs(dy) + abs(dx) <= RADIUS]
STEPS = np.array(NEIGHBOURS)
# A clipped sample says little of the slope, and counts only where there is nothing else.
CLIPPED_WEIGHT = 1e-5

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


class Neighbourhoods:
    """The neighbours of one row of samples.

    `steps` is `STEPS`. As an argument its length is unknown to LLVM, which would unroll all passes into one.
    """

    def __init__(self, layout: Layout, form: Form, steps: Buffer, planes: Buffer, row: Value) -> None:
        self._layout, self._form, self._steps, self._planes, self._row = layout, form, steps, planes, row
        down, (_, row_bytes, column_bytes) = _falloff(row, planes.shape[1]), planes.strides
        # The target's planes are laid out as the features are, so one shift finds a neighbour in all of them.
        self._shifts = Stack(
            [(clip(row + dy, 0, planes.shape[1] - 1) - row) * row_bytes + dx * column_bytes for dy, dx in NEIGHBOURS]
        )
        self._down = Stack([down[dy + RADIUS] for dy, _ in NEIGHBOURS])

    def moments(self, channel: Index, weighting: Weighting, column: Value) -> Moments:
        terms, zeros = range(self._form.features + 1), constant(0, np.float32, lane_count())
        across = _falloff(iota() + column, self._layout.cell_columns)
        starts = [self._layout.features.at(plane, self._row, MARGIN + column) for plane in terms[:-1]]
        starts.append(self._planes.at(channel, self._row, MARGIN + column))
        own = [start.load(()) for start in starts]

        weights, total = Stack.like(zeros, len(NEIGHBOURS)), Variable(zeros + 1e-20)  # Lanes past the end have none.
        sums = [Variable(zeros) for _ in terms]
        products = {(i, j): Variable(zeros) for i in terms for j in range(i + 1)}
        for group in [[], *_groups(terms)]:
            for index in loop(0, self._steps.shape[0]):
                *_, value = other = [start.shifted(self._shifts[index]).load(()) for start in starts]
                offset = [theirs - ours for theirs, ours in zip(other, own, strict=True)]
                offset[-1] *= weighting.unit
                if not group:
                    nearness = self._down[index] * across[self._steps[index, 1] + RADIUS]
                    weights[index] = nearness * _likeness(weighting, offset[: self._form.channels], offset[-1], value)
                    total.value += weights[index]
                for i in group:
                    weighted = weights[index] * offset[i]
                    sums[i].value += weighted
                    for j in range(i + 1):
                        products[i, j].value += weighted * offset[j]
        share = 1 / total.value
        mean = [variable.value * share for variable in sums]
        covariance = {(i, j): variable.value * share - mean[i] * mean[j] for (i, j), variable in products.items()}
        return Moments(own, mean, covariance, products[terms[-1], terms[-1]].value > 0)


def _likeness(weighting: Weighting, colour: list[Value], change: Value, value: Value) -> Value:
    """The part of a neighbour's weight that its colour and its target decide."""
    likeness = inverse(1 + weighting.colours * dot(colour, colour) + weighting.edges * (change * change))
    return where((value > weighting.floor) & (value < weighting.ceiling), likeness, likeness * CLIPPED_WEIGHT)


def _groups(terms: range) -> list[list[int]]:
    """The rows of the covariance to add up in each pass over the neighbours, so that the sums stay in registers."""
    groups: list[list[int]] = [[]]
    for term in terms:
        if sum(i + 2 for i in [*groups[-1], term]) > register_count() * 5 // 8 - 1:
            groups.append([])
        groups[-1].append(term)
    return groups


def without(covariance: Matrix, term: int, ridge: Any) -> Matrix:
    """The covariances that are left once one term has explained what it can."""
    pivot = 1 / (maximum(covariance[term, term], 0) + ridge)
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
        slopes.insert(0, rest * (1 / (maximum(step[term, term], 0) + ridges[term])))
    return slopes


def _falloff(place: Value, count: Value) -> Stack:
    """The weight of each step along one axis, and none for a step off the image."""
    return Stack([where((place >= -step) & (place < count - step), weight, 0.0) for step, weight in FALLOFF.items()])
