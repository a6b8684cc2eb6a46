"""Chooses each pixel's two samples and their weight (Song et al. 2023, Algorithm 1 and its variants).

A pair is one integer: from the top, b's weight in half of the bits, then the window numbers of b
and of a in a quarter each. Sample a is the one that stands for the pixel where nothing may blend.
"""

import operator
from typing import Any

import numpy as np

from .blocks import Block, blocks
from .lanes import (
    Buffer,
    Index,
    Value,
    Variable,
    clip,
    concatenate,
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
    zeros,
)
from .samples import Form, Layout, Samples
from .windows import Point, Window, difference, square, windows

EPSILON = 1e-3  # Of Eq. 4 and Eq. 5.
SHORTEST = 1e-6  # The square of the shortest segment that "refined" projects on in full.
ERROR_UNIT = 1 / 16384  # Errors are whole numbers, so that their sums are exact in any order.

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


def _miss(to_a: Point, to_b: Point, weight: Value) -> Value:
    """Eq. 3's error, squared, from the samples' offsets from the pixel and b's weight."""
    return square([a + weight * (b - a) for a, b in zip(to_a, to_b, strict=True)])


def _nearest(window: Window, pixel: Point) -> tuple[Value, Value]:
    return window.best(lambda rank: window.closeness(rank, pixel))


def _gnu(window: Window, pixel: Point) -> Pair:
    a, _ = _nearest(window, pixel)
    return a, a, zeros()


def _glu(window: Window, pixel: Point) -> Pair:
    a, _ = _nearest(window, pixel)
    to_a = difference(window[a], pixel)
    near = sqrt(square(to_a)) + EPSILON

    def fit(rank: Index) -> Value:
        to_b = difference(window.ranked(rank), pixel)
        far = square(to_b) + 1e-30
        miss = _miss(to_a, to_b, near * inverse(near + far * inverse_sqrt(far)))
        return (0x7F000000 - miss.view(np.int32)).view(np.float32)  # Reverses the order of the misses exactly.

    b, _ = window.best(fit)
    return a, b, near / (near + sqrt(square(difference(window[b], pixel))))  # 1 − ω of Eq. 5


def _exhaustive(window: Window, pixel: Point) -> Pair:
    ranks = [Variable(constant(0, np.int32, pixel[0].lanes)) for _ in "ab"]
    least, kept = (Variable(constant(start, np.float32, pixel[0].lanes)) for start in (np.inf, 0))
    for first in loop(0, window.size):
        to_a = difference(window.ranked(first), pixel)
        for second in loop(first, window.size):
            to_b = difference(window.ranked(second), pixel)
            segment = difference(to_b, to_a)
            weight = 1 - clip(dot(to_b, segment) / (square(segment) + EPSILON), 0, 1)  # 1 − ω of Eq. 4
            miss = _miss(to_a, to_b, weight)
            better = miss < least.value
            for variable, value in zip((least, kept, *ranks), (miss, weight, first, second), strict=True):
                variable.value = where(better, value, variable.value)
    a, b = (rank.value for rank in ranks)
    swap = kept.value > 0.5
    return where(swap, b, a), where(swap, a, b), where(swap, 1 - kept.value, kept.value)


def _refined(window: Window, pixel: Point) -> Pair:
    a, closeness = _nearest(window, pixel)
    start = window[a]
    rest = difference(pixel, start)
    behind = dot(start[::-1], rest[::-1])
    # With a margin for rounding, which would otherwise make a's segment to itself seem the best.
    level = closeness * (1 + 1e-5) + SHORTEST / 2

    def project(rank: Index) -> tuple[Value, Value]:
        """The pixel's dot product with the segment from a to this sample, and √2 over the segment's length."""
        along = window.along(rank, rest, zeros()) - behind
        half_square = level - window.closeness(rank, pixel) + along  # By the law of cosines.
        return along, inverse_sqrt(maximum(half_square, SHORTEST / 2))

    def weight(rank: Index) -> Value:
        along, shortness = project(rank)
        return along * shortness * shortness

    b, _ = window.best(lambda rank: operator.mul(*project(rank)))
    return a, b, window.of(b, weight) * 0.5


_CHOOSERS = {"refined": _refined, "glu": _glu, "glu-exhaustive": _exhaustive, "gnu": _gnu}


def fit_block(block: Block, guide: Buffer, top: Value, pairs: Buffer, errors: Buffer | None) -> None:
    for window, first, last in windows(block):
        # A pixel's steps each wait for the one before, so two rows go side by side to keep the vector units busy.
        for y in loop(first, last, 2):
            rows = y, minimum(y + 1, last - 1)
            features = zip(*(block.features(guide, top, row) for row in rows), strict=True)
            pixel = window.offset([_side_by_side(*feature) for feature in features])
            a, b, weight = _CHOOSERS[block.form.method](window, pixel)
            encoded = _encode((window.number(a), window.number(b), weight), pairs.dtype)
            outputs = [(pairs, encoded)]
            if errors is not None:
                to_a, to_b = (difference(window[k], pixel)[: block.form.channels] for k in (a, b))
                error = sqrt(_miss(to_a, to_b, decode(encoded)[2])) * (1 / ERROR_UNIT) + 0.5
                outputs.append((errors, minimum(error, 65535)))
            for buffer, values in outputs:
                for row, register in zip(rows, values.registers(), strict=True):
                    buffer.store_pixels(row - top, block.x, [register])


def _side_by_side(first: Value, second: Value) -> Value:
    return first if first is second else concatenate([first.splat(lane_count()), second.splat(lane_count())])


@traced
def _choose_band(
    layout: Layout, guide: Buffer, top: Value, pairs: Buffer, errors: Buffer | None = None, *, form: Form
) -> None:
    for block in blocks(layout, form, top, top + guide.shape[0], guide.shape[1]):
        fit_block(block, guide, top, pairs, errors)
