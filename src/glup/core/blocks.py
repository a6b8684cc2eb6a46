"""The order in which kernels visit pixels.

A block is one register wide and lies in one row of cells. All of its rows see the same samples in
each lane, so those are fetched once a block. A window's samples are numbered down each column in
turn: the next cell's window then starts `window` entries further on in the same table.
"""

from collections.abc import Iterator

from .lanes import Buffer, Value, clip, interleave, lane_count, loop, maximum, minimum
from .samples import MARGIN, Form, Layout, as_colour

# Taller blocks read from more places at once than the CPU prefetches.
_TALLEST = 12


class Block:
    def __init__(self, layout: Layout, form: Form, cell_row: Value, top: Value, bottom: Value, x: Value) -> None:
        self.layout, self.form, self.cell_row, self.x = layout, form, cell_row, x
        self.top, self.bottom = top, bottom
        self._column_position = layout.column_position.load(x)
        self.cells = layout.column_cell.load(x)
        first_cell, radius = layout.column_cell[x], form.window // 2
        self._lane_cells = self.cells - first_cell
        self._left = first_cell + (MARGIN - radius)
        last_row = layout.row_start.shape[0] - 2
        self._sample_rows = [clip(cell_row + step, 0, last_row) for step in range(-radius, radius + 1)]

    def rows(self) -> Iterator[Value]:
        return loop(self.top, self.bottom)

    def entries(self, planes: Buffer, plane: int, first_row: Value | int = 0) -> Value:
        """The samples that any lane may use, in the order of a `Table` that `entry` indexes."""
        reach = self.form.reach
        lanes = 1 << (reach - 1).bit_length()
        rows = [planes.load((plane, row - first_row, self._left), lanes) for row in self._sample_rows]
        count = reach * self.form.window
        # Whole registers, which arithmetic on the entries needs to be quick.
        return interleave(rows).shuffle(min(entry, count - 1) for entry in range(count + -count % lane_count()))

    def entry(self, sample: Value) -> Value:
        return self._lane_cells * self.form.window + sample

    def features(self, guide: Buffer, top: Value, y: Value) -> list[Value]:
        """The features of row y's pixels, from a strip of the guide that starts at row `top`."""
        values = guide.load_pixels(y - top, self.x, self.form.channels)
        colours = [as_colour(value, guide, self.layout) for value in values]
        position = [self.layout.row_position[y], self._column_position]
        return [*colours, *position][: self.form.features]


def blocks(layout: Layout, form: Form, top: Value, bottom: Value, width: Value) -> Iterator[Block]:
    """The blocks that cover the rows from `top` up to `bottom`."""
    for cell_row in loop(layout.row_cell[top], layout.row_cell[bottom - 1] + 1):
        first, last = maximum(layout.row_start[cell_row], top), minimum(layout.row_start[cell_row + 1], bottom)
        for y in loop(first, last, _TALLEST):
            for x in loop(0, width, lane_count()):
                yield Block(layout, form, cell_row, y, minimum(y + _TALLEST, last), x)
