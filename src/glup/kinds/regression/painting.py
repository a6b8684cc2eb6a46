"""Draws a tile from its models, along the rows or along the channels, whichever lie together in the result."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu import lanes
from glup.backends.cpu.lanes import Buffer, Table, Value, lane_count, loop, traced
from glup.backends.cpu.planes import plane_of
from glup.backends.grid import Grid
from glup.kinds.tiles import Tile, rounded_up

from .models import MARGIN, TERM_PLACES, Manner, models, places, value_at

_BUFFER_VALUES = 1 << 18

Read = Callable[[Tile], np.ndarray]
"""Gives the (C, h, w) values of some samples."""


class _Between(NamedTuple):
    """For each pixel, the model before it and the share of the next. Each has the rows of `places`."""

    first: Any
    share: Any


class Regression:
    """From the samples of a small guide, given as (3, h, w) colours, to a larger shape."""

    def __init__(self, colours: np.ndarray, shape: tuple[int, ...], manner: Manner) -> None:
        self._manner = Manner(*(np.asarray(each).item() for each in manner))
        self._colours, self.grid = colours, Grid.between(shape, colours.shape[1:])
        self._places = places(self.grid.rows), places(self.grid.columns)

    def paint(self, read: Read, tile: Tile, colours: np.ndarray, out: np.ndarray, scale: float = 1) -> None:
        """Fills `out`, which is (C, H, W) of any strides and dtype, given the guide's (3, H, W) colours in the tile."""
        own = [along[:, side.start : side.stop] for along, side in zip(self._places, tile, strict=True)]
        samples = Tile(*(range(int(at[0, 0]), int(at[0, -1]) + 2) for at in own))
        rows, columns = (_between(at - side.start) for at, side in zip(own, samples, strict=True))
        by_pixel = len(out) >= lane_count() and out.strides[0] < out.strides[2]
        terms, looseness = self._terms(read, samples, by_pixel), float(self._manner.looseness)
        direct = out.dtype == np.float32 and out.strides[0 if by_pixel else 2] == 4 and scale == 1
        height = len(tile.rows) if direct else max(1, _BUFFER_VALUES // out[:, 0].size)
        for top in range(0, len(tile.rows), height):
            part = out[:, top : top + height]
            band = part if direct else _blank(part.shape, by_pixel, 0)
            down = _Between(*(field[:, top:] for field in rows))
            if by_pixel:
                laid = terms.transpose(2, 3, 0, 1)
                line = np.empty((1, *laid.shape[1:]), np.float32)
                _paint_pixels(
                    laid, down, columns, colours[None, :, top:], looseness, line, band.transpose(1, 2, 0)[None]
                )
            else:
                wide = np.empty((1, len(TERM_PLACES), terms.shape[2], columns.first.shape[1]), np.float32)
                _paint_planes(terms, down, columns, colours[None, :, top:], looseness, wide, band[None])
            if not direct:
                band *= scale
                part[...] = band if out.dtype.kind == "f" else _whole(band, out.dtype)

    def _terms(self, read: Read, samples: Tile, by_pixel: bool) -> np.ndarray:
        """As (term, C, h + 1, w + 1), with room for a register beyond the axis that lies together."""
        wanted = samples.grown(MARGIN)
        inside = wanted.within(Tile(*map(range, self.grid.small_shape)))
        rows, columns = (np.clip(a, b[0], b[-1]) - b[0] for a, b in zip(wanted, inside, strict=True))
        colours = self._colours[:, *inside.slices()].take(rows, 1).take(columns, 2)
        found = read(inside)
        values = _blank((len(found), len(rows), len(columns)), by_pixel, 0)
        values[...] = found[:, rows[:, None], columns]
        terms = _blank((len(TERM_PLACES), len(found), *(len(side) + 1 for side in samples)), by_pixel, lane_count())
        for room, term in zip(terms, models(np, colours, values, self._manner), strict=True):
            room[tuple(map(slice, term.shape))] = term
        return terms


def _between(at: np.ndarray) -> _Between:
    at = at.take(np.arange(rounded_up(at.shape[1], lane_count())), 1, mode="clip")
    return _Between(at.astype(np.int32), (at % 1).astype(np.float32))


def _blank(shape: tuple[int, ...], by_pixel: bool, spare: int) -> np.ndarray:
    *outer, height, width = shape
    if not by_pixel:
        return np.zeros((*outer, height, width + spare), np.float32)
    return np.moveaxis(np.zeros((height, width, *outer[:-1], outer[-1] + spare), np.float32), (0, 1), (-2, -1))


def _whole(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    limits = np.iinfo(dtype)
    return np.rint(values, out=values).clip(limits.min, np.nextafter(np.float32(limits.max + 1), 0) // 1)


def _mixed(pair: Iterable[Value], share: Value) -> Value:
    first, second = pair
    return first + share * (second - first)


@traced
def _paint_planes(
    terms: Buffer, rows: _Between, columns: _Between, colours: Buffer, looseness: Value, wide: Buffer, out: Buffer
) -> None:
    for channel in loop(0, out.shape[1]):
        for y in loop(rows.first[0, 0], rows.first[1, out.shape[2] - 1] + 2):
            for x in loop(0, out.shape[3], lane_count()):
                for term, at in enumerate(TERM_PLACES):
                    # A register of pixels needs no more than a register of models.
                    first = columns.first[at, x]
                    index = columns.first.load((at, x)) - first
                    pair = (Table(terms.load((term, channel, y, first + step)))[index] for step in (0, 1))
                    wide[0, term, y, x] = _mixed(pair, columns.share.load((at, x)))
        for y in loop(0, out.shape[2]):
            above = [wide.at(0, term, rows.first[at, y]) for term, at in enumerate(TERM_PLACES)]
            shares = [rows.share[at, y] for at in TERM_PLACES]
            for x in loop(0, out.shape[3], lane_count()):
                model = [
                    _mixed((row.load((0, 0, step, x)) for step in (0, 1)), share)
                    for row, share in zip(above, shares, strict=True)
                ]
                own = [plane_of(colours, k).load_pixels(y, x)[0] for k in range(3)]
                plane_of(out, channel).store_pixels(y, x, [value_at(lanes, model, own, looseness.astype(np.float32))])


@traced
def _paint_pixels(
    terms: Buffer, rows: _Between, columns: _Between, colours: Buffer, looseness: Value, line: Buffer, out: Buffer
) -> None:
    for y in loop(0, out.shape[1]):
        for x in loop(0, terms.shape[1]):
            for term, at in enumerate(TERM_PLACES):
                first, share = rows.first[at, y], rows.share[at, y]
                for channel in loop(0, out.shape[3], lane_count()):
                    pair = (terms.load((first + step, x, term, channel)) for step in (0, 1))
                    line[0, x, term, channel] = _mixed(pair, share)
        for x in loop(0, out.shape[2]):
            before = [line.at(0, columns.first[at, x], term).packed() for term, at in enumerate(TERM_PLACES)]
            shares, own = [columns.share[at, x] for at in TERM_PLACES], [colours[0, k, y, x] for k in range(3)]
            for channel in loop(0, out.shape[3], lane_count()):
                model = [
                    _mixed((one.load((0, step, 0, channel)) for step in (0, 1)), share)
                    for one, share in zip(before, shares, strict=True)
                ]
                plane_of(out, y).store_pixels(x, channel, [value_at(lanes, model, own, looseness.astype(np.float32))])
