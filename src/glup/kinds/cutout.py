"""Lifts a subject off its background: a pixel is alpha × foreground + (1 − alpha) × background, solved for both."""

import math
from collections.abc import Callable, Sequence
from typing import Literal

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
from glup.backends.cpu.planes import blur, enlarge, interpolation, plane_of, resample
from glup.backends.cpu.threads import run_bands
from glup.errors import InputError, describe

from .cascade.colours import shrunk
from .values import full_scale, sparse

Background = Sequence[float] | np.ndarray | Literal["blur"]

# The two layers are smooth, so they are solved for in about this many cells, whatever the photo's size.
CELLS = 400_000
# The standard deviation of a blurred background, as a share of the photo's mean side.
BLUR = 0.012
_BAND_PIXELS = 1 << 16
# A cell's sums of a², ab, b², a × colour and b × colour, where a is alpha and b is 1 − a.
_SUMS = 9
# How much a cell's layers keep to those of the next larger cells, beside pixels that have a weight of 1 in all.
_PRIOR = 0.02


def cut_out(photo: np.ndarray, matte: np.ndarray) -> np.ndarray:
    """An (H, W, 4) image of the photo's dtype, with straight alpha. `matte` has the photo's size and one channel.

    Opaque pixels keep their colours exactly. Clear ones get the nearby foreground's, so that the old background can
    neither bleed in when the cut-out is resized nor be recovered from it. A photo's own alpha multiplies the matte.
    """
    picture = _Picture(photo, matte)
    return picture.drawn(picture.layers(), None)


def composite(photo: np.ndarray, matte: np.ndarray, background: Background) -> np.ndarray:
    """The subject as an (H, W, 3) image of the photo's dtype, over a new background.

    That is a colour in 0..1; an image, which is scaled and cropped to cover the photo; or "blur", for the photo's own
    background out of focus, without a halo of the subject.
    """
    picture = _Picture(photo, matte)
    layers = picture.layers()
    if isinstance(background, str):
        if background != "blur":
            raise InputError(f'the background is {background!r}; pass a colour in 0..1, an image or "blur"')
        return picture.drawn(layers, _enlarger(_defocused(layers[3:]), picture.shape, 1))
    image = np.asarray(background)
    if image.shape == (3,) and ((image >= 0) & (image <= 1)).all():
        image = image.astype(np.float32)[None, None]
    if image.ndim not in (2, 3) or not image.size or np.atleast_3d(image).shape[2] > 4:
        raise InputError(f"the background has shape {image.shape}; pass an image, or red, green and blue in 0..1")
    scale = _white(picture.photo) / _white(image)
    image = _covering(np.atleast_3d(image), picture.shape)
    return picture.drawn(layers, _enlarger(_colours(image).transpose(2, 0, 1), picture.shape, scale))


class _Picture:
    """A photo and its matte, read a band at a time."""

    def __init__(self, photo: np.ndarray, matte: np.ndarray) -> None:
        self.photo, self.shape = np.atleast_3d(photo), photo.shape[:2]
        if matte.shape not in (self.shape, (*self.shape, 1)):
            raise InputError(
                f"a cut-out needs a one-channel matte of {describe(photo.shape)}, not an array of shape {matte.shape}"
            )
        self._matte = np.atleast_3d(matte)[..., 0]
        self._opaque = 1 if matte.dtype.kind == "f" and np.nanmax(sparse(matte), initial=0) < 2 else _white(matte)
        self._own_opaque = _white(self.photo[..., -1:])
        self._dtype = np.dtype(np.float32 if photo.dtype == np.float16 else photo.dtype).newbyteorder("=")
        self._cell = math.ceil(math.sqrt(matte.size / CELLS))
        self._rows = max(1, _BAND_PIXELS // self.shape[1])

    def band(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """These rows' colours, packed, and their alpha in 0..1."""
        pixels, alpha = self.photo[start:stop], np.divide(self._matte[start:stop], self._opaque, dtype=np.float32)
        if pixels.shape[2] in (2, 4):
            alpha *= np.divide(pixels[..., -1], self._own_opaque, dtype=np.float32)
        return np.ascontiguousarray(_colours(pixels), self._dtype), alpha

    def layers(self) -> np.ndarray:
        """The foreground's and the background's colours in each cell, as six planes."""
        cell = self._cell
        sums = np.empty((_SUMS, *(-(-side // cell) for side in self.shape)), np.float32)

        def band(start: int, stop: int) -> None:
            columns = np.zeros((_SUMS, (sums.shape[2] + lane_count()) * cell + lane_count()), np.float32)
            _sum_cells(*self.band(start * cell, stop * cell), cell, columns, sums[None, :, start:stop])

        run_bands(band, sums.shape[1], max(1, self._rows // cell))
        return _solved(sums)

    def drawn(self, layers: np.ndarray, behind: Callable[[range], np.ndarray] | None) -> np.ndarray:
        result = np.empty((*self.shape, 3 if behind else 4), self.photo.dtype)
        # The last cells may reach past the photo.
        guess = _enlarger(layers, [cells * self._cell for cells in layers.shape[1:]], 1, cubic=False)
        top = full_scale(self._dtype)
        low, high = (min(0, self.photo.min()), max(1, self.photo.max())) if self._dtype.kind == "f" else (0, top)

        def band(start: int, stop: int) -> None:
            own = result[start:stop]
            out = own if own.dtype == self._dtype else np.empty(own.shape, self._dtype)
            planes = guess(range(start, stop))[None]
            new = behind(range(start, stop))[None] if behind else planes
            _unmix(*self.band(start, stop), planes, new, float(low), float(high), top, out, channels=out.shape[2])
            if out is not own:
                own[...] = out

        run_bands(band, self.shape[0], self._rows)
        return result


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


def _defocused(planes: np.ndarray) -> np.ndarray:
    """A Gaussian blur, at a size where it spans few pixels."""
    sigma = BLUR * math.sqrt(planes[0].size)
    scale = min(1, 3 / sigma)
    small = shrunk(planes.transpose(1, 2, 0), tuple(max(1, round(side * scale)) for side in planes.shape[1:]))
    return blur(small.transpose(2, 0, 1), np.exp(-0.5 * np.square(np.arange(-9, 10) / (sigma * scale))).tolist())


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


def _white(image: np.ndarray) -> float:
    """Floats are in 0..1, which highlights may pass, unless they are plainly in 0..255."""
    if image.dtype in (np.uint8, np.uint16):
        return full_scale(image.dtype)
    return 255 if np.nanquantile(sparse(image).astype(np.float32), 0.99) > 32 else 1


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
