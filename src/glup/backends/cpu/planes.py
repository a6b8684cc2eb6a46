"""Enlarges and blurs (C, H, W) stacks of float32 planes, whole or a window at a time."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .lanes import Buffer, Index, Table, Value, Variable, lane_count, loop, traced, zeros
from .threads import run_bands

_BAND_PIXELS = 1 << 18


class Taps(NamedTuple):
    """For each tap and each new pixel of an axis: an old pixel and its share. No step skips an old pixel."""

    source: Any
    share: Any

    def window(self, pixels: range) -> tuple[slice, "Taps"]:
        """The old pixels that these new ones need, and the taps into just those. The borders repeat outward."""
        index, share = (table.take(np.arange(pixels.start, pixels.stop), 1, mode="clip") for table in self)
        return slice(int(index[0, 0]), int(index[-1, -1]) + 1), Taps(index - index[0, 0], share)


@lru_cache(maxsize=32)
def interpolation(old: int, new: int, cubic: bool = False, shift: float = 0) -> Taps:
    """Linear or Catmull-Rom taps for `new` >= `old`. The old pixels lie `shift` of their width early."""
    places = (np.arange(new) + 0.5) * (old / new) - 0.5 + shift
    before = np.floor(places)
    t = places - before
    shares = [1 - t, t]
    if cubic:
        shares = [
            -t * (1 - t) ** 2 / 2,
            1 + t * t * (1.5 * t - 2.5),
            t * (0.5 + t * (2 - 1.5 * t)),
            t * t * (t - 1) / 2,
        ]
    index = before + np.arange(len(shares))[:, None] - cubic
    return Taps(index.clip(0, old - 1).astype(np.int32), np.array(shares, np.float32))


def resample(planes: np.ndarray, rows: Taps, columns: Taps, out: np.ndarray | None = None) -> np.ndarray:
    """Weighted sums of the planes' pixels, in which a constant stays exact. Rows must be contiguous."""
    height, width = rows.source.shape[1], columns.source.shape[1]
    out = np.empty((len(planes), height, width), np.float32) if out is None else out
    across = np.empty((planes.shape[1], width + lane_count()), np.float32)
    _resample(planes[None], rows, columns, across, out[None])
    return out


def enlarge(planes: np.ndarray, shape: tuple[int, ...], cubic: bool = False) -> np.ndarray:
    rows, columns = (interpolation(old, new, cubic) for old, new in zip(planes.shape[1:], shape, strict=True))
    return _in_bands(planes, rows, columns)


def enlarged_part(planes: np.ndarray, shape: Sequence[int], place: Sequence[slice], cubic: bool = False) -> np.ndarray:
    """These rows and columns of the enlarged planes, which may be of any dtype."""
    (rows, row_taps), (columns, column_taps) = (
        interpolation(old, new, cubic).window(range(new)[part])
        for old, new, part in zip(planes.shape[1:], shape, place, strict=True)
    )
    return resample(np.ascontiguousarray(planes[:, rows, columns], np.float32), row_taps, column_taps)


def blur(planes: np.ndarray, weights: Sequence[float]) -> np.ndarray:
    """Along both axes, with an odd number of weights of any sum."""
    steps = np.arange(len(weights), dtype=np.int32)[:, None] - len(weights) // 2
    shares = (np.array(weights)[:, None] / sum(weights)).astype(np.float32)
    rows, columns = (
        Taps((steps + np.arange(side, dtype=np.int32)).clip(0, side - 1), shares.repeat(side, 1))
        for side in planes.shape[1:]
    )
    return _in_bands(planes, rows, columns)


def _in_bands(planes: np.ndarray, rows: Taps, columns: Taps) -> np.ndarray:
    planes = np.ascontiguousarray(planes, np.float32)
    out = np.empty((len(planes), rows.source.shape[1], columns.source.shape[1]), np.float32)

    def band(start: int, stop: int) -> None:
        needed, own = rows.window(range(start, stop))
        resample(planes[:, needed], own, columns, out[:, start:stop])

    height = max(16, _BAND_PIXELS // out.shape[2])
    run_bands(band, out.shape[1], height, height / 2)
    return out


@traced
def _resample(planes: Buffer, rows: Taps, columns: Taps, across: Buffer, out: Buffer) -> None:
    """Both passes add up differences from the first tap's value."""
    for number in loop(0, planes.shape[1]):
        plane, result = plane_of(planes, number), plane_of(out, number)

        def along(y: Value, x: Value, tap: Value | int, plane: Buffer = plane) -> Value:
            # A register of new pixels needs no more than a register of old ones.
            first = columns.source[tap, x]
            [index], [near] = columns.source.load_pixels(tap, x), plane.load_pixels(y, first.astype(np.int64))
            return Table(near)[index - first & lane_count() - 1]

        for y in loop(0, plane.shape[0]):
            for x in loop(0, result.shape[1], lane_count()):
                base, change = along(y, x, 0), Variable(zeros())
                for tap in loop(1, columns.source.shape[0]):
                    change.value += columns.share.load_pixels(tap, x)[0] * (along(y, x, tap) - base)
                across[y, x] = base + change.value

        for y in loop(0, result.shape[0]):
            for x in loop(0, result.shape[1], lane_count()):
                base, change = across.load((rows.source[0, y], x)), Variable(zeros())
                for tap in loop(1, rows.source.shape[0]):
                    change.value += rows.share[tap, y] * (across.load((rows.source[tap, y], x)) - base)
                result.store_pixels(y, x, [base + change.value])


def plane_of(stack: Buffer, number: Index) -> Buffer:
    """Stacks come with a leading axis, since the strides of a three-dimensional array pick a kernel's variant."""
    plane = stack.at(0, number)
    plane.shape, plane.strides = stack.shape[2:], stack.strides[2:]
    return plane
