"""Cuts an image into tiles, and a tile into the parts that a network must see."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from glup.backends.cpu.threads import run_bands, thread_count

# The tiles in hand, with their halos, hold no more than this, at about 400 bytes a pixel.
_PIXELS_IN_HAND = 300_000


class Tile(NamedTuple):
    rows: range
    columns: range

    def grown(self, by: int) -> "Tile":
        return Tile(*(range(side.start - by, side.stop + by) for side in self))

    def within(self, bounds: "Tile") -> "Tile":
        return Tile(*(range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(self, bounds, strict=True)))

    def slices(self, around: "Tile | None" = None) -> tuple[slice, slice]:
        """Where it lies in the image, or in another tile."""
        top, left = (around.rows.start, around.columns.start) if around else (0, 0)
        return slice(self.rows.start - top, self.rows.stop - top), slice(
            self.columns.start - left, self.columns.stop - left
        )

    def parts(
        self, active: np.ndarray, rows: np.ndarray, columns: np.ndarray, stride: int, halo: int
    ) -> Iterator["Tile"]:
        """Boxes, on multiples of the stride, around the pixels that draw on an active sample.

        `rows` and `columns` give the two samples that each pixel draws on. Boxes whose halos would meet are one.
        """
        active = active[rows[0]] | active[rows[1]]
        [xs] = np.nonzero(active.any(axis=0)[columns].any(axis=0))
        for run in np.split(xs, np.flatnonzero(np.diff(xs) > 2 * halo + 2 * stride + 16) + 1) if len(xs) else []:
            [ys] = np.nonzero(active[:, columns[0, run[0]] : columns[1, run[-1]] + 1].any(axis=1))
            yield Tile(
                *(
                    range(side.start + int(at[0]) // stride * stride, side.start + rounded_up(int(at[-1]) + 1, stride))
                    for side, at in zip(self, (ys, run), strict=True)
                )
            )


def rounded_up(number: int, step: int) -> int:
    return -(-number // step) * step


def for_each_tile(work: Callable[[Tile], None], area: Tile, halo: int) -> None:
    """Shares tiles out among the threads. They are low, to follow an edge closely, but several halos high."""
    height, width = (
        rounded_up(-(-side // -(-side // longest)), 16)
        for side, longest in zip(map(len, area), (max(96, 6 * halo), 448), strict=True)
    )
    tops, lefts = area.rows[::height], area.columns[::width]
    tiles = deque(Tile(range(top, top + height), range(left, left + width)) for top in tops for left in lefts)

    def take(*_: int) -> None:
        try:
            while tile := _next(tiles):
                work(tile)
        finally:
            tiles.clear()

    affordable = max(2, _PIXELS_IN_HAND // ((height + 2 * halo) * (width + 2 * halo)))
    run_bands(take, min(thread_count(), len(tiles), affordable), 1)


def _next(tiles: deque[Tile]) -> Tile | None:
    with suppress(IndexError):
        return tiles.popleft()
    return None
