"""Weighted least squares over the samples around each sample, for one register of samples at a time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from .lanes import Buffer, Value, clip, dot, inverse, iota, maximum, where
from .samples import MARGIN, Form, Layout

RADIUS = 2
FALLOFF = {step: math.exp(-(step**2) / (2 * 1.3**2)) for step in range(-RADIUS, RADIUS + 1)}
# The square without its corners, which weigh too little to be worth their time.
NEIGHBOURS = [(dy, dx) for dy in FALLOFF for dx in FALLOFF if min(abs(dy), abs(dx)) < RADIUS]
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


def moments(
    layout: Layout, form: Form, planes: Buffer, channel: Value | int, weighting: Weighting, row: Value, column: Value
) -> Moments:
    def sample(dy: int, dx: int) -> list[Value]:
        at = clip(row + dy, 0, planes.shape[1] - 1), column + (MARGIN + dx)
        return [*(layout.features.load((plane, *at)) for plane in range(form.features)), planes.load((channel, *at))]

    own, terms = sample(0, 0), range(form.features + 1)
    down, across = _falloff(row, planes.shape[1]), _falloff(iota() + column, layout.cell_columns)
    weights: Any = 1e-20  # Lanes past the row's end have no neighbours at all.
    sums: list[Any] = [0 for _ in terms]
    products: Matrix = {(i, j): 0 for i in terms for j in range(i + 1)}
    for dy, dx in NEIGHBOURS:
        *_, value = other = sample(dy, dx)
        offset = [theirs - ours for theirs, ours in zip(other, own, strict=True)]
        offset[-1] *= weighting.unit
        colour, change = offset[: form.channels], offset[-1]
        contrast = 1 + weighting.colours * dot(colour, colour) + weighting.edges * (change * change)
        unclipped = (value > weighting.floor) & (value < weighting.ceiling)
        weight = where(unclipped, down[dy], down[dy] * CLIPPED_WEIGHT) * across[dx] * inverse(contrast)
        weights += weight
        for i in terms:
            weighted = weight * offset[i]
            sums[i] += weighted
            for j in range(i + 1):
                products[i, j] += weighted * offset[j]
    share = 1 / weights
    mean = [total * share for total in sums]
    covariance = {(i, j): total * share - mean[i] * mean[j] for (i, j), total in products.items()}
    return Moments(own, mean, covariance, products[terms[-1], terms[-1]] > 0)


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


def _falloff(place: Value, count: Value) -> dict[int, Value]:
    """The weight of each step along one axis, and none for a step off the image."""
    return {step: where((place >= -step) & (place < count - step), weight, 0.0) for step, weight in FALLOFF.items()}
