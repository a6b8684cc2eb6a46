"""Chooses each pixel's two samples and their weight (Song et al. 2023, Algorithm 1 and its variants).

A pair is one integer: from the top, b's weight in half of the bits, then the window numbers of b
and of a in a quarter each. Sample a is the one that stands for the pixel where nothing may blend.
"""

from typing import Any

import numpy as np

from glup.backends.cpu.lanes import (
    Buffer,
    Index,
    Table,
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
    minimum,
    sqrt,
    traced,
    where,
    zeros,
)
from glup.methods.guides import as_colour

from .blocks import Block, Tile, all_blocks
from .samples import Form, Layout, Samples
from .windows import Point, Window, difference, square

EPSILON = 1e-3  # Of Eq. 4 and Eq. 5.
ERROR_UNIT = 1 / 16384  # Errors are whole numbers, so that their sums are exact in any order.

Pair = tuple[Value, Value, Value]


def pair_dtype(guide_dtype: np.dtype[Any], window: int) -> np.dtype[Any]:
    """Two bytes where they are enough: with 8-bit weights, a deeper guide's gradients would band."""
    return np.dtype(np.uint16 if guide_dtype == np.uint8 and window <= 3 else np.uint32)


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


# The default method has pairs only for values that can't blend.
_CHOOSERS = {"refined": _gnu, "glu": _glu, "glu-exhaustive": _exhaustive, "gnu": _gnu}


def fit_block(block: Block, guide: Buffer, top: Value, pairs: Buffer, errors: Buffer | None) -> None:
    """Fills in a block's pairs and errors. The buffers are strips that start at row `top`."""
    layout, form = block.layout, block.form
    choose = _CHOOSERS[form.method]
    tables = [Table(block.entries(layout.features, feature)) for feature in range(form.features)]

    def features(tile: Tile, y: Value) -> list[Value]:
        colours = [as_colour(value, layout.scale) for value in guide.load_pixels(y - top, tile.x, form.channels)]
        return [*colours, layout.row_position[y], tile.position][: form.features]

    for tile in block.tiles():
        window = Window(block, tile, tables)
        # A pixel's steps each wait for the one before, so two rows go side by side to keep the vector units busy.
        for y in loop(block.top, block.bottom, 2):
            rows = y, minimum(y + 1, block.bottom - 1)
            pixel = window.offset(list(map(_side_by_side, *(features(tile, row) for row in rows))))
            a, b, weight = choose(window, pixel)
            encoded = _encode((window.number(a), window.number(b), weight), pairs.dtype)
            outputs = [(pairs, encoded)]
            if errors is not None:
                to_a, to_b = (difference(window[k], pixel)[: form.channels] for k in (a, b))
                error = sqrt(_miss(to_a, to_b, decode(encoded)[2])) * (1 / ERROR_UNIT) + 0.5
                outputs.append((errors, minimum(error, 65535)))
            for buffer, values in outputs:
                for row, register in zip(rows, values.registers(), strict=True):
                    buffer.store_pixels(row - top, tile.x, [register])


def _side_by_side(first: Value, second: Value) -> Value:
    return first if first is second else concatenate([first.splat(lane_count()), second.splat(lane_count())])


@traced
def _choose_band(
    layout: Layout, guide: Buffer, top: Value, pairs: Buffer, errors: Buffer | None = None, *, form: Form
) -> None:
    for block in all_blocks(layout, form, top, guide):
        fit_block(block, guide, top, pairs, errors)
