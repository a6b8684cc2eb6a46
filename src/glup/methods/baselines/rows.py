"""What the baselines share to work a row at a time: where pixels lie among samples, and rows as planes."""

import numpy as np

from glup.backends.cpu.compiler import kernel
from glup.backends.taps import Taps, interpolation


def positions(pixels: int, samples: int) -> np.ndarray:
    """Each pixel's centre along an axis, counted in samples."""
    return (np.arange(pixels) + 0.5) * (samples / pixels) - 0.5


def linear_taps(pixels: int, samples: int) -> Taps:
    first, length, share = interpolation(samples, pixels)
    # Unsigned indices spare the kernels Numba's test for negative ones.
    return Taps(first.astype(np.uint32), length.astype(np.uint32), share)


@kernel
def last(taps: Taps, pixel: int) -> np.uint32:
    """The sample after a pixel, or the only one. The pixel lies `share[pixel, 1]` of the way from the first to it."""
    return np.uint32(taps.first[pixel] + taps.length[pixel] - 1)


def unit(image: np.ndarray) -> np.float32:
    """The factor that takes this image's values to 0..1."""
    return np.float32(1 / np.iinfo(image.dtype).max if image.dtype.kind == "u" else 1)


def as_unit_floats(image: np.ndarray) -> np.ndarray:
    return image * unit(image)


@kernel
def split_row(row: np.ndarray, scale: np.float32, planes: np.ndarray) -> None:
    """Copies interleaved pixels to one float plane a channel, on which loops vectorise."""
    for channel in range(row.shape[1]):
        for x in range(row.shape[0]):
            planes[channel, x] = row[x, channel] * scale


@kernel
def merge_row(planes: np.ndarray, row: np.ndarray) -> None:
    for channel in range(row.shape[1]):
        for x in range(row.shape[0]):
            row[x, channel] = planes[channel, x]


@kernel
def widen_row(row: np.ndarray, columns: Taps, planes: np.ndarray) -> None:
    """Enlarges a row of samples to the full width. The planes may be a transposed view."""
    for channel in range(row.shape[1]):
        for x in range(len(columns.first)):
            left = row[columns.first[x], channel]
            planes[channel, x] = left + columns.share[x, 1] * (row[last(columns, x), channel] - left)
