"""Cuts an image into tiles, and a tile into the parts that a network must see."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from glup.backends.cpu.threads import run_bands, thread_count
from glup.backends.taps import Taps


class Tile(NamedTuple):
    rows: range
    columns: range

    def grown(self, by: int) -> "Tile":
        return Tile(*(widened(side, by) for side in self))

    def aligned(self, step: int) -> "Tile":
        """The smallest tile around it whose corners lie on multiples of the step."""
        return Tile(*(range(side.start - side.start % step, rounded_up(side.stop, step)) for side in self))

    def within(self, bounds: "Tile") -> "Tile":
        return Tile(*(range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(self, bounds, strict=True)))

    def slices(self, around: "Tile | None" = None) -> tuple[slice, slice]:
        """Where it lies in the image, or in another tile."""
        top, left = (around.rows.start, around.columns.start) if around else (0, 0)
        return slice(self.rows.start - top, self.rows.stop - top), slice(
            self.columns.start - left, self.columns.stop - left
        )

    def parts(self, active: np.ndarray, down: Taps, across: Taps, halo: int) -> Iterator["Tile"]:
        """Boxes around the pixels that draw on an active sample.

        The taps are linear, and lead into `active`. Boxes whose halos would meet are one.
        """
        if not active.any():
            return
        rows, columns = (np.stack([taps.first, taps.first + taps.length - 1]) for taps in (down, across))
        active = active[rows[0]] | active[rows[1]]
        [xs] = np.nonzero(active.any(axis=0)[columns].any(axis=0))
        for run in np.split(xs, np.flatnonzero(np.diff(xs) > 2 * halo + 24) + 1) if len(xs) else []:
            [ys] = np.nonzero(active[:, columns[0, run[0]] : columns[1, run[-1]] + 1].any(axis=1))
            yield Tile(self.rows[ys[0] : ys[-1] + 1], self.columns[run[0] : run[-1] + 1])


def rounded_up(number: int, step: int) -> int:
    return -(-number // step) * step


def widened(span: range, margin: int) -> range:
    return range(span.start - margin, span.stop + margin)


def by_tiles(
    work: Callable[[range, range], object],
    area: Tile | tuple[int, ...],
    size: tuple[int, int],
    multiple: int = 1,
    at_once: int | None = None,
) -> None:
    """Calls `work(rows, columns)` in threads, on tiles of about this size that cover an area or an image's shape.

    The tiles don't depend on the threads, so neither does the result. Their corners lie on a `multiple` from the
    area's own, and no more than `at_once` of them are in hand.
    """
    sides = area if isinstance(area, Tile) else map(range, area[:2])
    tiles = deque(product(*(_spans(side, longest, multiple) for side, longest in zip(sides, size, strict=True))))

    def take(*_: int) -> None:
        try:
            while tile := _next(tiles):
                work(*tile)
        finally:
            tiles.clear()

    run_bands(take, min(thread_count(), len(tiles), at_once or len(tiles)), 1)


def _spans(side: range, longest: int, multiple: int) -> list[range]:
    count = -(-len(side) // longest)
    return [
        side[start:stop]
        for start, stop in pairwise(rounded_up(len(side) * part // count, multiple) for part in range(count + 1))
    ]


def _next(tiles: deque[tuple[range, ...]]) -> tuple[range, ...] | None:
    with suppress(IndexError):
        return tiles.popleft()
    return None
