"""The samples' features, laid out for the kernels, and the guide's pixels in the same units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.lanes import lane_count
from glup.backends.grid import Grid
from glup.methods.planes import colour_planes, repeat_edges

_MOST_TILES = 4  # In a block.


class Layout(NamedTuple):
    """What kernels need to know of the samples and the grid: arrays outside a kernel, buffers inside it."""

    features: Any  # (feature, h, padded w): colours in about 0..1, then for "refined" λ·y and λ·x.
    scale: Any  # Takes the guide's values to colours.
    cell_columns: Any
    block_width: Any
    row_window: Any  # This and the next are `Axis.windows`.
    row_start: Any
    row_position: Any
    column_window: Any  # This and the next are padded to a whole register.
    column_position: Any


class Form(NamedTuple):
    """What kernels are specialised for."""

    method: str
    channels: int
    side: int  # Of the window that is searched.
    reach: int  # The columns of samples that one block of pixels may use.

    @property
    def features(self) -> int:
        return self.channels + (2 if self.method == "refined" else 0)


@dataclass(frozen=True)
class Samples:
    grid: Grid
    layout: Layout
    form: Form

    @classmethod
    def of(
        cls, grid: Grid, small: np.ndarray, sources: np.ndarray | None, scale: float, method: str, window: int
    ) -> Samples:
        """`sources` holds the row and column of each sample's pixel; without it, samples lie at the cells' centres."""
        rows, columns, channels = grid.rows, grid.columns, small.shape[2]
        lanes, spread = lane_count(), position_weight(channels)
        row_position, column_position = ((spread * axis.position).astype(np.float32) for axis in (rows, columns))
        side = searched_side(method, window)
        by_column = [_padded(array, lanes) for array in (columns.windows(side)[0], column_position)]
        reach, block_width = _block_size(by_column[0], side)
        form = Form(method, channels, side, reach)

        features, inside = colour_planes(small, scale, form.features)
        if method == "refined" and sources is None:
            inside[-2], inside[-1] = (spread * (axis + 0.5) for axis in np.ogrid[: rows.cells, : columns.cells])
        elif method == "refined" and sources is not None:
            inside[-2], inside[-1] = row_position.take(sources[0]), column_position.take(sources[1])
        repeat_edges(features, columns.cells)
        layout = Layout(features, scale, columns.cells, block_width, *rows.windows(side), row_position, *by_column)
        return cls(grid, layout, form)


def searched_side(method: str, window: int) -> int:
    """The default method takes a label from the four samples around a pixel, as it takes its models."""
    return 2 if method == "refined" and window == 3 else window


def position_weight(channels: int) -> float:
    """λ: the difference in colour that counts as much as the distance of one cell."""
    # A grey guide tells less apart, so position counts for more.
    return 0.08 * math.sqrt(channels / 3) if channels > 1 else 0.12


def _padded(array: np.ndarray, lanes: int) -> np.ndarray:
    return np.concatenate([array, array[-1:].repeat(-len(array) % lanes)])


def _block_size(column_window: np.ndarray, side: int) -> tuple[int, int]:
    """A block's columns of samples and of pixels.

    The samples are as many as fit the registers that one tile needs, so that few kernels serve all ratios.
    """
    lanes = lane_count()
    firsts, lasts = column_window[::lanes], column_window[lanes - 1 :: lanes]
    registers = 1 << (math.ceil((int((lasts - firsts).max()) + side) * side / lanes) - 1).bit_length()
    reach = min(registers * lanes // side, lanes + side - 1)
    fitting = (
        n
        for n in range(min(_MOST_TILES, len(firsts)), 0, -1)
        if (lasts[n - 1 :] - firsts[: len(firsts) - n + 1]).max() + side <= reach
    )
    return reach, next(fitting) * lanes
