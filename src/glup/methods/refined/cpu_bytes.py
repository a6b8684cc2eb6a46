"""The pixels' formula in 16-bit `fractions`, for a guide and a result of 8 bits.

The formula is linear in a model, so it is the same in other units: colours count from mid-grey, steps in pairs of
cells, the curve in shares of its own size, and values in sixteenths of a level. A tile with a model that is too steep
for those takes that channel in floats.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.lanes import (
    Buffer,
    Stack,
    Value,
    branches,
    clip,
    concatenate,
    constant,
    lane_count,
    loop,
    minimum,
    nearest_integer,
    no_lane,
    traced,
    where,
    zeros,
)
from glup.backends.cpu.lanes import fractions as short
from glup.backends.cpu.lanes.fractions import KNOT, LANES, ONE, REACH, Polyline, as_bits, fractions
from glup.backends.symbols import held
from glup.methods.guides import as_colour
from glup.methods.planes import MARGIN, Limits, finisher, store

from .cpu_pixels import Tile, tile_rows
from .cpu_samples import TALLEST, Small, survey_of
from .pixels import Between, across, curve_at, down
from .survey import KNOTS, Survey

_LEVEL_BITS = 4
_TILES = 8  # That are worked on together, in the first-level cache.
_STEP = 2  # In cells. No pixel is further from one of its samples.
# The most that a model's terms may add up to, so that the difference of any two values fits.
_STEEPEST = ONE / 2 - 16
# The curve's size is at least this many of its rises. That keeps the rounding of a place to a fraction of a level.
_RISES = 8


class Units(NamedTuple):
    """The pixels' places and the channels' surveys as fractions."""

    rows: Between
    columns: Between  # Its samples are picks, which count from the first of each tile.
    tone: Any  # (channel, colour + 1)
    curve: Polyline
    factors: Any  # (channel, term): what takes a model's floats to fractions.

    @classmethod
    def of(cls, small: Small, found: Survey) -> "Units | None":
        """`found` has an axis for the channels. There are none if a tile lies among too many samples."""
        samples = small.columns.sample
        entries = samples - samples[::LANES].repeat(LANES)[: len(samples)]
        if entries.max() >= REACH:
            return None
        rows, columns = (
            Between(short.as_picks(entries), as_bits(at.share), as_bits(at.past / _STEP), as_bits(at.short / _STEP))
            for at in (small.rows, small.columns)
        )
        grey, colours = 128 * small.scale, len(found.gain)
        tone = np.vstack([found.tone[:-1] * grey, found.tone[-1] + found.tone[:-1].sum(0) * grey]) * (KNOT / ONE)
        strides = np.floor(abs(tone).sum(0) + 1.01).clip(1, KNOT)
        heights = found.curve[0] + found.curve[1] * np.arange(KNOTS)[:, None]
        sizes = np.maximum(abs(heights).max(0), abs(found.curve[1]).max(0) * _RISES * strides) + 1e-30
        factors = np.vstack([np.full((colours, len(sizes)), grey), sizes, np.full((2, len(sizes)), _STEP), sizes**0])
        factors[:, strides == KNOT] = np.nan  # A place would skip knots.
        curve = Polyline.of((heights / sizes).T, strides)
        return cls(rows, columns, as_bits(tone / strides).T, curve, np.float32(factors.T * (1 << _LEVEL_BITS)))

    def select(self, channels: slice) -> "Units":
        curve = Polyline(*(field[channels] for field in self.curve))
        return self._replace(tone=self.tone[channels], curve=curve, factors=self.factors[channels])


@traced
def paint_bytes(
    small: Small,
    table: Buffer,
    models: Buffer,
    first: Value,
    stop: Value,
    guide: Buffer,
    top: Value,
    out: Buffer,
    limits: Limits,
    units: Units,
    ring: Buffer,
    *,
    colours: int,
    channels: int,
    reach: int,
    packed: bool,
) -> None:
    """As `paint`. The `ring` holds two rows of models as fractions, with one more term that marks the steep ones."""
    terms, register, room = colours + 4, constant(0, np.int16, LANES), _TILES * TALLEST
    seen, results = [Stack.like(register, room) for _ in range(colours)], Stack.like(register, room * channels)
    places = [Stack.like(register, TALLEST) for _ in Between._fields[1:]]

    def follow_curve(channel: Value, pairs: Value, own: Stack) -> None:
        tone = fractions(units.tone[channel, k] for k in range(colours + 1))
        curve = Polyline(units.curve.table.packed().at(channel), *(field[channel] for field in units.curve[1:]))
        found = survey_of(table, channel, colours)._replace(tone=tone, curve=curve)
        for four in loop(0, pairs + 1 >> 1):  # Four registers at once, or the CPU would wait on their long chains.
            pixels = fractions(stack.regrouped(4 * LANES)[four] for stack in seen)
            own.regrouped(4 * LANES)[four] = curve_at(short.xp, found, pixels)[0].bits

    def in_floats(channel: Value, row: Value, y: Value, height: Value, x: Value, tile: list[Stack]) -> None:
        values, finish = Stack.like(zeros(), TALLEST), finisher(limits, None, channel, out.dtype, row, x)
        *halves, own = (stack.regrouped(lane_count()) for stack in tile)
        for half in loop(0, 2, rolled=True):

            def pixels(step: Value, half: Value = half) -> np.ndarray:
                return held(as_colour((stack[step * 2 + half] >> 8) + 128, small.scale) for stack in halves)

            floats = Tile(small, y, height, x + half * lane_count())
            floats.follow_curve(survey_of(table, channel, colours), pixels, values)
            floats.blend(models.at(channel * terms, row - first), terms, reach, pixels, values)
            for step in loop(0, height):
                own[step * 2 + half] = finish(values[step]).astype(np.int16)

    def paint_run(row: Value, y: Value, height: Value, left: Value) -> None:
        """Several tiles side by side. Each has an even number of registers in the stacks, and they touch."""
        count, pairs = minimum((out.shape[1] - left + (LANES - 1)) // LANES, _TILES), height + 1 >> 1

        def tiles(stacks: list[Stack]) -> Iterator[tuple[Value, list[Stack]]]:
            for number in loop(0, count):
                yield left + number * LANES, [stack.at(number * pairs * 2) for stack in stacks]

        for x, tile in tiles(seen):
            _load(guide, y - top, height, x, tile)
        for channel in loop(0, channels, rolled=True):
            own, bounds = results.at(channel * room), [each[channel].astype(np.int16).splat(LANES) for each in limits]
            rows = [ring.packed().at(channel * (terms + 1), row + step & 1, MARGIN) for step in range(2)]
            follow_curve(channel, count * pairs, own)
            for x, tile in tiles([*seen, own]):
                columns = Between(*(field.packed().load(x, LANES) for field in units.columns))
                near = [each.at(0, 0, small.columns.sample.packed()[x]) for each in rows]
                marks = near[0].load((terms, 0, 0), REACH) | near[1].load((terms, 0, 0), REACH)
                for gentle in branches(no_lane(short.picked(marks, columns.sample))):
                    if gentle:
                        _blend(near, columns, places, height, tile, bounds)
                    else:
                        in_floats(channel, row, y, height, x, tile)
        for x, tile in tiles([results.at(k * room) for k in range(channels)]):
            _store(out, y - top, height, x, tile, packed)

    for row in loop(first, stop):
        for index in loop(row + where(row > first, 1, 0), row + 2):
            _convert(small, models.at(0, index - first), units.factors, ring.at(0, index & 1), terms)
        for y, height in tile_rows(small, row, top, out):
            for step in loop(0, height):
                for stack, field in zip(places, units.rows[1:], strict=True):
                    stack[step] = field[y + step].splat(LANES)
            for left in loop(0, out.shape[1], _TILES * LANES):
                paint_run(row, y, height, left)


def _blend(
    rows: list[Buffer], columns: Between, places: list[Stack], height: Value, tile: list[Stack], bounds: list[Value]
) -> None:
    """The tile's stacks hold its colours and then the curve's values, which give way to the result's levels."""

    def model(row: Buffer, step: int) -> np.ndarray:
        return fractions(short.picked(row.load((k, 0, step), REACH), columns.sample) for k in range(len(tile) + 3))

    above, below = (
        across(short.xp, model(row, 0), model(row, 1), Between(None, *fractions(columns[1:]))) for row in rows
    )
    for pair in loop(0, height + 1 >> 1, rolled=True):
        at, pixel = (fractions(stack.regrouped(2 * LANES)[pair] for stack in stacks) for stacks in (places, tile))
        value = down(above, below, Between(None, *at), pixel[:-1], pixel[-1])[0]
        tile[-1].regrouped(2 * LANES)[pair] = clip(value.bits >> _LEVEL_BITS, *bounds)


def _convert(small: Small, models: Buffer, factors: Buffer, out: Buffer, terms: int) -> None:
    """A row of models. Half a level more makes the last shift round to the nearest."""
    for channel in loop(0, factors.shape[0]):
        source, target = models.packed().at(channel * terms), out.packed().at(channel * (terms + 1))
        scales = [factors[channel, term] for term in range(terms)]
        for x in loop(MARGIN, small.width + MARGIN, lane_count()):
            model = [source.load((term, 0, x)) * scale for term, scale in enumerate(scales)]
            model[-1] = sum(model[:-4], model[-1] + (1 << _LEVEL_BITS - 1))
            steep = where(sum(map(abs, model[1:]), abs(model[0])) < _STEEPEST, 0, 1)
            for term, value in enumerate([*map(nearest_integer, model), steep]):
                target[term, 0, x] = short.narrowed(value)
        marks = target.at(terms)
        for x in loop(MARGIN, small.width + MARGIN, LANES):  # A pixel draws on the next sample too.
            marks[0, 0, x] = marks.load((0, 0, x), LANES) | marks.load((0, 0, x + 1), LANES)


def _load(guide: Buffer, top: Value, height: Value, x: Value, seen: list[Stack]) -> None:
    for whole in branches(x + LANES <= guide.shape[1]):
        for step in loop(0, height):
            if whole:
                pixels = short.load_pixels(guide, top + step, x, len(seen))
            else:
                halves = (guide.load_pixels(top + step, x + start, len(seen)) for start in (0, lane_count()))
                pixels = [short.centred(concatenate(parts)) for parts in zip(*halves, strict=True)]
            for stack, value in zip(seen, pixels, strict=True):
                stack[step] = value


def _store(out: Buffer, top: Value, height: Value, x: Value, results: list[Stack], packed: bool) -> None:
    at_once = (x + LANES <= out.shape[1]) & (packed or out.planar)
    for whole in branches(at_once):
        for step in loop(0, height):
            if whole:
                short.store_pixels(out, top + step, x, [stack[step] for stack in results])
                continue
            for left in loop(x, minimum(x + LANES, out.shape[1]), lane_count()):
                half = step * 2 + (left - x) // lane_count()
                pixels = [stack.regrouped(lane_count())[half].astype(np.int32) for stack in results]
                store(out, top + step, left, pixels, packed)
