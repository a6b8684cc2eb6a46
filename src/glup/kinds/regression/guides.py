"""Reads the guide for a regression: its small copies in one pass, and then its tiles."""

from collections.abc import Callable

import numpy as np

from glup.backends.cpu.shrink import scan
from glup.backends.rows import Drawing, Rows, Strip, strips
from glup.backends.taps import cell_means
from glup.kinds.cascade.colours import Shape, as_planes, exposure
from glup.kinds.tiles import Tile, by_tiles
from glup.methods.guides import check_finite

# Each tile in hand holds up to about 10 MB.
_AT_ONCE = 6


class Colours:
    """`small` holds the guide's colours at each of some shapes."""

    def __init__(self, guide: Rows, *shapes: Shape) -> None:
        copies = scan(guide, *(cell_means(guide.shape, shape) for shape in shapes))
        check_finite(copies[0])
        self._guide, self._exposure = guide, exposure(copies[0])
        self.small = [as_planes(copy, self._exposure) for copy in copies]

    def drawing(
        self,
        channels: int,
        dtype: np.dtype,
        size: tuple[int, int],
        draw: Callable[[Tile, Callable[[], np.ndarray], np.ndarray], None],
    ) -> Drawing:
        """`draw` gets a tile of about this size, a function that gives its colours, and its (C, H, W) to fill."""
        guide = self._guide

        def fill_strip(rows: range, out: np.ndarray) -> None:
            strip, whole = Strip(guide, rows.start, rows.stop), Tile(rows, range(guide.shape[1]))

            def work(*spans: range) -> None:
                tile = Tile(*spans)
                down, across = tile.slices()
                part = out[tile.slices(whole)].transpose(2, 0, 1)
                draw(tile, lambda: as_planes(strip[down][:, across], self._exposure), part)

            by_tiles(work, whole, size, at_once=_AT_ONCE if channels == 1 else None)

        def fill(top: int, out: np.ndarray) -> None:
            for rows in strips(range(top, top + len(out)), guide):
                fill_strip(rows, out[rows.start - top : rows.stop - top])

        return Drawing((*guide.shape[:2], channels), dtype, fill)
