"""Joint bilateral upsampling: Kopf, Cohen, Lischinski and Uyttendaele, ACM TOG 26(3), 2007.

The settings are those of the GLU paper: a 5×5 window, σ_d = 0.5 cells and σ_r = 0.1.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from glup.backends.cpu.compiler import kernel
from glup.backends.cpu.threads import run_bands
from glup.methods.baselines.rows import as_unit_floats, merge_row, positions, split_row, unit

WINDOW, SIGMA_SPACE, SIGMA_RANGE = 5, 0.5, 0.1

# Pixels in a tile, whose 25 planes of samples then stay in the cache.
_TILE = 256
_FALLOFF = np.float32(1 / (2 * SIGMA_RANGE**2))
# A pixel unlike every sample falls back on the spatial weights, where it would divide zero by zero.
_LARGEST_EXPONENT = np.float32(30)
_ONE = np.float32(1)


class _Windows(NamedTuple):
    """Along one axis, shaped (WINDOW, pixels): each pixel's samples, and their spatial weights."""

    sample: np.ndarray
    weight: np.ndarray


def upsample(guide: np.ndarray, small: np.ndarray, target: np.ndarray, out: np.ndarray) -> None:
    rows, columns = map(_windows, out.shape[:2], target.shape[:2])
    run_bands(partial(_filter_band, guide, unit(guide), as_unit_floats(small), target, rows, columns, out), len(out))


def _windows(pixels: int, samples: int) -> _Windows:
    position = positions(pixels, samples)
    sample = np.floor(position + 0.5) + np.arange(WINDOW)[:, None] - WINDOW // 2
    weight = np.exp(-((sample - position) ** 2) / (2 * SIGMA_SPACE**2)) * (sample >= 0) * (sample < samples)
    return _Windows(sample.clip(0, samples - 1).astype(np.uint32), weight.astype(np.float32))


@kernel
def _range_weight(squared_distance: np.float32) -> np.float32:
    """The Gaussian, as (e^(x/64))⁻⁶⁴ from five terms of the series: a call to `exp` would not vectorise."""
    x = min(squared_distance * _FALLOFF, _LARGEST_EXPONENT) * np.float32(1 / 64)
    power = _ONE / (_ONE + x * (_ONE + x * (np.float32(1 / 2) + x * (np.float32(1 / 6) + x * np.float32(1 / 24)))))
    for _ in range(6):
        power *= power
    return power


@kernel
def _gather(image: np.ndarray, rows: np.ndarray, columns: np.ndarray, planes: np.ndarray) -> None:
    """Lays out the samples of a tile's windows as planes, shaped (WINDOW, WINDOW, channels, pixels)."""
    for i in range(WINDOW):
        row = image[rows[i]]
        for j in range(WINDOW):
            for channel in range(image.shape[2]):
                for x in range(columns.shape[1]):
                    planes[i, j, channel, x] = row[columns[j, x], channel]


@kernel
def _filter_row(
    pixels: np.ndarray, colours: np.ndarray, values: np.ndarray, down: np.ndarray, across: np.ndarray, mean: np.ndarray
) -> None:
    width = pixels.shape[1]
    weight, total = np.empty(width, np.float32), np.zeros(width, np.float32)
    # Averaging differences from the centre keeps a constant window exactly constant.
    centre = values[WINDOW // 2, WINDOW // 2]
    mean[:] = 0
    for i in range(WINDOW):
        for j in range(WINDOW):
            weight[:] = 0
            for channel in range(len(pixels)):
                for x in range(width):
                    weight[x] += (pixels[channel, x] - colours[i, j, channel, x]) ** 2
            for x in range(width):
                weight[x] = _range_weight(weight[x]) * down[i] * across[j, x]
                total[x] += weight[x]
            for channel in range(len(mean)):
                for x in range(width):
                    mean[channel, x] += weight[x] * (values[i, j, channel, x] - centre[channel, x])
    for channel in range(len(mean)):
        for x in range(width):
            mean[channel, x] = centre[channel, x] + mean[channel, x] / total[x]


@kernel
def _filter_band(
    guide: np.ndarray,
    scale: np.float32,
    small: np.ndarray,
    target: np.ndarray,
    rows: _Windows,
    columns: _Windows,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    nearest = rows.sample[WINDOW // 2]
    for left in range(0, guide.shape[1], _TILE):
        right = min(left + _TILE, guide.shape[1])
        samples, across = columns.sample[:, left:right].copy(), columns.weight[:, left:right].copy()
        pixels = np.empty((guide.shape[2], right - left), np.float32)
        mean = np.empty((target.shape[2], right - left), np.float32)
        colours = np.empty((WINDOW, WINDOW, *pixels.shape), np.float32)
        values = np.empty((WINDOW, WINDOW, *mean.shape), np.float32)
        for y in range(start, stop):
            if y == start or nearest[y] != nearest[y - 1]:
                _gather(small, rows.sample[:, y], samples, colours)
                _gather(target, rows.sample[:, y], samples, values)
            split_row(guide[y, left:right], scale, pixels)
            _filter_row(pixels, colours, values, rows.weight[:, y].copy(), across, mean)
            merge_row(mean, out[y, left:right])
