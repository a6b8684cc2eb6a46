"""The order in which kernels visit pixels.

A block lies in one row of windows, and is as wide as one table of samples serves, so those are fetched
once a block. It is walked in tiles one register wide, whose rows all see the same samples in each lane.
A window's samples are numbered down each column in turn: the next window then starts `side` entries
further on in the same table.
"""

from collections.abc import Iterator
from typing import NamedTuple

from glup.backends.cpu.lanes import Buffer, Value, clip, interleave, lane_count, loop, maximum, minimum
from glup.methods.planes import MARGIN

from .samples import Form, Layout

# Taller blocks read from more places at once than the CPU prefetches.
_TALLEST = 12

Span = tuple[Value, Value]  # The first pixel, and the one after the last.


class Tile(NamedTuple):
    x: Value
    position: Value  # Of each lane's column.
    windows: Value  # Each lane's column of windows,
    entries: Value  # and that window's first entry in the block's tables.


class Block:
    def __init__(self, layout: Layout, form: Form, row: Value, ys: Span, xs: Span):
        """The pixels all lie in this `row` of windows."""
        self.layout, self.form, self.row = layout, form, row
        (self.top, self.bottom), (self.left, self._right) = ys, xs
        self._first_window = layout.column_window[self.left]
        self._first_column = self._first_window + (MARGIN - (form.side - 1) // 2)
        self._sample_rows = sample_rows(layout, form, row)

    def tiles(self) -> Iterator[Tile]:
        for x in loop(self.left, self._right, lane_count()):
            windows = self.layout.column_window.load(x)
            yield Tile(x, self.layout.column_position.load(x), windows, (windows - self._first_window) * self.form.side)

    def rows(self) -> Iterator[Value]:
        return loop(self.top, self.bottom)

    def entries(self, planes: Buffer, plane: int) -> Value:
        """The samples that any of the block's pixels may use, in the order of a `Table`."""
        reach, side = self.form.reach, self.form.side
        lanes, count = 1 << (reach - 1).bit_length(), reach * side
        rows = [planes.load((plane, row, self._first_column), lanes) for row in self._sample_rows]
        # Whole registers, which arithmetic on the entries needs to be quick.
        return interleave(rows).shuffle(min(entry, count - 1) for entry in range(count + -count % lane_count()))


def sample_rows(layout: Layout, form: Form, row: Value) -> list[Value]:
    """The rows of samples in a row of windows."""
    before, last = (form.side - 1) // 2, layout.features.shape[1] - 1
    return [clip(row + (step - before), 0, last) for step in range(form.side)]


def window_rows(layout: Layout, top: Value, bottom: Value) -> Iterator[tuple[Value, Span]]:
    """The rows of windows that cover the pixels from `top` up to `bottom`, each with its part of them."""
    for row in loop(layout.row_window[top], layout.row_window[bottom - 1] + 1):
        yield row, (maximum(layout.row_start[row], top), minimum(layout.row_start[row + 1], bottom))


def blocks(layout: Layout, form: Form, row: Value, ys: Span, width: Value) -> Iterator[Block]:
    """The blocks that cover one of the `window_rows`."""
    for y in loop(*ys, _TALLEST):
        for x in loop(0, width, layout.block_width):
            xs = x, minimum(x + layout.block_width, width)
            yield Block(layout, form, row, (y, minimum(y + _TALLEST, ys[1])), xs)


def all_blocks(layout: Layout, form: Form, top: Value, strip: Buffer) -> Iterator[Block]:
    """The blocks that cover a strip that starts at row `top`."""
    for row, ys in window_rows(layout, top, top + strip.shape[0]):
        yield from blocks(layout, form, row, ys, strip.shape[1])
