"""Enlarges and blurs (C, H, W) stacks of float32 planes, whole or a window at a time."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial

import numpy as np

from glup.backends.taps import Taps, interpolation

from .lanes import Buffer, Index, Table, Value, Variable, clip, lane_count, loop, minimum, traced, zeros
from .threads import run_bands

_BAND_PIXELS = 1 << 18
_REGISTERS = 4


def resample(planes: np.ndarray, rows: Taps, columns: Taps, out: np.ndarray | None = None) -> np.ndarray:
    """Enlarges by `interpolation`'s taps, so that a constant stays exact. Rows must be contiguous."""
    height, width = len(rows.first), len(columns.first)
    out = np.empty((len(planes), height, width), np.float32) if out is None else out
    across = np.empty((planes.shape[1], width + lane_count()), np.float32)
    _resample(
        planes[None],
        rows,
        columns.first[None],
        np.ascontiguousarray(columns.share.T[: columns.length[0]]),
        across,
        out[None],
    )
    return out


def enlarge(planes: np.ndarray, shape: tuple[int, ...], cubic: bool = False) -> np.ndarray:
    rows, columns = (interpolation(old, new, cubic) for old, new in zip(planes.shape[1:], shape, strict=True))
    planes, out = np.ascontiguousarray(planes, np.float32), np.empty((len(planes), *shape), np.float32)

    def band(start: int, stop: int) -> None:
        needed, own = rows.window(range(start, stop))
        resample(planes[:, needed], own, columns, out[:, start:stop])

    height = max(16, _BAND_PIXELS // shape[1])
    run_bands(band, shape[0], height, height / 2)
    return out


def enlarged_part(planes: np.ndarray, shape: Sequence[int], place: Sequence[slice], cubic: bool = False) -> np.ndarray:
    """These rows and columns of the enlarged planes, which may be of any dtype."""
    (rows, row_taps), (columns, column_taps) = (
        interpolation(old, new, cubic).window(range(new)[part])
        for old, new, part in zip(planes.shape[1:], shape, place, strict=True)
    )
    return resample(np.ascontiguousarray(planes[:, rows, columns], np.float32), row_taps, column_taps)


def blur(planes: np.ndarray, weights: Sequence[float] | np.ndarray) -> np.ndarray:
    """Of one plane or many, whose edges repeat, with symmetric weights of any sum. A constant stays exact."""
    rows, (height, width) = np.ascontiguousarray(planes, np.float32).reshape(-1, planes.shape[-1]), planes.shape[-2:]
    if width < (step := _REGISTERS * lane_count()):
        rows = rows.take(np.arange(step), axis=1, mode="clip")
    shares, result = np.array(weights, np.float32), np.empty_like(rows)
    shares /= shares.sum()

    def band(start: int, stop: int) -> None:
        _blur(rows, shares, np.empty(rows.shape[1] + len(shares), np.float32), result, height, start, stop)

    if height * width < _BAND_PIXELS:
        band(0, len(rows))
    else:
        run_bands(band, len(rows), shortest=_BAND_PIXELS / 2 / width)
    return result[:, :width].reshape(planes.shape)


def gaussian_blur(planes: np.ndarray, sigma: float, reach: int | None = None) -> np.ndarray:
    return blur(planes, _gaussian(sigma, reach or max(1, round(2.5 * sigma))))


@lru_cache(maxsize=64)
def _gaussian(sigma: float, reach: int) -> np.ndarray:
    return np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)


@traced
def _blur(
    planes: Buffer, weights: Buffer, line: Buffer, result: Buffer, height: Value, start: Value, stop: Value
) -> None:
    """The planes lie one below the other, each of this height. Both passes add up differences from the middle."""
    width, reach, lanes = planes.shape[1], weights.shape[0] // 2, lane_count()

    def sums(x: Value, read: Callable[[Value, Value], Value]) -> Iterator[tuple[Value, Value]]:
        places = [minimum(x, width - _REGISTERS * lanes) + register * lanes for register in range(_REGISTERS)]
        middles, totals = [read(reach, place) for place in places], [Variable(zeros()) for _ in places]
        for tap in loop(0, reach):
            for place, middle, total in zip(places, middles, totals, strict=True):
                total.value += weights[tap] * (read(tap, place) + read(2 * reach - tap, place) - (middle + middle))
        return ((place, middle + total.value) for place, middle, total in zip(places, middles, totals, strict=True))

    def down(y: Value, top: Value, tap: Value, x: Value) -> Value:
        return planes.load((clip(y + tap - reach, top, top + height - 1), x))

    for y in loop(start, stop):
        column = partial(down, y, y // height * height)
        for x in loop(0, width, _REGISTERS * lanes):
            for place, total in sums(x, column):
                line[reach + place] = total
        for step in loop(0, reach):
            line[step], line[reach + width + step] = line[reach], line[reach + width - 1]
        for x in loop(0, width, _REGISTERS * lanes):
            for place, total in sums(x, lambda tap, at: line.load(at + tap)):
                result[y, place] = total


@traced
def _resample(planes: Buffer, rows: Taps, firsts: Buffer, shares: Buffer, across: Buffer, out: Buffer) -> None:
    """Both passes add up differences from the first tap's value. `firsts` and `shares` are the columns', in rows."""
    for number in loop(0, planes.shape[1]):
        plane, result = plane_of(planes, number), plane_of(out, number)
        for y in loop(0, plane.shape[0]):
            for x in loop(0, result.shape[1], lane_count()):
                # A register of new pixels needs no more than a register of old ones.
                first = firsts[0, x].astype(np.int64)
                index = firsts.load_pixels(0, x)[0] - firsts[0, x] & lane_count() - 1
                base, change = Table(plane.load_pixels(y, first)[0])[index], Variable(zeros())
                for tap in loop(1, shares.shape[0]):
                    value = Table(plane.load_pixels(y, first + tap)[0])[index]
                    change.value += shares.load_pixels(tap, x)[0] * (value - base)
                across[y, x] = base + change.value

        for y in loop(0, result.shape[0]):
            for x in loop(0, result.shape[1], lane_count()):
                base, change = across.load((rows.first[y], x)), Variable(zeros())
                for tap in loop(1, rows.length[y]):
                    change.value += rows.share[y, tap] * (across.load((rows.first[y] + tap, x)) - base)
                result.store_pixels(y, x, [base + change.value])


def plane_of(stack: Buffer, number: Index) -> Buffer:
    """Stacks come with a leading axis, since the strides of a three-dimensional array pick a kernel's variant."""
    plane = stack.at(0, number)
    plane.shape, plane.strides = stack.shape[2:], stack.strides[2:]
    return plane
