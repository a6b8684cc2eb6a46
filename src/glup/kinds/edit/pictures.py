"""The caller's images, read as planes of three colours whatever their dtype, channels and strides."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from glup.backends.cpu.shrink import average
from glup.backends.grid import Grid
from glup.backends.rows import Rows
from glup.errors import InputError
from glup.kinds.box import Box
from glup.kinds.values import sparse
from glup.methods.white import LIKELY, NEVER, white_of

from .planes import assembled, window


def check_form(image: Rows, name: str) -> None:
    if image.shape[2] > 4:
        raise InputError(f"{name} has {image.shape[2]} channels; pass a grey or colour image, with or without alpha")
    if image.dtype.kind != "f" and image.dtype not in (np.uint8, np.uint16):
        raise InputError(f"{name} is {image.dtype}, but must be uint8, uint16 or floats; convert it with astype")


@dataclass(frozen=True)
class UnitImage:
    """An (H, W, C) image of grey or colour, with or without alpha, and the value that stands for white in it."""

    pixels: np.ndarray
    white: float

    @classmethod
    def of(
        cls, pixels: np.ndarray, name: str, like: UnitImage | None = None, around: np.ndarray | None = None
    ) -> UnitImage:
        """`like` shows the same scene. It lends its white to an image of its own dtype, and settles any other's.

        `around` has pixels from all over an image of which this is a part.
        """
        check_form(pixels, name)
        if pixels.dtype == np.uint8:
            return cls(pixels, 255)
        if pixels.dtype.kind == "f" and not (np.isfinite(pixels.min()) and np.isfinite(pixels.max())):
            raise InputError(f"{name} holds NaN or infinite values; replace them, as numpy.nan_to_num does")
        colours = (sparse(pixels, 1 << 16) if around is None else around)[..., : _colours(pixels)]
        whites = [white_of(colours, LIKELY), white_of(colours, NEVER)]
        if like is None:
            return cls(pixels, whites[0])
        own, other = (_brightness(image) for image in (pixels, like.pixels))
        if like.pixels.dtype.kind == pixels.dtype.kind and like.white / 12 < own < like.white * 4:
            return cls(pixels, like.white)
        return cls(pixels, min(whites, key=lambda white: abs(math.log(own / white * like.white / other))))

    @classmethod
    def pair(cls, photo: np.ndarray, around: np.ndarray, edited: np.ndarray) -> tuple[UnitImage, UnitImage]:
        """The white of 16 bits is in doubt, so the other image is asked."""
        if photo.dtype == np.uint16 != edited.dtype:
            edit = cls.of(edited, "the edit")
            return cls.of(photo, "the photo", edit, around), edit
        original = cls.of(photo, "the photo", around=around)
        return original, cls.of(edited, "the edit", original)

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.shape[0], self.pixels.shape[1]

    @property
    def has_alpha(self) -> bool:
        return self.pixels.shape[2] % 2 == 0

    def colours(self, rows: range, columns: range) -> np.ndarray:
        """A `Source` of three planes, which are equal for a grey image."""
        planes = self._read(slice(_colours(self.pixels)), rows, columns)
        return planes if len(planes) == 3 else planes.repeat(3, axis=0)

    def alpha(self, rows: range, columns: range) -> np.ndarray:
        return self._read(slice(-1, None), rows, columns)

    def within(self, shape: tuple[int, int]) -> UnitImage:
        """This image, shrunk by area along any side that is longer than this shape's."""
        smaller = min(shape[0], self.shape[0]), min(shape[1], self.shape[1])
        if smaller == self.shape:
            return self
        return replace(self, pixels=average(self.pixels, Grid.between(self.shape, smaller)))

    def part(self, box: Box) -> UnitImage:
        return replace(self, pixels=self.pixels[box.slices()])

    def whole(self) -> np.ndarray:
        return assembled(self.colours, (3, *self.shape))

    def _read(self, channels: slice, rows: range, columns: range) -> np.ndarray:
        part = window(self.pixels.transpose(2, 0, 1)[channels], rows, columns)
        planes = part.astype(np.float32, order="C")
        planes *= np.float32(1 / self.white)
        return planes


def _brightness(pixels: np.ndarray) -> float:
    return max(1e-9, float(np.quantile(np.abs(sparse(pixels)[..., : _colours(pixels)].astype(np.float64)), 0.99)))


def _colours(pixels: np.ndarray) -> int:
    return 1 if pixels.shape[2] < 3 else 3
