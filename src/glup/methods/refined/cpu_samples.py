"""The samples' formulas on the CPU's vectors, a register of samples at a time.

Each channel takes its own sums of the guide. A channel that is clipped nearby needs its own anyway, and to store
shared ones costs what they save.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from glup.backends import tables
from glup.backends.cpu import arrays
from glup.backends.cpu.lanes import (
    Buffer,
    Index,
    Stack,
    Value,
    Variable,
    clip,
    constant,
    iota,
    lane_count,
    loop,
    total,
    traced,
    where,
    zeros,
)
from glup.backends.cpu.lanes.symbols import table_row, tabulated, xp
from glup.backends.grid import Grid
from glup.backends.symbols import held
from glup.methods.planes import MARGIN

from .features import NEARNESS, POOLED, RADIUS, TAPS, Findings, compare, examine, pooled, trust
from .light import encoded
from .models import fit_model
from .network import read_table, table_shapes
from .pixels import Between, curve_at
from .survey import Survey

RING = 8  # Rows of the curve's values and of the trust that are kept: a power of two that holds a neighbourhood.
TALLEST = 12  # Taller tiles read from more places at once than the CPU prefetches.


class Small(NamedTuple):
    """The small guide: arrays outside a kernel, buffers inside it. Whatever runs along a row is padded."""

    colours: Any  # (colour, h, w), in about 0..1.
    encoded: Any  # The same, `light.encoded`. For a guide of 8 bits, the same array.
    scale: Any  # Takes the guide's values to colours.
    width: Any
    row_places: Any
    column_places: Any
    rows: Between
    columns: Between
    row_starts: Any  # The first pixel below each row of samples, and then the number of pixels.
    reach: int  # The most samples that a register of pixels lies among.

    @classmethod
    def of(cls, grid: Grid, colours: np.ndarray, scale: float, places: list[np.ndarray], deep: bool) -> "Small":
        rows, columns = Between.of(grid.rows, places[0]), Between.of(grid.columns, places[1])
        padded = places[1].take(np.arange(colours.shape[2]) - MARGIN, mode="clip").astype(np.float32)
        columns = Between(*(np.concatenate([field, field[-1:].repeat(2 * lane_count())]) for field in columns))
        starts = np.searchsorted(rows.sample, np.arange(rows.sample[-1] + 2))
        # Only AVX2 gains by loading fewer samples than a register holds.
        reach = 4 if lane_count() == 8 and (columns.sample[7:] - columns.sample[:-7]).max() < 4 else lane_count()
        row_places = places[0].astype(np.float32)
        other = encoded(arrays, colours) if deep else colours
        return cls(colours, other, scale, grid.columns.cells, row_places, padded, rows, columns, starts, reach)

    def seen_by(self, found: Survey) -> "Small":
        """In a kernel: with the colours that this channel sees."""
        return self._replace(colours=self.colours.unless(found.encodes[0] > 0, self.encoded))

    def border_near(self, row: int) -> int:
        """Bands of pixels that meet at a row of samples have one row of models in common, and otherwise two."""
        start = int(self.row_starts[self.rows.sample[row]])
        return start if row - start < TALLEST else row


def survey_of(table: Buffer, channel: Any, colours: int) -> Survey:
    shapes = Survey.shapes(colours)
    return Survey(*tables.unpack(table_row(table, channel, tables.length(shapes)), shapes))


def _columns(small: Small) -> Iterator[Value]:
    """The first of each register of samples in a padded row."""
    return loop(MARGIN, small.width + MARGIN, lane_count())


def _clamped(small: Small, row: Value) -> Value:
    return clip(row, 0, small.colours.shape[1] - 1)


def _fill_ring(small: Small, plane: Buffer, found: Survey, first: Value, last: Value, ring: Buffer) -> None:
    """Puts the curve's values and the trust for these rows of samples in the ring."""
    for row in loop(first, last + 1):
        for x in loop(0, small.width + 2 * MARGIN + lane_count(), lane_count()):
            colours = held(small.colours.load((k, _clamped(small, row), x)) for k in range(len(found.gain)))
            ring[0, row & RING - 1, x] = curve_at(xp, found, colours)[0]
            ring[1, row & RING - 1, x] = trust(xp, held([plane.load((0, _clamped(small, row), x))])[0], found)[0]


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
    trusts = _reader(ring.at(1), 1, in_ring)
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
            weight = held(trusts(tap, x)) * held([nearness[neighbour]])
            return compare(xp, own, terms(tap, x)[:, None], steps[:, None], weight, found)

        return examine(xp, own, tabulated(compared, len(NEARNESS)), found)

    return examined


@traced
def pool(guide: Small, planes: Buffer, table: Buffer, rows: Buffer, ring: Buffer, out: Buffer, *, colours: int) -> None:
    """`out` gets the sums along each of the rows, as (channel, row, sum)."""
    for channel in loop(0, planes.shape[0]):
        found = survey_of(table, channel, colours)
        small, own = guide.seen_by(found), planes.at(channel)
        for index in loop(0, rows.shape[0]):
            row, sums = rows[index], [Variable(zeros()) for _ in range(POOLED)]
            _fill_ring(small, own, found, row - RADIUS, row + RADIUS, ring)
            examined = _examiner(small, own, found, ring, row)
            for x in _columns(small):
                for variable, (term,) in zip(sums, pooled(xp, examined(x)), strict=True):
                    variable.value += where(iota() + x < small.width + MARGIN, term, 0)
            for place, variable in enumerate(sums):
                out[channel, index, place] = total(variable.value)


@traced
def fit_rows(
    guide: Small,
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
        small, own = guide.seen_by(found), planes.at(channel)
        for index in loop(first, stop):
            row = _clamped(small, index)
            _fill_ring(small, own, found, row + where(index > first, RADIUS, -RADIUS), row + RADIUS, ring)
            examined = _examiner(small, own, found, ring, row)
            for x in _columns(small):
                for plane in (*(small.colours.at(k) for k in range(colours)), own):
                    plane.at(0, row + RADIUS + 1, x).prefetch()  # The row that the next one adds.
                model = fit_model(xp, examined(x), found, layers)
                for term, (value,) in enumerate(model):
                    models[channel * len(model) + term, index - first, x] = value
