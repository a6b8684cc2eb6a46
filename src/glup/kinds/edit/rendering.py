"""Applies the samples' models to the photo's pixels, a tile at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.lanes import Buffer, Table, Value, clip, dot, lane_count, loop, rint, traced
from glup.backends.rows import Rows
from glup.kinds.tiles import by_tiles

from .grain import PERIOD, Grain
from .warping import Warped, centres, cubic

_TILE = 384, 768


class _Between(NamedTuple):
    """For each row of pixels: the first of its four rows of models, and their weights."""

    first: Any
    weights: Any


class Levels(NamedTuple):
    """The photo's white, the result's, and the limits of the result's values, as floats."""

    photo_white: Any
    white: Any
    low: Any
    high: Any


def render(
    photo: Rows,
    models: Warped,
    enlargement: Warped,
    grain: Grain,
    alpha: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray] | None,
    levels: Levels,
    top: int,
    out: np.ndarray,
) -> None:
    """The models are read for full rows of pixels, but only once for each row of samples."""
    (height, width), strip = photo.shape[:2], photo[top : top + len(out)]
    steps = max(1, round(models.spanning_rows()))

    def tile(rows: range, columns: range) -> None:
        area = np.s_[rows.start : rows.stop, columns.start : columns.stop]
        ys, xs = centres(range(top + rows.start, top + rows.stop), height), centres(columns, width)
        first, share = np.divmod(ys * steps - 1.5, 1)
        lines = models.at(centres(range(int(first[0]), int(first[-1]) + 4), steps), xs)
        between = _Between((first - first[0]).astype(np.int64), np.stack(cubic(share), axis=1).astype(np.float32))
        nothing = np.broadcast_to(np.zeros(len(xs) + lane_count(), np.float32), (3, len(ys), len(xs) + lane_count()))
        fresh = enlargement.at(ys, xs) if lines[12].any() else nothing
        pixels, target = _for_kernel(strip[area]), out[area]
        opacity = alpha(ys, xs, pixels) if alpha else nothing
        made = _for_kernel(target)
        arguments = pixels, lines, between, fresh, opacity, grain, top + rows.start, columns.start, levels, made
        _blend(*arguments, photo_channels=pixels.shape[2], channels=made.shape[2])
        if made is not target:
            target[...] = made

    by_tiles(tile, out.shape, _TILE)


def _for_kernel(pixels: np.ndarray) -> np.ndarray:
    """The same array if the kernel can work on it as it is."""
    dtype = pixels.dtype.newbyteorder("=")
    if dtype.kind == "f":
        dtype = np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    packed = pixels.strides[1:] == (pixels.shape[2] * dtype.itemsize, dtype.itemsize)
    return pixels if packed and pixels.dtype == dtype else np.array(pixels, dtype, order="C")


@traced
def _blend(
    photo: Buffer,
    lines: Buffer,
    between: _Between,
    fresh: Buffer,
    opacity: Buffer,
    grain: Grain,
    top: Value,
    left: Value,
    scale: Levels,
    result: Buffer,
    *,
    photo_channels: int,
    channels: int,
) -> None:
    """The change is added to the photo's own pixel, which so stays exact where the model is zero."""
    exact = np.float64 if result.dtype == np.float64 else np.float32
    strengths = Table(grain.strengths.load(0, 8))
    white, to_unit, to_result = (
        value.astype(exact) for value in (scale.white, 1 / scale.photo_white, scale.white / scale.photo_white)
    )

    for y in loop(0, result.shape[0]):
        weights, near = [between.weights[y, k] for k in range(4)], lines.at(0, between.first[y])
        for x in loop(0, result.shape[1], lane_count()):
            own = [value.astype(exact) for value in photo.load_pixels(y, x, photo_channels)]
            own = own[:3] if photo_channels > 2 else own[:1] * 3
            colour = [(value * to_unit).astype(np.float32) for value in own]
            model = [dot(weights, (near.load((plane, k, x)) for k in range(4))) for plane in range(13)]
            enlarged = [fresh.load((channel, y, x)) for channel in range(3)]

            tone = clip((enlarged[0] + enlarged[1] + enlarged[2]) * (7 / 3), 0, 6.999)
            darker, lighter = (strengths[tone.astype(np.int32) + step] for step in (0, 1))
            strength = darker + (tone - tone.astype(np.int32)) * (lighter - darker)
            noise = [grain.pattern.load((channel, (top + y) % PERIOD, (left + x) % PERIOD)) for channel in range(3)]
            changes = [
                model[k] + dot(model[3 + 3 * k : 6 + 3 * k], colour) + model[12] * (enlarged[k] + strength * noise[k])
                for k in range(3)
            ]
            if channels < 3:
                changes = [(changes[0] + changes[1] + changes[2]) * (1 / 3)]
                own = [own[1] + ((own[0] - own[1]) + (own[2] - own[1])) * (1 / 3)]
            values = [
                pixel * to_result + change.astype(exact) * white for pixel, change in zip(own, changes, strict=True)
            ]
            if channels % 2 == 0:
                values.append(opacity.load((0, y, x)).astype(exact) * white)
            values = [clip(value, scale.low, scale.high) for value in values]
            result.store_pixels(y, x, values if result.dtype.kind == "f" else [rint(value) for value in values])
