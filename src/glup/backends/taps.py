"""Resizing along one axis, as weighted sums of neighbouring pixels."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .grid import Axis


class Taps(NamedTuple):
    """For each new pixel of an axis: the first old pixel that it draws on, their count, and the share of each."""

    first: Any
    length: Any
    share: Any

    def select(self, pixels: slice | np.ndarray, origin: int = 0) -> "Taps":
        """The taps of some new pixels, for an image that starts at the old pixel `origin`."""
        return Taps(self.first[pixels] - origin, self.length[pixels], self.share[pixels])

    def window(self, pixels: range) -> tuple[slice, "Taps"]:
        """The old pixels that these new ones need, and the taps into just those. The borders repeat outward."""
        index = np.arange(pixels.start, pixels.stop)
        first, length, share = (table.take(index, 0, mode="clip") for table in self)
        return slice(int(first[0]), int(first[-1] + length[-1])), Taps(first - first[0], length, share)


# The rows' and the columns'.
Sampling = tuple[Taps, Taps]


def single_taps(pixels: np.ndarray) -> Taps:
    """Taps that take these pixels as they are."""
    return Taps(pixels, np.ones_like(pixels), np.ones((len(pixels), 1)))


@lru_cache(maxsize=16)
def area_taps(axis: Axis) -> Taps:
    # In units of 1 / (pixels × cells), so that every border is a whole number.
    borders = np.arange(axis.cells + 1) * axis.pixels
    first = borders[:-1] // axis.cells
    length = -(-borders[1:] // axis.cells) - first
    edges = (first[:, None] + np.arange(length.max() + 1)) * axis.cells
    return Taps(first, length, np.diff(edges.clip(borders[:-1, None], borders[1:, None])) / axis.pixels)


def cell_means(shape: tuple[int, ...], small_shape: tuple[int, ...]) -> Sampling:
    return area_taps(Axis(shape[0], small_shape[0])), area_taps(Axis(shape[1], small_shape[1]))


def tent(distance: np.ndarray) -> np.ndarray:
    return np.maximum(0, 1 - distance)


def keys_cubic(distance: np.ndarray) -> np.ndarray:
    """Keys, IEEE Trans. ASSP 29(6), 1981, with a = −½."""
    x = np.minimum(distance, 2)
    return np.where(x < 1, (1.5 * x - 2.5) * x**2 + 1, ((2.5 - 0.5 * x) * x - 4) * x + 2)


@lru_cache(maxsize=32)
def interpolation(old: int, new: int, cubic: bool = False, shift: float = 0, antialias: bool = False) -> Taps:
    """Linear or cubic taps of one length, with repeated borders. The old pixels lie `shift` of their width early."""
    width = max(1, old / new) if antialias else 1
    places, reach = (np.arange(new) + 0.5) * (old / new) - 0.5 + shift, width * (1 + cubic)
    pixels = np.floor(places - reach).astype(np.int32)[:, None] + np.arange(1, math.ceil(2 * reach) + 1)
    weights = (keys_cubic if cubic else tent)(np.abs(pixels - places[:, None]) / width)
    length = min(old, pixels.shape[1])
    first, share = pixels[:, 0].clip(0, old - length), np.zeros(weights.shape, np.float32)
    for pixel, weight in zip(pixels.T.clip(0, old - 1), weights.T / weights.sum(axis=1), strict=True):
        share[np.arange(new), pixel - first] += weight
    return Taps(first.astype(np.int32), np.full(new, length), share)
