"""Moves samples onto thin structures that the grid misses: Song et al.'s Algorithm 2, for models in place of pairs.

A model serves any colour within the range of the samples around it, so a pixel's error is its distance from that
range. It needs no refit to be known, and a move can't raise it by much, so there is one round and no roll-back.
"""

import math
from functools import reduce

import numpy as np

from glup.backends.cpu.lanes import (
    Buffer,
    Stack,
    Table,
    Value,
    Variable,
    clip,
    lane_count,
    loop,
    maximum,
    minimum,
    no_lane,
    traced,
    when,
    where,
    zeros,
)
from glup.backends.grid import Grid
from glup.methods.guides import as_colour
from glup.methods.planes import MARGIN

# Moves favour extreme colours, which misleads operators that look at the small image's statistics. So only this
# share of the samples moves, or in a small image enough for a line each way.
_MOST_MOVED = 1 / 200
_SMALLEST = 6  # Fewer pixels than this are noise.
_ROW_BITS = 0xFFFF


class Misses:
    """For each cell: the total of its pixels' errors above the threshold, and which is the worst."""

    def __init__(self, grid: Grid, colours: np.ndarray, scale: float, threshold: float) -> None:
        """`colours` are the samples' padded planes."""
        self._grid, self._colours, self._scale, self._threshold = grid, colours, scale, float(threshold)
        # From its high bits to its low, a key has the worst error, its row in the cell, and its column.
        self._totals, self._keys = np.zeros(grid.small_shape, np.float32), np.zeros(grid.small_shape, np.int64)
        self._cells = np.concatenate([grid.columns.cell, grid.columns.cell[-1:].repeat(lane_count())])

    def scan(self, strip: np.ndarray, first: int, stop: int) -> None:
        """Takes the guide's pixels for these rows of cells."""
        ranges = np.empty((len(self._colours), 2, self._colours.shape[2]), np.float32)
        inputs = self._colours, self._scale, self._threshold, self._cells, self._grid.rows.start
        _scan(strip, first, stop, *inputs, ranges, self._totals, self._keys, colours=len(self._colours))

    def move(self, sources: np.ndarray) -> None:
        side = math.sqrt(math.prod(self._grid.shape) / self._totals.size)
        cells = np.flatnonzero(self._totals > min(_SMALLEST, side) * self._threshold)
        most = max(int(self._totals.size * _MOST_MOVED), sum(self._totals.shape))
        cells = cells[np.argsort(-self._totals.flat[cells], kind="stable")[:most]]
        tops, keys = self._grid.rows.start[cells // self._totals.shape[1]], self._keys.flat[cells]
        sources.reshape(2, -1)[:, cells] = tops + (keys >> 32 & _ROW_BITS), keys & 0x7FFFFFFF


@traced
def _scan(
    strip: Buffer,
    first: Value,
    stop: Value,
    planes: Buffer,
    scale: Value,
    threshold: Value,
    cells: Buffer,
    starts: Buffer,
    ranges: Buffer,
    totals: Buffer,
    keys: Buffer,
    *,
    colours: int,
) -> None:
    """A tile is a register of pixels across a row of cells. Few have any error, as their columns' extremes show."""

    def error_of(least: list[Value], most: list[Value], bounds: list[list[Value]]) -> Value:
        ends = zip(least, most, bounds, strict=True)
        return reduce(
            maximum, (maximum(low - as_colour(a, scale), as_colour(b, scale) - high) for a, b, (low, high) in ends)
        )

    for row in loop(first, stop):
        top, bottom = starts[row] - starts[first], starts[row + 1] - starts[first]
        _find_ranges(planes.packed(), row, totals.shape[1], ranges.packed(), colours)
        for x in loop(0, strip.shape[1], lane_count()):
            entries = cells.load(x) - cells[x]
            bounds = [
                [Table(ranges.packed().load((k, end, cells[x])))[entries] for end in (0, 1)] for k in range(colours)
            ]
            misses = where(error_of(*_extremes(strip, top, bottom, x, colours), bounds) > threshold, -1, 0)
            with when(no_lane(misses) ^ True):
                sums, worst = Variable(zeros()), Variable(zeros(np.int32))
                for y in loop(top, bottom):
                    pixel = strip.load_pixels(y, x, colours)
                    error = error_of(pixel, pixel, bounds)
                    sums.value += where(error > threshold, error, 0)
                    # Positive floats order as their bits do.
                    worst.value = maximum(worst.value, error.view(np.int32) & ~_ROW_BITS | (y - top) & _ROW_BITS)
                by_column = [Stack([each.value]).regrouped(0) for each in (sums, worst)]
                for lane in loop(0, minimum(strip.shape[1] - x, lane_count())):
                    cell = row, cells[x + lane]
                    totals[cell] = totals[cell] + by_column[0][lane]
                    keys[cell] = maximum(keys[cell], by_column[1][lane].astype(np.int64) << 32 | x + lane)


def _find_ranges(planes: Buffer, row: Value, width: Value, ranges: Buffer, colours: int) -> None:
    """The least and the greatest of each colour in the windows of a row of samples."""
    near = [clip(row + step, 0, planes.shape[1] - 1) for step in (-1, 0, 1)]
    for k in range(colours):
        for x in loop(0, width, lane_count()):
            window = [planes.load((k, y, x + (MARGIN + step))) for y in near for step in (-1, 0, 1)]
            ranges[k, 0, x], ranges[k, 1, x] = reduce(minimum, window), reduce(maximum, window)


def _extremes(strip: Buffer, top: Value, bottom: Value, x: Value, colours: int) -> tuple[list[Value], list[Value]]:
    """The least and the greatest of each colour in each column of a tile."""
    start = strip.load_pixels(top, x, colours)
    least, most = ([Variable(value) for value in start] for _ in range(2))
    for y in loop(top + 1, bottom):
        for low, high, value in zip(least, most, strip.load_pixels(y, x, colours), strict=True):
            low.value, high.value = minimum(low.value, value), maximum(high.value, value)
    return [each.value for each in least], [each.value for each in most]
