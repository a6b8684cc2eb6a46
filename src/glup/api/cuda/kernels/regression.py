"""Weighted least squares over the samples around one sample.

The terms are the features and then the target. Of a symmetric matrix only the lower triangle is kept up.
"""

from typing import Any

import numpy as np

from glup.methods.paper.regression import CLIPPED_WEIGHT, FALLOFF, NEIGHBOURS

from .compiler import ONE, ZERO, f32, helper

_STEPS = np.array(NEIGHBOURS, np.int32)
_FALLOFF = np.array([FALLOFF[dy] * FALLOFF[dx] for dy, dx in NEIGHBOURS], np.float32)


@helper
def moments(features: Any, plane: Any, weighting: Any, row: Any, column: Any, scratch: Any) -> Any:
    """Fills in the mean and covariance of the terms' differences from the sample's own. True if the target varies."""
    (unit, floor, ceiling, colours, edges), (offset, mean, covariance) = weighting, scratch
    terms, weights = len(mean), ZERO
    for i in range(terms):
        mean[i] = ZERO
        for j in range(terms):
            covariance[i, j] = ZERO
    for neighbour in range(len(_FALLOFF)):
        y, x = row + _STEPS[neighbour, 0], column + _STEPS[neighbour, 1]
        if not (0 <= y < plane.shape[0] and 0 <= x < plane.shape[1]):
            continue
        value, contrast = plane[y, x], ONE
        for i in range(terms - 1):
            offset[i] = features[i, y, x] - features[i, row, column]
        offset[terms - 1] = (value - plane[row, column]) * unit
        for i in range(terms - 3):
            contrast += colours * offset[i] * offset[i]
        contrast += edges * offset[terms - 1] * offset[terms - 1]
        weight = _FALLOFF[neighbour] * (ONE if floor < value < ceiling else f32(CLIPPED_WEIGHT)) / contrast
        weights += weight
        for i in range(terms):
            mean[i] += weight * offset[i]
            for j in range(terms):
                if j <= i:
                    covariance[i, j] += weight * offset[i] * offset[j]
    varies, share = covariance[terms - 1, terms - 1] > ZERO, ONE / weights
    for i in range(terms):
        mean[i] *= share
        for j in range(terms):
            if j <= i:
                covariance[i, j] = covariance[i, j] * share - mean[i] * mean[j]
    return varies


@helper
def explain(covariance: Any, term: Any, ridge: Any) -> None:
    """Takes from the other terms' covariances what one term explains. Its own stay as they were."""
    pivot = ONE / (max(covariance[term, term], ZERO) + ridge)
    for i in range(len(covariance)):
        for j in range(len(covariance)):
            if j <= i and i != term and j != term:
                shared = covariance[max(i, term), min(i, term)] * covariance[max(j, term), min(j, term)]
                covariance[i, j] -= shared * pivot


@helper
def residual(covariance: Any, colours: Any, ridge: Any) -> Any:
    """The variance of the last term that the colours leave. The covariance is used up."""
    # Spelled out, since the compiler would not unroll a loop this long, and the matrix would leave the registers.
    explain(covariance, 0, ridge)
    if colours > 1:
        explain(covariance, 1, ridge)
    if colours > 2:
        explain(covariance, 2, ridge)
    if colours > 3:
        explain(covariance, 3, ridge)
    return covariance[len(covariance) - 1, len(covariance) - 1]


@helper
def ridge_slopes(covariance: Any, ridges: Any, slopes: Any) -> None:
    """The slopes of the last term on the others, which come in as their priors. The covariance is used up."""
    last = len(covariance) - 1
    for i in range(last):
        covariance[last, i] += ridges[i] * slopes[i]
    for k in range(last):
        covariance[k, k] = ONE / (max(covariance[k, k], ZERO) + ridges[k])
        for i in range(last + 1):
            for j in range(last):
                if k < j <= i:
                    covariance[i, j] -= covariance[i, k] * covariance[k, k] * covariance[j, k]
    for step in range(last):
        k = last - 1 - step
        rest = covariance[last, k]
        for later in range(last):
            if later > k:
                rest -= covariance[later, k] * slopes[later]
        slopes[k] = rest * covariance[k, k]
