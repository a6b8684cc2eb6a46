"""Looks at each channel of a small target as a whole, to choose how its gains are fitted."""

import math
from functools import cache
from typing import Any

import numpy as np
from numba import cuda

from glup.methods.paper.survey import CLIPPED_COUNT, CLIPPED_SPREAD, FLAT, IMAGE_RIDGE, NEAR_EXTREME, WINDOW_RIDGE
from glup.methods.paper.traits import Settings, colour_weight

from .compiler import INFINITY, ONE, ZERO, f32, helper, kernel
from .regression import explain, moments, residual, ridge_slopes
from .targets import span_of
from .traits import settings_for

# A channel's verdict: its settings, the values at which the operator clipped it, and a prior gain for each colour.
COLOURS, EDGES, COLOUR_RIDGE, POSITION_RIDGE, STRENGTH, SMOOTHING, NOISY = map(
    Settings._fields.index, ("colours", "edges", "colour_ridge", "position_ridge", "strength", "smoothing", "noisy")
)
FLOOR, CEILING, PRIOR = range(len(Settings._fields), len(Settings._fields) + 3)

# What is pooled over a channel's windows. The covariance of the colours and the target comes last.
RESIDUAL, COLOUR_RESIDUAL, EXTREME, AT_EXTREME, COVARIANCE = range(5)


@cache
def pool(colours: int) -> Any:
    terms, side, weight_of_colours = colours + 3, colours + 1, f32(colour_weight(colours))
    count, last = COVARIANCE + side * side, terms - 1

    @kernel
    def pool(features: Any, planes: Any, ranges: Any, rows: Any, verdicts: Any, again: Any, out: Any) -> None:
        """Each column's means over the surveyed rows. `again` redoes them for channels that were found clipped."""
        column, channel = cuda.grid(2)
        if channel >= planes.shape[0] or column >= planes.shape[2]:
            return
        floor, ceiling = (verdicts[channel, FLOOR], verdicts[channel, CEILING]) if again else (-INFINITY, INFINITY)
        if again and math.isinf(floor) and math.isinf(ceiling):
            return
        offset = cuda.local.array(terms, np.float32)
        mean = cuda.local.array(terms, np.float32)
        covariance = cuda.local.array((terms, terms), np.float32)
        level = cuda.local.array((terms, terms), np.float32)
        sums = cuda.local.array(count, np.float32)
        for place in range(count):
            sums[place] = ZERO
        low, high, plane = ranges[channel, 0], ranges[channel, 1], planes[channel]
        weighting = ONE / span_of(ranges, channel), floor, ceiling, weight_of_colours, ZERO
        for row in rows:
            moments(features, plane, weighting, row, column, (offset, mean, covariance))
            variance = ZERO
            for i in range(terms):
                variance += covariance[i, i] if i < colours else ZERO
                for j in range(terms):
                    level[i, j] = covariance[i, j]
            weight = f32(FLAT) / (f32(FLAT) + variance)
            explain(level, colours, f32(WINDOW_RIDGE))
            explain(level, colours + 1, f32(WINDOW_RIDGE))
            for i in range(side):
                for j in range(side):
                    sums[COVARIANCE + i * side + j] += (
                        weight * level[i if i < colours else last, j if j < colours else last]
                    )
            sums[RESIDUAL] += weight * residual(level, colours, f32(WINDOW_RIDGE))
            sums[COLOUR_RESIDUAL] += weight * residual(covariance, colours, f32(WINDOW_RIDGE))
            distance = min(plane[row, column] - low, high - plane[row, column])
            sums[EXTREME] += ONE if distance <= f32(NEAR_EXTREME) * (high - low) else ZERO
            sums[AT_EXTREME] += ONE if distance == ZERO else ZERO
        for place in range(count):
            out[channel, place, column] = sums[place] / f32(len(rows))

    return pool


@cache
def judge(colours: int) -> Any:
    settings, side = settings_for(colours), colours + 1

    @kernel
    def judge(pooled: Any, again: Any, verdicts: Any) -> None:
        """Each channel's prior and, unless this is its second look, its settings."""
        channel = cuda.grid(1)
        if channel >= len(pooled):
            return
        found, verdict = pooled[channel], verdicts[channel]
        covariance = cuda.local.array((side, side), np.float32)
        ridges = cuda.local.array(colours, np.float32)
        prior = cuda.local.array(colours, np.float32)
        for i in range(side):
            for j in range(side):
                covariance[i, j] = found[COVARIANCE + max(i, j) * side + min(i, j)]
        detail, variance, squares, explained = covariance[colours, colours], ZERO, ZERO, ZERO
        for i in range(colours):
            ridges[i], prior[i] = f32(IMAGE_RIDGE), ZERO
            variance += covariance[i, i]
            for j in range(colours):
                squares += covariance[i, j] * covariance[i, j]
        ridge_slopes(covariance, ridges, prior)
        for i in range(colours):
            verdict[PRIOR + i] = prior[i]
            explained += prior[i] * found[COVARIANCE + colours * side + i]
        if not again:
            chosen = settings(
                detail=detail,
                explained=explained,
                residual=found[RESIDUAL],
                colour_residual=found[COLOUR_RESIDUAL],
                extreme=found[EXTREME],
                variance=variance,
                squares=squares,
            )
            for place, setting in enumerate(chosen):
                verdict[place] = setting

    return judge


@helper
def _merge(first: Any, second: Any) -> Any:
    """Of two sets' (count, mean, sum of squared deviations), those of their union."""
    count, step = first[0] + second[0], second[1] - first[1]
    share = second[0] / max(count, ONE)
    return count, first[1] + step * share, first[2] + second[2] + step * step * first[0] * share


@kernel
def predict_extremes(features: Any, planes: Any, ranges: Any, rows: Any, verdicts: Any, out: Any) -> None:
    """For each column, how the prior's predictions spread at the samples with the least or the greatest value."""
    column, channel, end = cuda.grid(3)
    if channel >= planes.shape[0] or column >= planes.shape[2]:
        return
    spread = ZERO, ZERO, ZERO
    for row in rows:
        if planes[channel, row, column] == ranges[channel, end]:
            predicted = ZERO
            for k in range(features.shape[0] - 2):
                predicted += verdicts[channel, PRIOR + k] * features[k, row, column]
            spread = _merge(spread, (ONE, predicted, ZERO))
    out[channel, end, 0, column], out[channel, end, 1, column], out[channel, end, 2, column] = spread


@kernel
def find_clipping(spreads: Any, pooled: Any, ranges: Any, verdicts: Any, limits: Any) -> None:
    """What the operator clipped, the result is clipped to as well."""
    channel, end = cuda.grid(2)
    if channel >= len(ranges):
        return
    spread, columns = (ZERO, ZERO, ZERO), spreads[channel, end]
    for column in range(columns.shape[1]):
        spread = _merge(spread, (columns[0, column], columns[1, column], columns[2, column]))
    clipped = spread[0] >= f32(CLIPPED_COUNT) and spread[2] > f32(CLIPPED_SPREAD * CLIPPED_SPREAD) * spread[0]
    if clipped and verdicts[channel, NOISY] < f32(0.5) and pooled[channel, AT_EXTREME] < f32(0.5):
        verdicts[channel, FLOOR + end] = limits[channel, end] = ranges[channel, end]
    else:
        verdicts[channel, FLOOR + end] = INFINITY if end else -INFINITY
