"""How the small image lies over the guide."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Axis:
    """`cells` equal cells over `pixels` pixels. A pixel belongs to the cell that holds its centre."""

    pixels: int
    cells: int

    @cached_property
    def cell(self) -> np.ndarray:
        """Each pixel's cell."""
        return ((2 * np.arange(self.pixels) + 1) * self.cells // (2 * self.pixels)).astype(np.int32)

    @cached_property
    def start(self) -> np.ndarray:
        """Each cell's first pixel, and then the number of pixels."""
        return np.searchsorted(self.cell, np.arange(self.cells + 1))

    @cached_property
    def centre(self) -> np.ndarray:
        """The pixel under each cell's centre."""
        return ((2 * np.arange(self.cells) + 1) * self.pixels // (2 * self.cells)).astype(np.int32)

    @cached_property
    def side(self) -> np.ndarray:
        """For each pixel, the step (−1 or 1) to the nearer of the cells beside its own. At the ends it is inward."""
        before = (2 * np.arange(self.pixels) + 1) * self.cells < (2 * self.cell.astype(np.int64) + 1) * self.pixels
        return np.where((before | (self.cell == self.cells - 1)) & (self.cell > 0), -1, 1).astype(np.int32)

    def windows(self, side: int) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's window; and each window's first pixel, and then the number of pixels.

        Window k starts at sample k − (side − 1) // 2. So an odd side centres it on the pixel's cell,
        and a side of 2 gives the samples before and after the pixel.
        """
        window = self.cell if side % 2 else self.cell + np.minimum(self.side, 0)
        return window, np.searchsorted(window, np.arange(window[-1] + 2))

    @cached_property
    def position(self) -> np.ndarray:
        """Each pixel's centre, in cells."""
        return (np.arange(self.pixels) + 0.5) * (self.cells / self.pixels)


@dataclass(frozen=True)
class Grid:
    """The two axes, each with a ratio of its own."""

    rows: Axis
    columns: Axis

    @classmethod
    def between(cls, shape: tuple[int, ...], small_shape: tuple[int, ...]) -> Grid:
        return cls(Axis(shape[0], small_shape[0]), Axis(shape[1], small_shape[1]))

    @classmethod
    def covering(cls, shape: tuple[int, ...], ratio: float) -> Grid:
        return cls.between(shape, tuple(max(1, _nearest(pixels / ratio)) for pixels in shape[:2]))

    @classmethod
    def within(cls, shape: tuple[int, ...], max_pixels: int) -> Grid:
        """The finest grid of about square cells that has no more than `max_pixels` of them."""
        short, long = sorted(shape[:2])
        across = max(1, min(short, math.isqrt(max_pixels * short // long)))
        along = min(long, max_pixels // across, math.ceil((across + 1) * long / short) - 1)
        return cls.between(shape, (across, along) if shape[0] <= shape[1] else (along, across))

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.pixels, self.columns.pixels

    @property
    def small_shape(self) -> tuple[int, int]:
        return self.rows.cells, self.columns.cells

    def centres(self) -> np.ndarray:
        """The (row, column) of the pixel under each cell's centre, as (2, h, w)."""
        return np.stack(np.broadcast_arrays(self.rows.centre[:, None], self.columns.centre))


def _nearest(size: float) -> int:
    """Python's `round`, with a tie going to the even side, in steps that `torch.export.save` can write."""
    up = math.trunc(size + 0.5)
    tied = math.trunc(up - size + 0.5)
    return up - (tied * up) % 2
