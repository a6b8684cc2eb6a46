"""Bilateral guided upsampling by local fits: Chen, Adams, Wadhwa and Hasinoff, ACM TOG 35(6), 2016.

Each node is fitted on its own, to the moments of its samples blurred with those of the nodes around it.
The authors' ridge pulls toward a multiple of the identity, which presumes that the target has the guide's
channels and units. Ours is as weak and pulls toward zero gains.
"""

from functools import partial

import numpy as np
from scipy.ndimage import correlate1d

from glup.backends.cpu.compiler import kernel
from glup.backends.cpu.threads import run_bands
from glup.methods.baselines.affine import features_and_target, solve_model
from glup.methods.baselines.bilateral_grid import BINS, grid_size, luma_bin, luma_weights, slice_grid
from glup.methods.baselines.rows import as_unit_floats

RIDGE = 1e-6
BLUR = 1 / (1 + np.abs(np.arange(-3, 4))) ** 3

# A bin that the blur leaves empty takes its block's model, from this share of the block's moments.
_FALLBACK = 1e-9


def upsample(guide: np.ndarray, small: np.ndarray, target: np.ndarray, out: np.ndarray) -> None:
    offset, features = target[0, 0].copy(), small.shape[2] + 1
    samples = features_and_target(as_unit_floats(small), target - offset)

    moments = np.zeros((*grid_size(small), BINS, features, samples.shape[2]))
    run_bands(partial(_gather_band, small, luma_weights(small), samples, moments), len(moments))
    for axis in range(3):
        moments = correlate1d(moments, BLUR, axis, mode="constant")
    moments += _FALLBACK * moments.sum(axis=2, keepdims=True)

    grid = np.empty((*moments.shape[:3], len(offset), features), np.float32)
    run_bands(partial(_fit_band, moments, grid), len(grid))
    slice_grid(grid, offset, guide, out)


@kernel
def _gather_band(
    small: np.ndarray, weights: tuple[np.float32, ...], samples: np.ndarray, moments: np.ndarray, start: int, stop: int
) -> None:
    """Adds each sample to its nearest node, for these rows of nodes."""
    height, width = small.shape[:2]
    rows, columns = moments.shape[:2]
    for y in range(height):
        row = (2 * y + 1) * rows // (2 * height)
        if not start <= row < stop:
            continue
        for x in range(width):
            z, brighter = luma_bin(small, y, x, weights)
            node = moments[row, (2 * x + 1) * columns // (2 * width), z + (brighter >= 0.5)]
            for i in range(len(weights) + 1):
                for j in range(samples.shape[2]):
                    node[i, j] += np.float64(samples[y, x, i]) * samples[y, x, j]


@kernel
def _fit_band(moments: np.ndarray, grid: np.ndarray, start: int, stop: int) -> None:
    for row in range(start, stop):
        for column in range(grid.shape[1]):
            for z in range(BINS):
                solve_model(moments[row, column, z], RIDGE, grid[row, column, z])
