"""The formula on the CPU's vectors: a register of samples at a time, and then a register of pixels.

Each channel takes its own sums of the guide. A channel that is clipped nearby needs its own anyway, and to store
shared ones costs what they save. Models stay floats, since 16-bit integers would serve only 8-bit images.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from glup.backends import tables
from glup.backends.cpu.lanes import (
    Buffer,
    Index,
    Stack,
    Table,
    Value,
    Variable,
    clip,
    constant,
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
from glup.backends.cpu.lanes.symbols import table_row, tabulated, xp
from glup.backends.grid import Grid
from glup.backends.symbols import held
from glup.methods.guides import as_colour
from glup.methods.planes import MARGIN, Anchors, Limits, finisher, store

from .features import NEARNESS, POOLED, RADIUS, TAPS, Findings, compare, examine, pooled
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


def _reader(planes: Buffer, count: int, rows: list[Any]) -> Callable[[Index, Value], list[Value]]:
    """What loads a tap's samples in the first planes, from a column on. `rows` are those of the `TAPS`."""
    places = zip(rows, TAPS, strict=True)
    offsets = Stack([planes.strides[-2] * y + across_by * planes.dtype.itemsize for y, (_, across_by) in places])
    return lambda tap, x: [planes.packed().at(k, 0, x).shifted(offsets[tap]).load(()) for k in range(count)]


def _examiner(small: Small, plane: Buffer, found: Survey, ring: Buffer, row: Value) -> Callable[[Value], Findings]:
    """What examines a register of this row's samples, from a column on."""
    rows = [_clamped(small, row + down_by) for down_by, _ in TAPS]
    in_ring = [row + down_by & RING - 1 for down_by, _ in TAPS]
    readers = _reader(small.colours, len(found.gain), rows), _reader(ring, 1, in_ring), _reader(plane, 1, rows)
    steps_down = Stack([small.row_places[y] - small.row_places[row] for y in rows])
    columns = Stack([constant(across_by, np.int64) for _, across_by in TAPS])
    nearness, places = Stack([constant(each, np.float32) for each in NEARNESS]), small.column_places.packed()

    def terms(tap: Index, x: Value) -> np.ndarray:
        return held(value for read in readers for value in read(tap, x))

    def examined(x: Value) -> Findings:
        own, place = terms(0, x), places.load(x)

        def compared(neighbour: Value) -> np.ndarray:
            tap = neighbour + 1
            steps = held([steps_down[tap], places.at(x).load(columns[tap]) - place])
            return compare(xp, own, terms(tap, x)[:, None], steps[:, None], held([nearness[neighbour]]), found)

        return examine(xp, own, tabulated(compared, len(NEARNESS)), found)

    return examined


@traced
def pool(small: Small, planes: Buffer, table: Buffer, rows: Buffer, ring: Buffer, out: Buffer, *, colours: int) -> None:
    for channel in loop(0, planes.shape[0]):
        found, sums = _survey_of(table, channel, colours), [Variable(zeros()) for _ in range(POOLED)]
        for index in loop(0, rows.shape[0]):
            row = rows[index]
            _trace_curve(small, found, row - RADIUS, row + RADIUS, ring)
            examined = _examiner(small, planes.at(channel), found, ring, row)
            for x in _columns(small):
                terms = pooled(xp, examined(x))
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
        found, layers = read_table(table_row(table, channel, tables.length(table_shapes(colours))), colours)
        for index in loop(first, stop):
            row = _clamped(small, index)
            _trace_curve(small, found, row + where(index > first, RADIUS, -RADIUS), row + RADIUS, ring)
            examined = _examiner(small, planes.at(channel), found, ring, row)
            for x in _columns(small):
                for plane in (*(small.colours.at(k) for k in range(colours)), planes.at(channel)):
                    plane.at(0, row + RADIUS + 1, x).prefetch()  # The row that the next one adds.
                model = fit_model(xp, examined(x), found, layers)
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
        _prefetch_models(models, row + 2 - first, x, channels)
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


def _prefetch_models(models: Buffer, row: Value, x: Value, channels: int) -> None:
    """The pixels push the models out of the cache. From ratio 8 up, a row of tiles asks for all of a row of them."""
    for k in range(channels):
        models.at(0, row).shifted((x * channels + k * lane_count()) * models.dtype.itemsize).prefetch()


def _tiles(small: Small, first: Value, stop: Value, top: Value, strip: Buffer) -> Iterator[tuple[Value, ...]]:
    """Each tile's row of samples, its first row of pixels, its height and its first column."""
    for row in loop(first, stop):
        bottom = minimum(small.row_starts[row + 1], top + strip.shape[0])
        for y in loop(maximum(small.row_starts[row], top), bottom, _TALLEST):
            for x in loop(0, strip.shape[1], lane_count()):
                yield row, y, minimum(bottom - y, _TALLEST), x
