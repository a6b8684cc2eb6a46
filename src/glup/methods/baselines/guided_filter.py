"""The fast guided filter: He and Sun, 2015, with a colour guide, 3×3 boxes of samples and ε = 1e-4."""

from functools import partial

import numpy as np

from glup.backends.cpu.compiler import kernel
from glup.backends.cpu.threads import run_bands
from glup.backends.taps import Taps
from glup.methods.baselines.affine import features_and_target, solve_model
from glup.methods.baselines.rows import as_unit_floats, last, linear_taps, merge_row, split_row, unit, widen_row

RADIUS, EPSILON = 1, 1e-4


def upsample(guide: np.ndarray, small: np.ndarray, target: np.ndarray, out: np.ndarray) -> None:
    models = np.empty((*target.shape, small.shape[2] + 1), np.float32)
    run_bands(partial(_fit_band, features_and_target(as_unit_floats(small), target), models), len(small))

    models = models.reshape(*small.shape[:2], -1)
    means = np.empty_like(models)
    run_bands(partial(_average_band, models, means), len(small))

    rows, columns = map(linear_taps, out.shape[:2], target.shape[:2])
    run_bands(partial(_apply_band, guide, unit(guide), means, rows, columns, out), len(out))


@kernel
def _box(centre: int, size: int) -> range:
    return range(max(centre - RADIUS, 0), min(centre + RADIUS + 1, size))


@kernel
def _fit_band(samples: np.ndarray, models: np.ndarray, start: int, stop: int) -> None:
    height, width, channels, features = models.shape
    moments, term = np.empty((features, features + channels)), np.empty(features + channels)
    for y in range(start, stop):
        for x in range(width):
            moments[:] = 0
            for v in _box(y, height):
                for u in _box(x, width):
                    # Fitting differences from the centre gives a constant box gains of exactly zero.
                    for j in range(len(term)):
                        term[j] = samples[v, u, j] - (samples[y, x, j] if j >= features else 0)
                    for i in range(features):
                        for j in range(len(term)):
                            moments[i, j] += term[i] * term[j]
            solve_model(moments, EPSILON, models[y, x])
            for channel in range(channels):
                models[y, x, channel, features - 1] += samples[y, x, features + channel]


@kernel
def _average_band(models: np.ndarray, means: np.ndarray, start: int, stop: int) -> None:
    height, width, coefficients = models.shape
    sums = np.empty((width, coefficients))
    for y in range(start, stop):
        sums[:] = 0
        for v in _box(y, height):
            sums += models[v]
        for x in range(width):
            count = len(_box(y, height)) * len(_box(x, width))
            for k in range(coefficients):
                total = 0.0
                for u in _box(x, width):
                    total += sums[u, k]
                means[y, x, k] = total / count


@kernel
def _apply_band(
    guide: np.ndarray,
    scale: np.float32,
    models: np.ndarray,
    rows: Taps,
    columns: Taps,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    width, features = guide.shape[1], guide.shape[2] + 1
    upper, lower = np.empty((models.shape[2], width), np.float32), np.empty((models.shape[2], width), np.float32)
    pixels, result = np.ones((features, width), np.float32), np.empty((out.shape[2], width), np.float32)
    for y in range(start, stop):
        if y == start or rows.first[y] != rows.first[y - 1]:
            widen_row(models[rows.first[y]], columns, upper)
            widen_row(models[last(rows, y)], columns, lower)
        split_row(guide[y], scale, pixels)
        share = rows.share[y, 1]
        result[:] = 0
        for k in range(len(upper)):
            above, below, feature, total = upper[k], lower[k], pixels[k % features], result[k // features]
            for x in range(width):
                total[x] += (above[x] + share * (below[x] - above[x])) * feature[x]
        merge_row(result, out[y])
