"""What the baselines share to work a row at a time: where pixels lie among samples, and rows as planes."""

from typing import NamedTuple

import numpy as np

from glup.backends.cpu.compiler import kernel


class Taps(NamedTuple):
    """Linear interpolation along one axis: pixel i lies `share[i]` of the way from `before[i]` to `after[i]`."""

    before: np.ndarray
    after: np.ndarray
    share: np.ndarray


def positions(pixels: int, samples: int) -> np.ndarray:
    """Each pixel's centre along an axis, counted in samples."""
    return (np.arange(pixels) + 0.5) * (samples / pixels) - 0.5


def linear_taps(pixels: int, samples: int) -> Taps:
    position = positions(pixels, samples).clip(0, samples - 1)
    # Unsigned indices spare the kernels Numba's test for negative ones.
    before = position.astype(np.uint32)
    return Taps(before, np.minimum(before + 1, samples - 1), (position - before).astype(np.float32))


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
    before, after, share = columns
    for channel in range(row.shape[1]):
        for x in range(len(share)):
            left = row[before[x], channel]
            planes[channel, x] = left + share[x] * (row[after[x], channel] - left)
