"""Chooses each pixel's two samples and their weight (Song et al. 2023, Algorithm 1 and its variants).

A pair is one integer: from the top, b's weight in half of the bits, then the window numbers of b
and of a in a quarter each. Sample a is the one that stands for the pixel where nothing may blend.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from .blocks import Block, blocks
from .lanes import (
    Buffer,
    Stack,
    Table,
    Value,
    Variable,
    clip,
    constant,
    dot,
    inverse,
    inverse_sqrt,
    lane_count,
    loop,
    maximum,
    minimum,
    sqrt,
    traced,
    where,
)
from .samples import Form, Layout, Samples

EPSILON = 1e-3  # Of Eq. 4 and Eq. 5.
SHORTEST = 1e-6  # The square of the shortest segment that "refined" projects on in full.
ERROR_UNIT = 1 / 16384  # Errors are whole numbers, so that their sums are exact in any order.

Point = Sequence[Value]
Pair = tuple[Value, Value, Value]


def pair_dtype(guide_dtype: np.dtype[Any], window: int) -> np.dtype[Any]:
    """Two bytes where they are enough: with 8-bit weights, a deeper guide's gradients would band."""
    return np.dtype(np.uint16 if guide_dtype == np.uint8 and window == 3 else np.uint32)


def choose_pairs(samples: Samples, rows: np.ndarray, top: int, pairs: np.ndarray, errors: Any = None) -> None:
    """Fills in the pairs, and the errors if wanted, for a strip of the guide that starts at row `top`."""
    outputs = (pairs,) if errors is None else (pairs, errors)
    _choose_band(samples.layout, rows, top, *outputs, form=samples.form)


def window_numbers(pairs: Any) -> tuple[Any, Any]:
    """The a and b of an array of pairs."""
    bits = 2 * pairs.dtype.itemsize
    return pairs & (1 << bits) - 1, pairs >> bits & (1 << bits) - 1


def decode(pairs: Value) -> Pair:
    bits, wide = 2 * pairs.dtype.itemsize, pairs.astype(np.uint32)
    a, b, steps = (field.view(np.int32) for field in (wide, wide >> bits, wide >> 2 * bits))
    return a & (1 << bits) - 1, b & (1 << bits) - 1, steps.astype(np.float32) * (1 / ((1 << 2 * bits) - 1))


def _encode(pair: Pair, dtype: np.dtype[Any]) -> Value:
    (a, b, weight), bits = pair, 2 * dtype.itemsize
    steps = (clip(weight, 0, 1) * ((1 << 2 * bits) - 1) + 0.5).astype(np.int32)
    return (steps << 2 * bits | b << bits | a).astype(dtype)


class Window:
    """The samples that a block's pixels may use, with the pixel's own cell first, so that it wins ties."""

    def __init__(self, block: Block) -> None:
        side, planes, features = block.form.window, block.layout.features, range(block.form.features)
        order = sorted(range(side**2), key=lambda k: (k // side - side // 2) ** 2 + (k % side - side // 2) ** 2)
        self.size, self._block = side**2, block
        self._numbers = Table(constant(order, np.int32))
        self._tables = [Table(block.entries(planes, feature)) for feature in features]
        spread = [block.window(planes, feature) for feature in features]
        self._ranked = [Stack([samples[k] for k in order]) for samples in spread]

    def ranked(self, rank: Value | int) -> Point:
        """The sample of one rank in every lane."""
        return [stack[rank] for stack in self._ranked]

    def __getitem__(self, number: Value) -> Point:
        """The sample of each lane's own window number."""
        return [table[self._block.entry(number)] for table in self._tables]

    def number(self, rank: Value) -> Value:
        return self._numbers[rank]

    def best(self, score: Callable[[Point], Value], keep: Callable[[Value, Value], Value]) -> Value:
        """The number of the sample whose score, if positive, is the `minimum` or the `maximum`."""
        # Positive floats order as their bits do. The rank rides in the lowest ones, so one comparison keeps both.
        low_bits = (1 << self.size.bit_length()) - 1

        def key(rank: Any) -> Value:
            return score(self.ranked(rank)).view(np.int32) & ~low_bits | rank

        if self.size <= 9:
            return self.number(reduce(keep, map(key, range(self.size))) & low_bits)
        kept = Variable(key(0))
        for rank in loop(1, self.size):
            kept.value = keep(kept.value, key(rank))
        return self.number(kept.value & low_bits)


def _difference(first: Point, second: Point) -> Point:
    return [x - y for x, y in zip(first, second, strict=True)]


def _square(offset: Point) -> Value:
    # Backwards: the last feature is the column, whose part is the same for all rows of a block.
    return dot(offset[::-1], offset[::-1])


def _miss(to_a: Point, to_b: Point, weight: Value) -> Value:
    """Eq. 3's error, squared, from the samples' offsets from the pixel and b's weight."""
    return _square([a + weight * (b - a) for a, b in zip(to_a, to_b, strict=True)])


def _nearest(window: Window, pixel: Point) -> Value:
    return window.best(lambda sample: _square(_difference(sample, pixel)), minimum)


def _gnu(window: Window, pixel: Point) -> Pair:
    a = _nearest(window, pixel)
    return a, a, constant(0, np.float32, lane_count())


def _glu(window: Window, pixel: Point) -> Pair:
    a = _nearest(window, pixel)
    to_a = _difference(window[a], pixel)
    near = sqrt(_square(to_a)) + EPSILON

    def miss(sample: Point) -> Value:
        to_b = _difference(sample, pixel)
        square = maximum(_square(to_b), 1e-30)
        return _miss(to_a, to_b, near * inverse(near + square * inverse_sqrt(square)))

    b = window.best(miss, minimum)
    return a, b, near / (near + sqrt(_square(_difference(window[b], pixel))))  # 1 − ω of Eq. 5


def _exhaustive(window: Window, pixel: Point) -> Pair:
    ranks = [Variable(constant(0, np.int32, lane_count())) for _ in "ab"]
    least, kept = (Variable(constant(start, np.float32, lane_count())) for start in (np.inf, 0))
    for first in loop(0, window.size):
        to_a = _difference(window.ranked(first), pixel)
        for second in loop(first, window.size):
            to_b = _difference(window.ranked(second), pixel)
            segment = _difference(to_b, to_a)
            weight = 1 - clip(dot(to_b, segment) / (_square(segment) + EPSILON), 0, 1)  # 1 − ω of Eq. 4
            miss = _miss(to_a, to_b, weight)
            better = miss < least.value
            for variable, value in zip((least, kept, *ranks), (miss, weight, first, second), strict=True):
                variable.value = where(better, value, variable.value)
    a, b = (window.number(rank.value) for rank in ranks)
    swap = kept.value > 0.5
    return where(swap, b, a), where(swap, a, b), where(swap, 1 - kept.value, kept.value)


def _refined(window: Window, pixel: Point) -> Pair:
    a = _nearest(window, pixel)
    to_a = _difference(window[a], pixel)
    nearest = _square(to_a)

    def project(sample: Point) -> tuple[Value, Value]:
        """How far the pixel lies along the segment from a to the sample, times its length; and that length, squared."""
        to_b = _difference(sample, pixel)
        along = nearest - dot(to_a, to_b)
        return along, abs(_square(to_b) + (SHORTEST - nearest) + 2 * along)

    def progress(sample: Point) -> Value:
        """How much of the squared error the move toward the sample takes away."""
        along, length = project(sample)
        return along * abs(along) * inverse(length)

    b = window.best(progress, maximum)
    along, length = project(window[b])
    return a, b, along / length


_CHOOSERS = {"refined": _refined, "glu": _glu, "glu-exhaustive": _exhaustive, "gnu": _gnu}
METHODS = tuple(_CHOOSERS)


def fit_block(block: Block, guide: Buffer, top: Value, pairs: Buffer, errors: Buffer | None) -> None:
    window = Window(block)
    for y in block.rows():
        pixel = block.features(guide, top, y)
        a, b, weight = _CHOOSERS[block.form.method](window, pixel)
        encoded = _encode((a, b, weight), pairs.dtype)
        pairs.store_pixels(y - top, block.x, [encoded])
        if errors is not None:
            to_a, to_b = (_difference(window[k], pixel)[: block.form.channels] for k in (a, b))
            error = sqrt(_miss(to_a, to_b, decode(encoded)[2])) * (1 / ERROR_UNIT) + 0.5
            errors.store_pixels(y - top, block.x, [minimum(error, 65535)])


@traced
def _choose_band(
    layout: Layout, guide: Buffer, top: Value, pairs: Buffer, errors: Buffer | None = None, *, form: Form
) -> None:
    for block in blocks(layout, form, top, top + guide.shape[0], guide.shape[1]):
        fit_block(block, guide, top, pairs, errors)
