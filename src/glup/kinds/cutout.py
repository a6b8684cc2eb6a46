"""Lifts a subject off its background: a pixel is alpha × foreground + (1 − alpha) × background, solved for both."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from glup.backends.cpu.lanes import (
    Buffer,
    Value,
    Variable,
    clip,
    iota,
    lane_count,
    loop,
    minimum,
    rint,
    traced,
    where,
    zeros,
)
from glup.backends.cpu.planes import blur, enlarge, gaussian_blur, plane_of, resample
from glup.backends.cpu.threads import run_bands
from glup.backends.rows import Drawing, Rows, strips
from glup.backends.taps import interpolation
from glup.errors import InputError, describe
from glup.methods.white import CLEAR, NEVER, full_scale, white_of

from .backgrounds import blur_strength
from .cascade.colours import shrunk
from .values import sparse, sparse_step

Background = Sequence[float] | np.ndarray | str

# The two layers are smooth, so they are solved for in about this many cells, whatever the photo's size.
CELLS = 400_000
# The standard deviation of a blurred background, as a share of the photo's mean side.
BLUR = 0.012
_BAND_PIXELS = 1 << 16
# A cell's sums of a², ab, b², a × colour and b × colour, where a is alpha and b is 1 − a.
_SUMS = 9
# How much a cell's layers keep to those of the next larger cells, beside pixels that have a weight of 1 in all.
_PRIOR = 0.02


def cut_out(photo: Rows, matte: Rows) -> Drawing:
    """An (H, W, 4) image of the photo's dtype, with straight alpha. `matte` has the photo's size and one channel.

    Opaque pixels keep their colours exactly. Clear ones get the nearby foreground's, so that the old background can
    neither bleed in when the cut-out is resized nor be recovered from it. A photo's own alpha multiplies the matte.
    """
    return _Layers(photo, matte).drawing(None)


def composite(photo: Rows, matte: Rows, background: Background, *, white: float | None = None) -> Drawing:
    """The subject as an (H, W, 3) image of the photo's dtype, over a new background.

    That is a colour in 0..1; an image, which is scaled and cropped to cover the photo; or "blur", for the photo's own
    background out of focus, without a halo of the subject. "blur:20" names the blur's standard deviation in pixels.
    `white` is the photo's, where a file states it.
    """
    shape = photo.shape[:2]
    if isinstance(background, str):
        strength, layers = blur_strength(background), _Layers(photo, matte)
        share = BLUR if strength is None else strength / math.sqrt(math.prod(shape))
        return layers.drawing(_enlarger(_defocused(layers.colours[3:], share), shape, 1))
    image = np.asarray(background)
    if image.shape == (3,) and ((image >= 0) & (image <= 1)).all():
        image = image.astype(np.float32)[None, None]
    if image.ndim not in (2, 3) or not image.size or np.atleast_3d(image).shape[2] > 4:
        raise InputError(f"the background has shape {image.shape}; pass an image, or red, green and blue in 0..1")
    layers, image = _Layers(photo, matte), np.atleast_3d(image)
    scale = (white or white_of(layers.values)) / white_of(_colours(image), NEVER if white else CLEAR)
    return layers.drawing(_enlarger(_colours(_covering(image, shape)).transpose(2, 0, 1), shape, scale))


class _Layers:
    """The foreground's and the background's `colours` in each cell, as six planes, from one pass over the images."""

    def __init__(self, photo: Rows, matte: Rows) -> None:
        self._shape = height, width = photo.shape[:2]
        if matte.shape not in (self._shape, (*self._shape, 1)):
            raise InputError(
                f"a cut-out needs a one-channel matte of {describe(photo.shape)}, not an array of shape {matte.shape}"
            )
        self._photo, self._matte = photo, matte
        self._opaque = _opaque_value(matte)
        self._own_opaque = _opaque_value(photo) if photo.shape[2:] in ((2,), (4,)) else None
        self._dtype = np.dtype(np.float32 if photo.dtype == np.float16 else photo.dtype).newbyteorder("=")
        self._cell = cell = math.ceil(math.sqrt(height * width / CELLS))
        self._rows = max(1, _BAND_PIXELS // width)

        sums = np.empty((_SUMS, -(-height // cell), -(-width // cell)), np.float32)
        values, step = [], sparse_step(self._shape)
        for span in strips(range(height), photo, matte, multiple=cell):
            pixels, alpha = self._read(span)
            own = sums[None, :, span.start // cell : -(-span.stop // cell)]
            run_bands(partial(self._sum, pixels, alpha, own), own.shape[2], max(1, self._rows // cell))
            if photo.dtype != np.uint8:
                values += [_colours(pixels[-span.start % step :: step, ::step]).ravel(), _extremes(pixels)]
        # Some of the photo's values, with its least and its greatest among them.
        self.values = np.concatenate(values or [np.zeros(1, np.uint8)])[:, None]
        self.colours = _solved(sums)

    def drawing(self, behind: Callable[[range], np.ndarray] | None) -> Drawing:
        # The last cells may reach past the photo.
        guess = _enlarger(self.colours, [cells * self._cell for cells in self.colours.shape[1:]], 1, cubic=False)
        opaque = full_scale(self._dtype)
        limits = float(min(0, self.values.min())), float(max(opaque, white_of(self.values), self.values.max()))

        def band(pixels: np.ndarray, alpha: np.ndarray, top: int, result: np.ndarray, start: int, stop: int) -> None:
            rows, own = range(top + start, top + stop), result[start:stop]
            out = own if own.dtype == self._dtype and own[0].flags.c_contiguous else np.empty(own.shape, self._dtype)
            planes = guess(rows)[None]
            new = behind(rows)[None] if behind else planes
            packed = self._packed(pixels[start:stop], alpha[start:stop])
            _unmix(*packed, planes, new, *limits, opaque, out, channels=out.shape[2])
            if out is not own:
                own[...] = out

        def fill(top: int, out: np.ndarray) -> None:
            for span in strips(range(top, top + len(out)), self._photo, self._matte):
                work = partial(band, *self._read(span), span.start, out[span.start - top : span.stop - top])
                run_bands(work, len(span), self._rows)

        return Drawing((*self._shape, 3 if behind else 4), self._photo.dtype, fill)

    def _read(self, span: range) -> tuple[np.ndarray, np.ndarray]:
        pixels, alpha = (np.atleast_3d(image[span.start : span.stop]) for image in (self._photo, self._matte))
        return pixels, alpha[..., 0]

    def _packed(self, pixels: np.ndarray, matte: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Colours as the kernels read them, and alpha in 0..1."""
        alpha = np.divide(matte, self._opaque, dtype=np.float32)
        if self._own_opaque:
            alpha *= np.divide(pixels[..., -1], self._own_opaque, dtype=np.float32)
        return np.ascontiguousarray(_colours(pixels), self._dtype), alpha

    def _sum(self, pixels: np.ndarray, alpha: np.ndarray, sums: np.ndarray, start: int, stop: int) -> None:
        cell, rows = self._cell, slice(start * self._cell, stop * self._cell)
        columns = np.zeros((_SUMS, (sums.shape[3] + lane_count()) * cell + lane_count()), np.float32)
        _sum_cells(*self._packed(pixels[rows], alpha[rows]), cell, columns, sums[:, :, start:stop])


def _solved(sums: np.ndarray) -> np.ndarray:
    """Least squares in each cell, drawn to the answer for cells twice as large, which so fills in what is hidden."""
    if sums[0].size == 1:
        prior = np.tile((sums[3:6] + sums[6:]) / (sums[0] + 2 * sums[1] + sums[2]), (2, 1, 1))
    else:
        even = np.pad(sums, [(0, 0), *((0, side % 2) for side in sums.shape[1:])], "edge")
        rows = even[:, ::2] + even[:, 1::2]
        halved = blur(0.25 * (rows[:, :, ::2] + rows[:, :, 1::2]), [1, 2, 1])
        prior = enlarge(_solved(halved), even.shape[1:])[:, : sums.shape[1], : sums.shape[2]]
    aa, ab, bb = sums[0] + _PRIOR, sums[1], sums[2] + _PRIOR
    right = (sums[3:] + _PRIOR * prior) / (aa * bb - ab * ab)
    return np.concatenate([bb * right[:3] - ab * right[3:], aa * right[3:] - ab * right[:3]])


def _defocused(planes: np.ndarray, share: float) -> np.ndarray:
    """A Gaussian blur by this share of the mean side, at a size where it spans few pixels."""
    sigma = share * math.sqrt(planes[0].size)
    scale = min(1, 3 / sigma)
    small = shrunk(planes.transpose(1, 2, 0), tuple(max(1, round(side * scale)) for side in planes.shape[1:]))
    return gaussian_blur(small.transpose(2, 0, 1), sigma * scale, 9)


def _covering(image: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """The middle of an image, with this shape's aspect, and no larger than it."""
    scale = min(image.shape[0] / shape[0], image.shape[1] / shape[1])
    height, width = (max(1, round(side * scale)) for side in shape)
    top, left = (image.shape[0] - height) // 2, (image.shape[1] - width) // 2
    return shrunk(image[top : top + height, left : left + width], (min(height, shape[0]), min(width, shape[1])))


def _enlarger(
    planes: np.ndarray, shape: Sequence[int], scale: float, cubic: bool = True
) -> Callable[[range], np.ndarray]:
    """A function that gives any rows of the enlarged planes."""
    rows, columns = (interpolation(old, new, cubic) for old, new in zip(planes.shape[1:], shape, strict=True))

    def band(span: range) -> np.ndarray:
        needed, taps = rows.window(span)
        return resample(np.multiply(planes[:, needed], scale, dtype=np.float32, order="C"), taps, columns)

    return band


def _colours(image: np.ndarray) -> np.ndarray:
    return np.broadcast_to(image[..., : 3 if image.shape[2] > 2 else 1], (*image.shape[:2], 3))


def _extremes(pixels: np.ndarray) -> np.ndarray:
    colours = pixels[..., : 3 if pixels.shape[2] > 2 else 1]
    return np.array([colours.min() if pixels.dtype.kind == "f" else 0, colours.max()], pixels.dtype)


def _opaque_value(image: Rows) -> float:
    """Of its last channel. Only an array may hold floats in 0..255, since to find that out would take a pass."""
    if isinstance(image, np.ndarray):
        alpha = sparse(np.atleast_3d(image)[..., -1])
        # A small subject is too little of its matte for a percentile.
        return white_of(np.nanmax(alpha, keepdims=True) if alpha.dtype.kind == "f" else alpha, NEVER)
    return full_scale(image.dtype)


@traced
def _sum_cells(colours: Buffer, alpha: Buffer, cell: Value, columns: Buffer, sums: Buffer) -> None:
    for row in loop(0, sums.shape[2]):
        rows = minimum((row + 1) * cell, alpha.shape[0])
        for x in loop(0, alpha.shape[1], lane_count()):
            totals = [Variable(zeros()) for _ in range(_SUMS)]
            for y in loop(row * cell, rows):
                a = clip(alpha.load_pixels(y, x)[0], 0, 1)
                b = where(iota() + x < alpha.shape[1], 1 - a, 0)
                # A matte is surest where it is clear or opaque.
                weight = 1 - 3.6 * a * b
                weight *= weight
                pixel = [value.astype(np.float32) * weight for value in colours.load_pixels(y, x, 3)]
                terms = [a * a * weight, a * b * weight, b * b * weight, *(side * c for side in (a, b) for c in pixel)]
                for total, term in zip(totals, terms, strict=True):
                    total.value += term
            for number, total in enumerate(totals):
                columns[number, x] = total.value
        for plane in loop(0, _SUMS):
            for x in loop(0, sums.shape[3], lane_count()):
                total = Variable(zeros())
                for column in loop(0, cell):
                    total.value += columns.gather(plane, (iota() + x) * cell + column)
                plane_of(sums, plane).store_pixels(row, x, [total.value / (cell * cell).astype(np.float32)])


@traced
def _unmix(
    colours: Buffer,
    alpha: Buffer,
    layers: Buffer,
    behind: Buffer,
    low: Value,
    high: Value,
    opaque: Value,
    out: Buffer,
    *,
    channels: int,
) -> None:
    """Makes the least change to both layers with which they add up to the photo."""
    for y in loop(0, alpha.shape[0]):
        for x in loop(0, alpha.shape[1], lane_count()):
            a = clip(alpha.load_pixels(y, x)[0], 0, 1)
            share, values = a / (a * a + (1 - a) * (1 - a)), []
            for number, own in enumerate(colours.load_pixels(y, x, 3)):
                [front], [back] = (plane_of(layers, k).load_pixels(y, x) for k in (number, number + 3))
                front += share * (own.astype(np.float32) - back - a * (front - back))
                if channels == 3:
                    front = a * clip(front, low, high) + (1 - a) * plane_of(behind, number).load_pixels(y, x)[0]
                values.append(where(a < 1, _stored(clip(front, low, high), own), own))
            out.store_pixels(y, x, [*values, _stored(a * opaque, values[0])][:channels])


def _stored(value: Value, like: Value) -> Value:
    return (value if like.dtype.kind == "f" else rint(value)).astype(like.dtype)
