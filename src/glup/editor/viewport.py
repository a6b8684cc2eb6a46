"""The part of the photo that is on screen, and any image of the photo as it appears there."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from glup.backends.cpu.shrink import average
from glup.backends.grid import Grid
from glup.editor.kernels.resize import interpolate
from glup.editor.limits import MAX_VIEW_PIXELS
from glup.editor.strokes import Record
from glup.files.conversion import change_depth

Index = Annotated[int, Field(ge=0)]
Length = Annotated[int, Field(ge=1, le=16384)]
Shape = tuple[int, int]
Subject = Literal["cutout", "edited", "original"]
"""What a view shows: the edited photo with its matte or without, or the photo as it came."""


class Viewport(Record):
    box: tuple[Index, Index, Index, Index]
    """Top, left, bottom and right, in the photo's pixels."""
    size: tuple[Length, Length]
    """The height and width at which it is drawn."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.box[0] >= self.box[2] or self.box[1] >= self.box[3]:
            raise ValueError("the box is empty")
        if self.size[0] * self.size[1] > MAX_VIEW_PIXELS:
            raise ValueError(f"the size is over the limit of {MAX_VIEW_PIXELS:,} pixels")
        return self

    @classmethod
    def whole(cls, shape: Shape, longest: int) -> Self:
        scale = min(1, longest / max(shape))
        return cls(box=(0, 0, *shape), size=(max(1, round(shape[0] * scale)), max(1, round(shape[1] * scale))))

    def show(self, image: np.ndarray, shape: Shape) -> np.ndarray:
        """The 8-bit view of an image, of any size, that covers a photo of this shape."""
        top, left, bottom, right = self.box
        if image.shape[:2] == shape and self.size[0] <= bottom - top and self.size[1] <= right - left:
            return change_depth(shrink(image[top:bottom, left:right], self.size), np.uint8)
        return self._interpolate(change_depth(image, np.uint8), shape)

    def _interpolate(self, image: np.ndarray, shape: Shape) -> np.ndarray:
        ys, xs = (
            ((start + (np.arange(count) + 0.5) * (stop - start) / count) * own / whole - 0.5).clip(0, own - 1)
            for start, stop, count, own, whole in zip(
                self.box[:2], self.box[2:], self.size, image.shape[:2], shape, strict=True
            )
        )
        planes = np.require(np.atleast_3d(image), requirements=("C", "W"))
        return interpolate(planes, ys, xs).reshape(*self.size, *image.shape[2:])


def shrink(image: np.ndarray, shape: Shape) -> np.ndarray:
    """Each cell's mean."""
    if image.shape[:2] == shape:
        return np.ascontiguousarray(image)
    return average(np.atleast_3d(image), Grid.between(image.shape, shape)).reshape(*shape, *image.shape[2:])


def enlarge(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Bilinear, in 8 bits. The limits of a view don't apply."""
    return Viewport.model_construct(box=(0, 0, *shape), size=shape).show(image, (shape[0], shape[1]))
