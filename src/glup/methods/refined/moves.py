"""Moves samples onto thin structures that the grid misses: Song et al.'s Algorithm 2, for models in place of pairs.

A model serves any colour within the range of the samples around it, so a pixel's error is its distance from that
range. It needs no refit to be known, and a move can't raise it by much, so there is one round and no roll-back.
"""

import math
from functools import reduce
from typing import Any

import numpy as np

from glup.backends.cpu.lanes import (
    Buffer,
    Table,
    Value,
    Variable,
    clip,
    constant,
    lane_count,
    loop,
    maximum,
    minimum,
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
    """For each cell: the total of its pixels' errors above the threshold, and the row and column of the worst."""

    def __init__(self, grid: Grid, colours: np.ndarray, scale: float, threshold: float) -> None:
        """`colours` are the samples' padded planes."""
        self._grid, self._colours, self._scale, self._threshold = grid, colours, scale, float(threshold)
        self._totals, self._worst = np.zeros(grid.small_shape, np.float32), np.empty((2, *grid.small_shape), np.int32)
        self._cells = np.concatenate([grid.columns.cell, grid.columns.cell[-1:].repeat(lane_count())])

    def scan(self, strip: np.ndarray, first: int, stop: int) -> None:
        """Takes the guide's pixels for these rows of cells."""
        starts, lines = (self._grid.rows.start, self._grid.columns.start), np.empty((2, len(self._cells)), np.float32)
        inputs = self._colours, self._scale, self._threshold, self._cells, starts
        _scan(strip, first, stop, *inputs, lines, self._totals, self._worst, colours=len(self._colours))

    def move(self, sources: np.ndarray) -> None:
        side = math.sqrt(math.prod(self._grid.shape) / self._totals.size)
        cells = np.flatnonzero(self._totals > min(_SMALLEST, side) * self._threshold)
        most = max(int(self._totals.size * _MOST_MOVED), sum(self._totals.shape))
        cells = cells[np.argsort(-self._totals.flat[cells], kind="stable")[:most]]
        sources.reshape(2, -1)[:, cells] = self._worst.reshape(2, -1)[:, cells]


@traced
def _scan(
    strip: Buffer,
    first: Value,
    stop: Value,
    planes: Buffer,
    scale: Value,
    threshold: Value,
    cells: Buffer,
    starts: Any,
    lines: Buffer,
    totals: Buffer,
    worst: Buffer,
    *,
    colours: int,
) -> None:
    """Each row of cells is summed down its columns into `lines`, and then across each cell."""
    row_starts, column_starts = starts
    for row in loop(first, stop):
        top, near = row_starts[row], [clip(row + step, 0, planes.shape[1] - 1) for step in (-1, 0, 1)]
        for x in loop(0, strip.shape[1], lane_count()):
            entries, ranges = cells.load(x) - cells[x], []
            for k in range(colours):
                window = [planes.packed().load((k, y, cells[x] + (MARGIN + step))) for y in near for step in (-1, 0, 1)]
                ranges.append([Table(reduce(extreme, window))[entries] for extreme in (minimum, maximum)])
            total, key = Variable(zeros()), Variable(zeros(np.int32))
            for y in loop(top, row_starts[row + 1]):
                pixel = (as_colour(value, scale) for value in strip.load_pixels(y - row_starts[first], x, colours))
                beyond = (
                    maximum(low - colour, colour - high) for colour, (low, high) in zip(pixel, ranges, strict=True)
                )
                error = reduce(maximum, beyond)
                total.value += where(error > threshold, error, 0)
                # Positive floats order as their bits do. The row rides in the lowest ones.
                key.value = maximum(key.value, error.view(np.int32) & ~_ROW_BITS | (y - top) & _ROW_BITS)
            lines[0, x], lines[1, x] = total.value, key.value.view(np.float32)

        for column in loop(0, totals.shape[1]):
            span = column_starts[column], column_starts[column + 1]
            total, best = Variable(constant(0, np.float32)), Variable(constant(0, np.int64))
            for x in loop(*span):
                total.value += lines[0, x]
            totals[row, column] = total.value
            with when(total.value > 0):
                for x in loop(*span):
                    best.value = maximum(best.value, lines[1, x].view(np.int32).astype(np.int64) << 32 | x)
                worst[0, row, column], worst[1, row, column] = (
                    top + (best.value >> 32 & _ROW_BITS),
                    best.value & 0x7FFFFFFF,
                )
