"""The formula on the CPU's vectors: a register of samples at a time, and then a register of pixels."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from glup.backends import tables
from glup.backends.cpu.lanes import (
    Buffer,
    Stack,
    Table,
    Value,
    Variable,
    clip,
    iota,
    lane_count,
    loop,
    maximum,
    minimum,
    total,
    traced,
    where,
    zeros,
)
from glup.backends.cpu.lanes.symbols import table_row, xp
from glup.backends.grid import Grid
from glup.backends.symbols import held
from glup.methods.guides import as_colour
from glup.methods.planes import MARGIN, Anchors, Limits, finisher, store

from .evidence import POOLED, RADIUS, TAPS, Findings, examine, pooled
from .models import fit_model
from .network import read_table, table_shapes
from .pixels import Between, across, curve_at, down
from .survey import Survey

RING = 8  # Rows of the curve's values that are kept: a power of two that holds a neighbourhood.
_TALLEST = 12  # Taller tiles read from more places at once than the CPU prefetches.


class Small(NamedTuple):
    """The small guide: arrays outside a kernel, buffers inside it. Whatever runs along a row is padded."""

    colours: Any  # (colour, h, w), in about 0..1.
    scale: Any  # Takes the guide's values to colours.
    width: Any
    row_places: Any
    column_places: Any
    rows: Between
    columns: Between
    row_starts: Any  # The first pixel below each row of samples, and then the number of pixels.
    reach: int  # The most samples that a register of pixels lies among.

    @classmethod
    def of(cls, grid: Grid, colours: np.ndarray, scale: float, places: list[np.ndarray]) -> "Small":
        rows, columns = Between.of(grid.rows, places[0]), Between.of(grid.columns, places[1])
        padded = places[1].take(np.arange(colours.shape[2]) - MARGIN, mode="clip").astype(np.float32)
        columns = Between(*(np.concatenate([field, field[-1:].repeat(lane_count())]) for field in columns))
        starts = np.searchsorted(rows.sample, np.arange(rows.sample[-1] + 2))
        # Only AVX2 gains by loading fewer samples than a register holds.
        reach = 4 if lane_count() == 8 and (columns.sample[7:] - columns.sample[:-7]).max() < 4 else lane_count()
        row_places = places[0].astype(np.float32)
        return cls(colours, scale, grid.columns.cells, row_places, padded, rows, columns, starts, reach)

    def border_near(self, row: int) -> int:
        """Bands of pixels that meet at a row of samples have one row of models in common, and otherwise two."""
        start = int(self.row_starts[self.rows.sample[row]])
        return start if row - start < _TALLEST else row


def _survey_of(table: Buffer, channel: Any, colours: int) -> Survey:
    shapes = Survey.shapes(colours)
    return Survey(*tables.unpack(table_row(table, channel, tables.length(shapes)), shapes))


def _columns(small: Small) -> Iterator[Value]:
    """The first of each register of samples in a padded row."""
    return loop(MARGIN, small.width + MARGIN, lane_count())


def _clamped(small: Small, row: Value) -> Value:
    return clip(row, 0, small.colours.shape[1] - 1)


def _trace_curve(small: Small, found: Survey, first: Value, last: Value, ring: Buffer) -> None:
    """Puts the curve's values for these rows of samples in the ring."""
    for row in loop(first, last + 1):
        for x in loop(0, small.width + 2 * MARGIN + lane_count(), lane_count()):
            colours = held(small.colours.load((k, _clamped(small, row), x)) for k in range(len(found.gain)))
            ring[0, row & RING - 1, x] = curve_at(xp, found, colours)[0]


def _examine(small: Small, plane: Buffer, found: Survey, ring: Buffer, row: Value, x: Value) -> Findings:
    taps, steps, places = [], [], small.column_places.packed().at(x)
    for down_by, across_by in TAPS:
        y = _clamped(small, row + down_by)
        starts = [small.colours.packed().at(k, y, x) for k in range(len(found.gain))]
        starts += [ring.packed().at(0, row + down_by & RING - 1, x), plane.packed().at(0, y, x)]
        taps.append(held(start.load((0, 0, across_by)) for start in starts))
        step = (small.row_places[y] - small.row_places[row]).splat(lane_count())
        steps.append(held([step, places.load(across_by) - places.load(0)]))
    return examine(xp, np.stack(taps, 1), np.stack(steps, 1), found)


@traced
def pool(small: Small, planes: Buffer, table: Buffer, rows: Buffer, ring: Buffer, out: Buffer, *, colours: int) -> None:
    for channel in loop(0, planes.shape[0]):
        found, sums = _survey_of(table, channel, colours), [Variable(zeros()) for _ in range(POOLED)]
        for index in loop(0, rows.shape[0]):
            row = rows[index]
            _trace_curve(small, found, row - RADIUS, row + RADIUS, ring)
            for x in _columns(small):
                terms = pooled(xp, _examine(small, planes.at(channel), found, ring, row, x))
                for variable, (term,) in zip(sums, terms, strict=True):
                    variable.value += where(iota() + x < small.width + MARGIN, term, 0)
        for place, variable in enumerate(sums):
            out[channel, place] = total(variable.value)


@traced
def fit_rows(
    small: Small,
    planes: Buffer,
    table: Buffer,
    first: Value,
    stop: Value,
    ring: Buffer,
    models: Buffer,
    *,
    colours: int,
) -> None:
    """Each channel has a plane of `models` for each term. A row past the image's last repeats that."""
    for channel in loop(0, planes.shape[0]):
        for index in loop(first, stop):
            row = _clamped(small, index)
            _trace_curve(
                small,
                _survey_of(table, channel, colours),
                row + where(index > first, RADIUS, -RADIUS),
                row + RADIUS,
                ring,
            )
            for x in _columns(small):
                found, layers = read_table(table_row(table, channel, tables.length(table_shapes(colours))), colours)
                model = fit_model(xp, _examine(small, planes.at(channel), found, ring, row, x), found, layers)
                for term, (value,) in enumerate(model):
                    models[channel * len(model) + term, index - first, x] = value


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
    """Makes the strip's pixels below the rows of samples from `first` up to `stop`, in tiles one register wide.

    A tile takes several short loops. In one long one, the CPU would wait on each pixel's chain of steps.
    """
    surveys, terms = [_survey_of(table, channel, colours) for channel in range(channels)], colours + 4
    seen, values = ([Stack.like(zeros(), _TALLEST) for _ in range(count)] for count in (colours, channels))

    def model(channel: int, row: Value, start: Value, entries: Value) -> np.ndarray:
        places = ((channel * terms + term, row - first, start + MARGIN) for term in range(terms))
        return held(Table(models.packed().load(place, reach))[entries] for place in places)

    for row, y, height, x in _tiles(small, first, stop, top, out):
        for step in loop(0, height):
            for stack, value in zip(seen, guide.load_pixels(y - top + step, x, colours), strict=True):
                stack[step] = as_colour(value, small.scale)

        columns, left = Between(*held(field.load(x) for field in small.columns)), small.columns.sample[x]
        entries = columns.sample[0] - left
        for found, results in zip(surveys, values, strict=True):
            for step in loop(0, height):
                results[step] = curve_at(xp, found, held(stack[step] for stack in seen))[0]
        for channel, results in enumerate(values):
            above, below = (
                across(xp, model(channel, at, left, entries), model(channel, at, left + 1, entries), columns)
                for at in (row, row + 1)
            )
            for step in loop(0, height):
                rows = Between(*held(field.packed()[y + step] for field in small.rows))
                pixel = held(stack[step] for stack in (*seen, results))
                results[step] = down(above, below, rows, pixel[:-1], pixel[-1])[0]

        finishes = [
            finisher(limits, anchors, channel, out.dtype, row, columns.sample[0]) for channel in range(channels)
        ]
        for step in loop(0, height):
            pixels = [finish(results[step]) for finish, results in zip(finishes, values, strict=True)]
            store(out, y - top + step, x, pixels, packed)


def _tiles(small: Small, first: Value, stop: Value, top: Value, strip: Buffer) -> Iterator[tuple[Value, ...]]:
    """Each tile's row of samples, its first row of pixels, its height and its first column."""
    for row in loop(first, stop):
        bottom = minimum(small.row_starts[row + 1], top + strip.shape[0])
        for y in loop(maximum(small.row_starts[row], top), bottom, _TALLEST):
            for x in loop(0, strip.shape[1], lane_count()):
                yield row, y, minimum(bottom - y, _TALLEST), x
