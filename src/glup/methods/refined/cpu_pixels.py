"""The pixels' formula on the CPU's vectors of floats, for any guide and any result."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from glup.backends.cpu.lanes import (
    Buffer,
    Index,
    Stack,
    Table,
    Value,
    lane_count,
    loop,
    maximum,
    minimum,
    traced,
    when,
    where,
    zeros,
)
from glup.backends.cpu.lanes.symbols import xp
from glup.backends.symbols import held
from glup.methods.guides import as_colour
from glup.methods.planes import MARGIN, Anchors, Limits, finisher, store

from .cpu_samples import TALLEST, Small, survey_of
from .light import encoded
from .pixels import Between, across, curve_at, down
from .survey import Survey

Colours = Callable[[Value], np.ndarray]  # Those of a tile's row.


class Tile:
    """Pixels below one row of samples, one register wide.

    A tile takes several short loops. In one long one, the CPU would wait on each pixel's chain of steps.
    """

    def __init__(self, small: Small, y: Value, height: Value, x: Value) -> None:
        self._small, self._y, self._height = small, y, height
        self.columns, self._left = Between(*held(field.load(x) for field in small.columns)), small.columns.sample[x]

    def follow_curve(self, found: Survey, colours: Colours, results: Stack) -> None:
        for step in loop(0, self._height):
            results[step] = curve_at(xp, found, colours(step))[0]

    def blend(self, models: Buffer, terms: int, reach: int, colours: Colours, results: Stack) -> None:
        """Turns the curve's values into the pixels'. `models` start at the channel's first term, in the row above."""
        entries = self.columns.sample[0] - self._left

        def model(row: int, column: int) -> np.ndarray:
            places = ((term, row, self._left + (column + MARGIN)) for term in range(terms))
            return held(Table(models.packed().load(place, reach))[entries] for place in places)

        above, below = (across(xp, model(row, 0), model(row, 1), self.columns) for row in range(2))
        for step in loop(0, self._height):
            rows = Between(*held(field.packed()[self._y + step] for field in self._small.rows))
            results[step] = down(above, below, rows, colours(step), held([results[step]])[0])[0]


@traced
def paint(
    small: Small,
    table: Buffer,
    models: Buffer,
    first: Value,
    stop: Value,
    guide: Buffer,
    top: Value,
    out: Buffer,
    limits: Limits,
    anchors: Anchors | None = None,
    *,
    colours: int,
    channels: int,
    reach: int,
    packed: bool,
) -> None:
    """Makes the strip's pixels below the rows of samples from `first` up to `stop`."""
    surveys, terms = [survey_of(table, channel, colours) for channel in range(channels)], colours + 4
    # The rows of a deep guide's tile are followed by the same rows encoded.
    deep = guide.dtype != np.uint8
    seen = [Stack.like(zeros(), TALLEST * (1 + deep)) for _ in range(colours)]
    ways = [where(found.encodes[0] > 0, TALLEST, 0) if deep else 0 for found in surveys]
    values = [Stack.like(zeros(), TALLEST) for _ in range(channels)]

    def seen_from(way: Index) -> Colours:
        return lambda step: held(stack[step + way] for stack in seen)

    for row in loop(first, stop):
        for y, height in tile_rows(small, row, top, out):
            for x in loop(0, out.shape[1], lane_count()):
                for step in loop(0, height):
                    for stack, value in zip(seen, guide.load_pixels(y - top + step, x, colours), strict=True):
                        stack[step] = as_colour(value, small.scale)
                if deep:
                    _encode(seen, height, sum(ways))

                tile = Tile(small, y, height, x)
                _prefetch_models(models, row + 2 - first, x, channels)
                for found, way, results in zip(surveys, ways, values, strict=True):
                    tile.follow_curve(found, seen_from(way), results)
                for channel, (way, results) in enumerate(zip(ways, values, strict=True)):
                    tile.blend(models.at(channel * terms, row - first), terms, reach, seen_from(way), results)

                finishes = [
                    finisher(limits, anchors, k, out.dtype, row, tile.columns.sample[0]) for k in range(channels)
                ]
                for step in loop(0, height):
                    pixels = [finish(results[step]) for finish, results in zip(finishes, values, strict=True)]
                    store(out, y - top + step, x, pixels, packed)


def tile_rows(small: Small, row: Value, top: Value, strip: Buffer) -> Iterator[tuple[Value, Value]]:
    """The first row of pixels and the height of each row of tiles below this row of samples."""
    bottom = minimum(small.row_starts[row + 1], top + strip.shape[0])
    for y in loop(maximum(small.row_starts[row], top), bottom, TALLEST):
        yield y, minimum(bottom - y, TALLEST)


def _encode(seen: list[Stack], height: Value, wanted: Any) -> None:
    with when(wanted > 0):
        for step in loop(0, height):
            for stack in seen:
                stack[step + TALLEST] = encoded(xp, held([stack[step]]))[0, 0]


def _prefetch_models(models: Buffer, row: Value, x: Value, channels: int) -> None:
    """The pixels push the models out of the cache. From ratio 8 up, a row of tiles asks for all of a row of them."""
    for k in range(channels):
        models.at(0, row).shifted((x * channels + k * lane_count()) * models.dtype.itemsize).prefetch()
