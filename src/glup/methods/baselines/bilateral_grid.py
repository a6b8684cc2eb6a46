"""The grid of affine models that both forms of bilateral guided upsampling fit, and its slicing.

A grid is shaped (rows, columns, BINS, T, G + 1). Each *node* holds the model at the centre of a block of
about 16×16 samples and of one bin of luma.
"""

from functools import partial

import numpy as np

from glup.backends.cpu.compiler import kernel
from glup.backends.cpu.threads import run_bands
from glup.backends.taps import Taps
from glup.methods.baselines.rows import last, linear_taps, unit

BLOCK, BINS = 16, 8

# By the guide's channels. Green counts double, as in the authors' fast form, so RGB and BGR agree.
_LUMA = {1: (1.0,), 2: (0.5, 0.5), 3: (0.25, 0.5, 0.25), 4: (0.25, 0.5, 0.25, 0.0)}


def grid_size(small: np.ndarray) -> tuple[int, int]:
    return max(1, round(small.shape[0] / BLOCK)), max(1, round(small.shape[1] / BLOCK))


def luma_weights(image: np.ndarray) -> tuple[np.float32, ...]:
    """The weights that take a pixel to its luma in 0..1. As a tuple, they fix the channel count of a kernel."""
    return tuple(unit(image) * np.float32(weight) for weight in _LUMA[image.shape[2]])


@kernel
def luma_bin(image: np.ndarray, y: int, x: int, weights: tuple[np.float32, ...]) -> tuple[int, np.float32]:
    """The bin below a pixel's luma, and how far the pixel lies toward the next."""
    luma = np.float32(0)
    for channel in range(len(weights)):
        luma += weights[channel] * image[y, x, channel]
    position = min(max(luma * np.float32(BINS) - np.float32(0.5), np.float32(0)), np.float32(BINS - 1))
    below = min(int(position), BINS - 2)
    return below, position - np.float32(below)


def slice_grid(grid: np.ndarray, offset: np.ndarray, guide: np.ndarray, out: np.ndarray) -> None:
    """Interpolates a model for each pixel from the eight nodes around it, applies it, and adds the offset."""
    grid = grid.astype(np.float32, order="C")
    grid[..., :-1] *= unit(guide)
    rows, columns = map(linear_taps, guide.shape[:2], grid.shape[:2])
    run_bands(partial(_slice_band, grid, offset, guide, luma_weights(guide), rows, columns, out), len(out))


@kernel
def _slice_band(
    grid: np.ndarray,
    offset: np.ndarray,
    guide: np.ndarray,
    weights: tuple[np.float32, ...],
    rows: Taps,
    columns: Taps,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    features = len(weights) + 1
    model_size = len(offset) * features
    for y in range(start, stop):
        above, below = grid[rows.first[y]].ravel(), grid[last(rows, y)].ravel()
        line = above + rows.share[y, 1] * (below - above)
        for x in range(len(columns.first)):
            z, brighter = luma_bin(guide, y, x, weights)
            left, right = (columns.first[x] * BINS + z) * model_size, (last(columns, x) * BINS + z) * model_size
            for channel in range(len(offset)):
                value = offset[channel]
                for i in range(features):
                    k = channel * features + i
                    dark = _between(line, left + k, right + k, columns.share[x, 1])
                    bright = _between(line, left + k + model_size, right + k + model_size, columns.share[x, 1])
                    feature = np.float32(guide[y, x, i] if i < len(weights) else 1)
                    value += (dark + brighter * (bright - dark)) * feature
                out[y, x, channel] = value


@kernel
def _between(values: np.ndarray, first: int, second: int, share: np.float32) -> np.float32:
    start = values[np.uint64(first)]
    return start + share * (values[np.uint64(second)] - start)
