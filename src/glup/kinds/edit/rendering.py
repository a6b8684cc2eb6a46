"""Applies the samples' models to the photo's pixels, a tile at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.lanes import Buffer, Table, Value, clip, dot, lane_count, loop, rint, traced, where
from glup.backends.rows import Rows
from glup.kinds.box import Box
from glup.kinds.tiles import Tile, by_tiles

from .grain import PERIOD, Grain
from .stitching import Stitch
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


class Renderer(NamedTuple):
    """Draws a `canvas`, which is a box in the photo's pixels that holds the photo. All meshes start from the view."""

    photo: Rows
    canvas: Box
    stitch: Stitch
    models: Warped
    beyond: Warped  # The models outside the photo.
    enlargement: Warped
    grain: Grain
    alpha: Callable[[np.ndarray, np.ndarray, np.ndarray | None], np.ndarray] | None
    levels: Levels

    def fill(self, top: int, out: np.ndarray) -> None:
        wanted = self._rows(top, out)
        held = wanted.within(self.stitch.photo)
        strip = self.photo[held.top : held.bottom] if held.area else None

        def tile(part: Box, models: Warped | None) -> None:
            pixels = None if strip is None or models is self.beyond else strip[part.slices(held)]
            self._draw(part, models, pixels, out[part.slices(wanted)])

        self._by_tiles(tile, wanted)

    def fill_changes(self, top: int, out: np.ndarray) -> None:
        wanted, planes = self._rows(top, out), self.models.source
        new = self.models._replace(source=lambda rows, columns: planes(rows, columns)[12:])

        def tile(part: Box, models: Warped | None) -> None:
            shares: Any = models is self.beyond
            if models is self.models:
                strength = self.stitch.strength(part)
                shares = new.at(*self._places(part))[0].clip(0, 1) * (1 if strength is None else strength)
            out[*part.slices(wanted), 0] = shares * 255 + 0.5

        self._by_tiles(tile, wanted)

    def _rows(self, top: int, out: np.ndarray) -> Box:
        return self.canvas._replace(top=self.canvas.top + top, bottom=self.canvas.top + top + len(out))

    def _places(self, part: Box) -> tuple[np.ndarray, np.ndarray]:
        view = self.stitch.view
        rows, columns = (range(span.start, span.stop) for span in part.slices(view))
        return centres(rows, view.shape[0]), centres(columns, view.shape[1])

    def _by_tiles(self, work: Callable[[Box, Warped | None], None], wanted: Box) -> None:
        """Each tile lies wholly in the view, in the rest of the photo, which has no models, or beyond the photo."""
        photo, view = self.stitch.photo, self.stitch.view
        parts: list[tuple[Box, Warped | None]] = [(view, self.models)]
        parts += [(box, None) for box in _frame(photo, view)] + [
            (box, self.beyond) for box in _frame(self.canvas, photo)
        ]

        def tile(models: Warped | None, rows: range, columns: range) -> None:
            work(Box(columns.start, rows.start, columns.stop, rows.stop), models)

        for box, models in parts:
            if (part := box.within(wanted)).area:
                area = Tile(range(part.top, part.bottom), range(part.left, part.right))
                by_tiles(partial(tile, models), area, _TILE if models else (_TILE[0] // 3, part.shape[1]))

    def _draw(self, part: Box, models: Warped | None, own: np.ndarray | None, out: np.ndarray) -> None:
        """The models are read for full rows of pixels, but only once for each row of samples."""
        ys, xs = self._places(part)
        width = len(xs) + lane_count()
        nothing = np.broadcast_to(np.zeros(width, np.float32), (13, len(ys) + 3, width))
        strength = self.stitch.strength(part) if models is self.models else None
        lines, between = nothing, _Between(np.zeros(len(ys), np.int64), np.zeros((len(ys), 4), np.float32))
        if strength is not None and not strength.any():
            models = None
        if models:
            steps = max(1, round(models.spanning_rows()))
            first, share = np.divmod(ys * steps - 1.5, 1)
            found = models.at(centres(range(int(first[0]), int(first[-1]) + 4), steps), xs)
            if found.any():
                weights = np.stack(cubic(share), axis=1).astype(np.float32)
                lines, between = found, _Between((first - first[0]).astype(np.int64), weights)
        alpha: Any = self.alpha(ys, xs, own) if self.alpha and models else None
        is_alike = own is not None and (own.dtype, own.shape, self.levels.photo_white) == (
            out.dtype,
            out.shape,
            self.levels.white,
        )
        if is_alike and lines is nothing and alpha is None:
            out[...] = own
            return

        pixels = np.zeros((*part.shape, self.photo.shape[2]), self.photo.dtype) if own is None else own
        weights = np.broadcast_to(np.ones(width, np.float32), (len(ys), width))
        if strength is not None:
            weights = np.pad(strength, ((0, 0), (0, lane_count())))
        if out.shape[2] % 2 == 0:
            has_alpha = own is not None and own.shape[2] % 2 == 0
            before = pixels[..., -1] * np.float32(1 / self.levels.photo_white) if has_alpha else np.float32(1)
            alpha = (
                before if alpha is None else alpha[0] if strength is None else before + strength * (alpha[0] - before)
            )
            alpha = np.pad(np.broadcast_to(alpha, part.shape), ((0, 0), (0, lane_count())))
        fresh = nothing
        if lines is not nothing and (new := lines[12] != 0).any():
            # The enlargement is dear, so it is made only around what is new.
            reached = np.convolve(new.any(axis=1), np.ones(4), "valid")[between.first]
            rows, columns = (slice(at[0], at[-1] + 1) for at in map(np.flatnonzero, (reached, new.any(axis=0))))
            fresh = np.zeros((3, len(ys), width), np.float32)
            fresh[:, rows, columns] = self.enlargement.at(ys[rows], xs[columns])
        pixels, made, corner = _for_kernel(pixels), _for_kernel(out), (part.top % PERIOD, part.left % PERIOD)
        arguments = pixels, lines, between, fresh, weights, weights if alpha is None else alpha, self.grain, *corner
        _blend(*arguments, self.levels, made, photo_channels=pixels.shape[2], channels=made.shape[2])
        if made is not out:
            out[...] = made


def _frame(outer: Box, inner: Box) -> list[Box]:
    """The parts of a box above, below and beside another within it."""
    left, right = inner._replace(left=outer.left, right=inner.left), inner._replace(left=inner.right, right=outer.right)
    return [outer._replace(bottom=inner.top), outer._replace(top=inner.bottom), left, right]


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
    strength: Buffer,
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
            size = darker + (tone - tone.astype(np.int32)) * (lighter - darker)
            noise = [grain.pattern.load((channel, (top + y) % PERIOD, (left + x) % PERIOD)) for channel in range(3)]
            changes = [
                model[k] + dot(model[3 + 3 * k : 6 + 3 * k], colour) + model[12] * (enlarged[k] + size * noise[k])
                for k in range(3)
            ]
            changes = [change * strength.load((y, x)) for change in changes]
            if channels < 3:
                changes = [(changes[0] + changes[1] + changes[2]) * (1 / 3)]
                own = [own[1] + ((own[0] - own[1]) + (own[2] - own[1])) * (1 / 3)]
            values = [
                pixel * to_result + change.astype(exact) * white for pixel, change in zip(own, changes, strict=True)
            ]
            low, high = scale.low.astype(exact), scale.high.astype(exact)
            # A highlight of the photo's that is left alone keeps its value, even beyond the edit's range.
            if result.dtype.kind == "f":
                values = [where(abs(c) > 0, clip(v, low, high), v) for v, c in zip(values, changes, strict=True)]
            else:
                values = [clip(value, low, high) for value in values]
            if channels % 2 == 0:
                values.append(clip(opacity.load((y, x)).astype(exact) * white, low, high))
            result.store_pixels(y, x, values if result.dtype.kind == "f" else [rint(value) for value in values])
