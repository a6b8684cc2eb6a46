"""The order in which kernels visit pixels.

A block lies in one row of windows, and is as wide as one table of samples serves, so those are fetched
once a block. It is walked in tiles one register wide, whose rows all see the same samples in each lane.
A window's samples are numbered down each column in turn: the next window then starts `side` entries
further on in the same table.
"""

from collections.abc import Iterator
from typing import NamedTuple

from .lanes import Buffer, Value, clip, interleave, lane_count, loop, maximum, minimum
from .samples import MARGIN, Form, Layout

# Taller blocks read from more places at once than the CPU prefetches.
_TALLEST = 12


class Tile(NamedTuple):
    x: Value
    position: Value  # Of each lane's column.
    windows: Value  # Each lane's column of windows,
    entries: Value  # and that window's first entry in the block's tables.


class Block:
    def __init__(self, layout: Layout, form: Form, row: Value, ys: tuple[Value, Value], xs: tuple[Value, Value]):
        """The pixels from the first up to the second of `ys` and of `xs`, which all lie in this `row` of windows."""
        self.layout, self.form, self.row = layout, form, row
        (self.top, self.bottom), (self.left, self._right) = ys, xs
        self._first_window, before = layout.column_window[self.left], (form.side - 1) // 2
        self._first_column = self._first_window + (MARGIN - before)
        last_row = layout.features.shape[1] - 1
        self._sample_rows = [clip(row + (step - before), 0, last_row) for step in range(form.side)]

    def tiles(self) -> Iterator[Tile]:
        for x in loop(self.left, self._right, lane_count()):
            windows = self.layout.column_window.load(x)
            yield Tile(x, self.layout.column_position.load(x), windows, (windows - self._first_window) * self.form.side)

    def rows(self) -> Iterator[Value]:
        return loop(self.top, self.bottom)

    def entries(self, planes: Buffer, plane: int, first_row: Value | int = 0) -> Value:
        """The samples that any of the block's pixels may use, in the order of a `Table`."""
        reach = self.form.reach
        lanes = 1 << (reach - 1).bit_length()
        rows = [planes.load((plane, row - first_row, self._first_column), lanes) for row in self._sample_rows]
        count = reach * self.form.side
        # Whole registers, which arithmetic on the entries needs to be quick.
        return interleave(rows).shuffle(min(entry, count - 1) for entry in range(count + -count % lane_count()))


def blocks(layout: Layout, form: Form, top: Value, bottom: Value, width: Value) -> Iterator[Block]:
    """The blocks that cover the rows from `top` up to `bottom`."""
    for row in loop(layout.row_window[top], layout.row_window[bottom - 1] + 1):
        first, last = maximum(layout.row_start[row], top), minimum(layout.row_start[row + 1], bottom)
        for y in loop(first, last, _TALLEST):
            for x in loop(0, width, layout.block_width):
                xs = x, minimum(x + layout.block_width, width)
                yield Block(layout, form, row, (y, minimum(y + _TALLEST, last)), xs)
