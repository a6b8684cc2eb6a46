"""The samples' features, laid out for the kernels, and the guide's pixels in the same units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.lanes import Value, clip, is_planar, lane_count
from glup.backends.grid import Grid
from glup.errors import InputError

# Planes repeat their edge for the widest window's radius, and on the right for the longest load too.
MARGIN = 4
SLACK = 32

# Far brighter than any display, and small enough that its squares and their products fit a float32.
BRIGHTEST = 1e4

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

        features, inside = empty_planes(form.features, *grid.small_shape)
        np.multiply(small.transpose(2, 0, 1), np.float32(scale), out=inside[:channels], dtype=np.float32)
        if small.dtype.kind == "f":
            inside[:channels].clip(-BRIGHTEST, BRIGHTEST, out=inside[:channels])
        if method == "refined" and sources is None:
            inside[-2], inside[-1] = (spread * (axis + 0.5) for axis in np.ogrid[: rows.cells, : columns.cells])
        elif method == "refined" and sources is not None:
            inside[-2], inside[-1] = row_position.take(sources[0]), column_position.take(sources[1])
        repeat_edges(features, columns.cells)
        layout = Layout(features, scale, columns.cells, block_width, *rows.windows(side), row_position, *by_column)
        return cls(grid, layout, form)


def searched_side(method: str, window: int) -> int:
    """With gains, the four samples around a pixel serve within 0.1 dB of all nine, in a fraction of the time."""
    return 2 if method == "refined" and window == 3 else window


def position_weight(channels: int) -> float:
    """λ: the difference in colour that counts as much as the distance of one cell."""
    # A grey guide tells less apart, so position counts for more.
    return 0.08 * math.sqrt(channels / 3) if channels > 1 else 0.12


def colour_scale(small: np.ndarray) -> float:
    """The factor that takes a guide's values to about 0..1, judged by its small copy."""
    if small.dtype.kind == "u":
        # Sensors and scanners keep 10, 12 or 14 bits in a uint16.
        bits = 8 if small.itemsize == 1 else max(8, int(small.max()).bit_length())
        return 1 / (2**bits - 1 if bits <= 14 else 65535)
    lowest, highest = check_finite(small)
    if lowest >= 0 and highest <= 1:
        return 1.0
    # Percentiles, so that the sun doesn't darken the rest of an HDR photo.
    step = max(1, math.isqrt(small.size // 20_000))
    low, high = map(float, np.percentile(small[::step, ::step].astype(np.float64), [1, 99]))
    for white in (255, 65535):
        if lowest >= 0 and white / 8 < high and highest <= white:
            return 1 / white
    return 1 / max(1.0, max(high, 0) - min(low, 0))


def check_finite(guide: np.ndarray) -> tuple[float, float]:
    """Refuses a float guide with NaN or infinity, and otherwise returns its range."""
    low, high = float(guide.min()), float(guide.max())
    if not max(-low, high) <= float(np.finfo(np.float32).max):
        raise InputError("the guide holds NaN or infinity; replace them first, with numpy.nan_to_num for instance")
    return low, high


def kernel_rows(rows: np.ndarray, checked: bool = False) -> np.ndarray:
    """Rows of a guide as kernels read them: packed or planar, and uint8, uint16 or finite float32."""
    dtype = rows.dtype.newbyteorder("=") if rows.dtype.kind == "u" else np.float32
    with np.errstate(over="ignore"):
        rows = rows.astype(dtype, copy=False) if is_planar(rows) else np.ascontiguousarray(rows, dtype)
    # Finite floats from 0 up have lower bits than infinity, which shows in half the time that their range takes.
    if rows.dtype.kind == "f" and not checked and rows.view(np.uint32).max() >= 0x7F800000:
        check_finite(rows)
    return rows if is_planar(rows) else np.ascontiguousarray(rows)


def as_colour(value: Value, layout: Layout) -> Value:
    """In a kernel: a value of the guide, in the features' units."""
    # The product is kept from fusing with a later difference, so that a pixel equals its own sample exactly.
    colour = (value.astype(np.float32) * layout.scale.astype(np.float32)).view(np.float32)
    return clip(colour, -BRIGHTEST, BRIGHTEST) if value.dtype.kind == "f" else colour


def bounded(value: Value, layout: Layout) -> Value:
    """As `as_colour`, but left in the guide's units."""
    brightest = (BRIGHTEST / layout.scale).astype(np.float32)
    return clip(value, -brightest, brightest) if value.dtype.kind == "f" else value.astype(np.float32)


def empty_planes(count: int, height: int, width: int, dtype: Any = np.float32) -> tuple[np.ndarray, np.ndarray]:
    """Padded planes, and the view of them without the padding."""
    planes = np.empty((count, height, MARGIN + width + SLACK), dtype)
    return planes, planes[..., MARGIN : MARGIN + width]


def repeat_edges(planes: np.ndarray, width: int) -> None:
    planes[..., :MARGIN] = planes[..., MARGIN, None]
    planes[..., MARGIN + width :] = planes[..., MARGIN + width - 1, None]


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
