"""A small linear model for each sample: how the target changes with the features around it."""

from functools import cache
from typing import Any

import numpy as np
from numba import cuda

from glup.methods.paper.regression import LEAST_VARIANCE

from .compiler import ONE, ZERO, f32, kernel
from .regression import moments, ridge_slopes
from .survey import CEILING, COLOUR_RIDGE, COLOURS, EDGES, FLOOR, POSITION_RIDGE, PRIOR, SMOOTHING, STRENGTH
from .targets import span_of


@cache
def local_models(colours: int) -> Any:
    count, terms = colours + 2, colours + 3

    @kernel
    def local_models(features: Any, planes: Any, ranges: Any, verdicts: Any, models: Any) -> None:
        """Planes for each channel in turn: a gain for each feature, and then the value at the sample."""
        column, row, channel = cuda.grid(3)
        if row >= planes.shape[1] or column >= planes.shape[2]:
            return
        offset = cuda.local.array(terms, np.float32)
        mean = cuda.local.array(terms, np.float32)
        covariance = cuda.local.array((terms, terms), np.float32)
        spread = cuda.local.array((colours, colours), np.float32)
        ridges = cuda.local.array(count, np.float32)
        slopes = cuda.local.array(count, np.float32)
        verdict, span, value = verdicts[channel], span_of(ranges, channel), planes[channel, row, column]
        weighting = ONE / span, verdict[FLOOR], verdict[CEILING], verdict[COLOURS], verdict[EDGES]
        varies = moments(features, planes[channel], weighting, row, column, (offset, mean, covariance))
        for k in range(count):
            ridges[k] = verdict[COLOUR_RIDGE if k < colours else POSITION_RIDGE]
            slopes[k] = verdict[PRIOR + k] if k < colours else ZERO
        for i in range(colours):
            for j in range(colours):
                spread[i, j] = covariance[max(i, j), min(i, j)]
        variance, predicted = max(covariance[count, count], ZERO) + f32(LEAST_VARIANCE), ZERO
        ridge_slopes(covariance, ridges, slopes)

        # Colour slopes are held to the variance that the window's target has, as in the core.
        for i in range(colours):
            for j in range(colours):
                predicted += slopes[i] * spread[i, j] * slopes[j]
        restraint = variance / max(variance, predicted * min(max(verdict[SMOOTHING], ZERO), ONE))
        for k in range(colours):
            slopes[k] *= restraint

        # The regression's value at the sample, less the sample's own. A clipped sample gets back what was cut off.
        misfit, size = mean[count], span if varies else ZERO
        for k in range(count):
            misfit -= slopes[k] * mean[k]
            models[channel * terms + k, row, column] = slopes[k] * size * (verdict[STRENGTH] if k < colours else ONE)
        if value <= verdict[FLOOR]:
            shift = min(misfit, ZERO)
        else:
            shift = max(misfit, ZERO) if value >= verdict[CEILING] else verdict[SMOOTHING] * misfit
        models[channel * terms + count, row, column] = value + shift * size

    return local_models
