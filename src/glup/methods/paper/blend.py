"""Makes full-size pixels from their pairs: Eq. 1, with each sample's gain where there is one."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.lanes import (
    Buffer,
    Lookahead,
    Table,
    Value,
    Variable,
    clip,
    constant,
    dot,
    loop,
    maximum,
    nearest_integer,
    rint,
    traced,
    where,
)

from .blocks import Block, Tile, all_blocks, blocks, sample_rows, window_rows
from .gains import Regressions, fit_row, steps_in_row
from .pairs import decode
from .samples import MARGIN, Form, Layout, bounded

# Given a row of pixels, the function from a sample's entry and a pixel's other features to the target there.
Model = Callable[[Value], Callable[[Value, list[Value]], Value]]


class Source(NamedTuple):
    """Up to four channels of the small target."""

    planes: Any  # Their values, or the ring that `fit_row` fills.
    low: Any
    high: Any


class Anchors(NamedTuple):
    """For a target whose values a float32 can't hold, and whose planes are shifted and scaled.

    Only a pixel's difference from one sample of its window is worked out in float32.
    """

    values: Any  # (h, w, channels), as given.
    planes: Any
    unit: Any


def _plain(block: Block, source: Source, channel: int) -> Model:
    table = Table(block.entries(source.planes, channel))
    return lambda _: lambda entry, _: table[entry]


def _sloped(block: Block, source: Source, channel: int, origin: list[Value]) -> Model:
    terms = block.form.features + 1
    *gains, bias = (block.entries(source.planes, channel * terms + term, ring=True) for term in range(terms))
    # Positions count from the block's origin: far from the image's, their products would lose precision.
    positions = [block.entries(block.layout.features, block.form.channels + axis) - origin[axis] for axis in range(2)]
    *colour_gains, down, across = gains
    bias -= dot((down, across), positions)
    slopes = [Table(gain) for gain in (*colour_gains, across)]

    def in_row(y: Value) -> Callable[[Value, list[Value]], Value]:
        intercept = Table(bias + down * (block.layout.row_position[y] - origin[0]))

        def model(entry: Value, features: list[Value]) -> Value:
            value = intercept[entry]
            for slope, feature in zip(slopes, features, strict=True):
                value += slope[entry] * feature
            return value

        return model

    return in_row


def _finish(
    block: Block, tile: Tile, source: Source, anchors: Anchors | None, channel: int, dtype: Any
) -> Callable[[Value], Value]:
    """The step from a blended value to a pixel of the result."""
    low, high = source.low[channel], source.high[channel]
    if anchors is None:
        if dtype.kind == "f":
            return lambda value: clip(value, low, high)
        return lambda value: nearest_integer(clip(value, low, high))

    anchor = anchors.values.gather(block.row, tile.windows, channel).astype(low.dtype)
    own, unit = anchors.planes.gather(channel, block.row, tile.windows + MARGIN), anchors.unit[channel]

    def finish(value: Value) -> Value:
        change = (value - own).astype(np.float64) * unit
        if dtype.kind == "f":
            return clip(anchor + change, low, high)
        falls = change < 0
        size = clip(rint(abs(change)), 0, np.nextafter(2.0**64, 0)).astype(np.uint64).view(anchor.dtype)
        down, up = anchor - size, anchor + size
        # A sum that wraps around lands on the wrong side of its anchor.
        return clip(where(falls, where(down > anchor, low, down), where(up < anchor, high, up)), low, high)

    return finish


def _store(out: Buffer, y: Value, x: Value, values: list[Value], packed: bool) -> None:
    (out.stream_pixels if packed or out.planar else out.scatter_pixels)(y, x, values)


def _blend(
    block: Block,
    models: list[Model],
    features_at: Callable[[Tile, Value], list[Value]],
    top: Value,
    pairs: Buffer,
    out: Buffer,
    source: Source,
    anchors: Anchors | None,
    packed: bool,
) -> None:
    for tile in block.tiles():
        finishes = [_finish(block, tile, source, anchors, channel, out.dtype) for channel in range(len(models))]
        for y in block.rows():
            a, b, weight = decode(pairs.load_pixels(y - top, tile.x)[0])
            features, values = features_at(tile, y), []
            for model, finish in zip(models, finishes, strict=True):
                at = model(y)
                from_a, from_b = at(tile.entries + a, features), at(tile.entries + b, features)
                values.append(finish(from_a + weight * (from_b - from_a)))
            _store(out, y - top, tile.x, values, packed)


@traced
def blend_band(
    layout: Layout,
    top: Value,
    pairs: Buffer,
    out: Buffer,
    source: Source,
    anchors: Anchors | None = None,
    *,
    form: Form,
    channels: int,
    packed: bool,
) -> None:
    """Fills a strip of the result that starts at row `top`, by one of the paper's methods."""
    for block in all_blocks(layout, form, top, out):
        models = [_plain(block, source, channel) for channel in range(channels)]
        _blend(block, models, lambda *_: [], top, pairs, out, source, anchors, packed)


@traced
def refine_band(
    regressions: Regressions,
    guide: Buffer,
    layout: Layout,
    top: Value,
    pairs: Buffer,
    out: Buffer,
    source: Source,
    anchors: Anchors | None = None,
    *,
    form: Form,
    channels: int,
    packed: bool,
) -> None:
    """As `blend_band`, with gains. Each row of them is fitted just before its pixels, which arrive meanwhile."""

    def features_at(origin: Value, tile: Tile, y: Value) -> list[Value]:
        colours = guide.load_pixels(y - top, tile.x, form.channels)
        return [*(bounded(colour, layout) for colour in colours), tile.position - origin]

    unfitted = Variable(constant(0, np.int64))
    for row, ys in window_rows(layout, top, top + out.shape[0]):
        rows, inputs = sample_rows(layout, form, row), [*guide.parts(form.channels), pairs]
        ahead = Lookahead(inputs, ys[0] - top, ys[1] - top, steps_in_row(layout, regressions))
        for sample_row in loop(maximum(unfitted.value, rows[0]), rows[-1] + 1):
            fit_row(layout, form, regressions, sample_row, source.planes, ahead.step)
        unfitted.value = rows[-1] + 1
        for block in blocks(layout, form, row, ys, out.shape[1]):
            origin = [layout.row_position[layout.row_start[row]], layout.column_position[block.left]]
            models = [_sloped(block, source, channel, origin) for channel in range(channels)]
            _blend(block, models, partial(features_at, origin[1]), top, pairs, out, source, anchors, packed)


@traced
def pick_band(
    layout: Layout, top: Value, pairs: Buffer, out: Buffer, planes: Buffer, *, form: Form, channels: int, packed: bool
) -> None:
    """Gives each pixel the bits of its sample a."""
    for block in all_blocks(layout, form, top, out):
        tables = [Table(block.entries(planes, channel)) for channel in range(channels)]
        for tile in block.tiles():
            for y in block.rows():
                a, _, _ = decode(pairs.load_pixels(y - top, tile.x)[0])
                _store(out, y - top, tile.x, [table[tile.entries + a] for table in tables], packed)
