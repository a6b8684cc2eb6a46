"""Filters for images that are held as float32 planes, (C, H, W), with colours in 0..1."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from glup.backends.cpu.lanes import Buffer, Value, Variable, clip, lane_count, loop, minimum, traced, zeros
from glup.backends.cpu.threads import together

# Gives some rows and columns of an image as planes. They may reach past its edges, where it is mirrored.
Source = Callable[[range, range], np.ndarray]

_REGISTERS = 4


def window(planes: np.ndarray, rows: range, columns: range) -> np.ndarray:
    """Some rows and columns of the planes, which are mirrored at their edges."""
    indices = [_mirrored(wanted, size) for wanted, size in zip((rows, columns), planes.shape[-2:], strict=True)]
    part = planes[..., indices[0].min() : indices[0].max() + 1, indices[1].min() : indices[1].max() + 1]
    for axis, index in zip((-2, -1), indices, strict=True):
        if index[-1] - index[0] != len(index) - 1:
            part = part.take(index - index.min(), axis)
    return part


def source_of(planes: np.ndarray) -> Source:
    return partial(window, planes)


def widened(span: range, margin: int) -> range:
    return range(span.start - margin, span.stop + margin)


def spans(length: int, longest: int) -> list[range]:
    """Spans of about one length that tile `range(length)`."""
    count = -(-length // longest)
    return [range(length * part // count, length * (part + 1) // count) for part in range(count)]


def by_tiles(work: Callable[[range, range], object], shape: tuple[int, ...], tile: tuple[int, int]) -> None:
    """Calls `work(rows, columns)` in threads. The tiles don't depend on the threads, so neither does the result."""
    together(*(partial(work, rows, across) for rows in spans(shape[0], tile[0]) for across in spans(shape[1], tile[1])))


def assembled(source: Source, shape: tuple[int, ...], tile: tuple[int, int] = (128, 512)) -> np.ndarray:
    """The whole of a source, made a tile at a time."""
    planes = np.empty(shape, np.float32)

    def fill(rows: range, columns: range) -> None:
        planes[:, rows.start : rows.stop, columns.start : columns.stop] = source(rows, columns)

    by_tiles(fill, shape[1:], tile)
    return planes


def grey(colours: np.ndarray) -> np.ndarray:
    """The plain mean, which suits any order of the channels."""
    return (colours[0] + colours[1] + colours[2]) * np.float32(1 / 3)


def ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Exactly 0 up to `low`, exactly 1 from `high` on, and straight between them."""
    return np.clip((values - low) * (1 / (high - low)), 0, 1)


def pooled(planes: np.ndarray, side: int) -> np.ndarray:
    """The mean of each square of this side. The last ones are filled up by mirroring."""
    whole = window(planes, *(range(-(-size // side) * side) for size in planes.shape[-2:]))
    rows = sum((whole[..., first::side, :] for first in range(1, side)), whole[..., ::side, :])
    return sum((rows[..., first::side] for first in range(1, side)), rows[..., ::side]) * np.float32(side**-2)


def blurred(planes: np.ndarray, sigma: float, reach: int | None = None) -> np.ndarray:
    """A Gaussian blur of one plane or many, whose edges repeat."""
    rows, (height, width) = np.ascontiguousarray(planes, np.float32).reshape(-1, planes.shape[-1]), planes.shape[-2:]
    if width < (step := _REGISTERS * lane_count()):
        rows = rows.take(np.arange(step), axis=1, mode="clip")
    weights, result = _gaussian(sigma, reach or max(1, round(2.5 * sigma))), np.empty_like(rows)
    _blur(rows, weights, np.empty(rows.shape[1] + len(weights), np.float32), result, height)
    return result[:, :width].reshape(planes.shape)


def _mirrored(wanted: range, size: int) -> np.ndarray:
    index = np.arange(wanted.start, wanted.stop) % (2 * size)
    return np.minimum(index, 2 * size - 1 - index)


@cache
def _gaussian(sigma: float, reach: int) -> np.ndarray:
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return (weights / weights.sum()).astype(np.float32)


@traced
def _blur(planes: Buffer, weights: Buffer, line: Buffer, result: Buffer, height: Value) -> None:
    """The planes lie one below the other, each of this height."""
    width, reach, lanes = planes.shape[1], weights.shape[0] // 2, lane_count()

    def sums(x: Value, read: Callable[[Value, Value], Value]) -> Iterator[tuple[Value, Value]]:
        places = [x + register * lanes for register in range(_REGISTERS)]
        totals = [Variable(zeros()) for _ in places]
        for tap in loop(0, weights.shape[0]):
            for place, total in zip(places, totals, strict=True):
                total.value += weights[tap] * read(tap, place)
        return zip(places, (total.value for total in totals), strict=True)

    def down(y: Value, tap: Value, x: Value) -> Value:
        top = y // height * height
        return planes.load((clip(y + tap - reach, top, top + height - 1), x))

    for y in loop(0, planes.shape[0]):
        for x in loop(0, width, _REGISTERS * lanes):
            for place, total in sums(minimum(x, width - _REGISTERS * lanes), partial(down, y)):
                line[reach + place] = total
        for step in loop(0, reach):
            line[step], line[reach + width + step] = line[reach], line[reach + width - 1]
        for x in loop(0, width, _REGISTERS * lanes):
            for place, total in sums(minimum(x, width - _REGISTERS * lanes), lambda tap, at: line.load(at + tap)):
                result[y, place] = total
