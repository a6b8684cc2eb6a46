"""A rectangle of pixels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Box(NamedTuple):
    """In some image's pixels, beyond which it may reach. The right and the bottom lie just outside it."""

    left: int
    top: int
    right: int
    bottom: int

    @classmethod
    def around(cls, shape: Sequence[int]) -> "Box":
        return cls(0, 0, shape[1], shape[0])

    @classmethod
    def nearest(cls, sides: Sequence[float]) -> "Box":
        return cls(*(math.floor(side + 0.5) for side in sides))

    def __str__(self) -> str:
        return ",".join(map(str, self))

    @property
    def shape(self) -> tuple[int, int]:
        return max(0, self.bottom - self.top), max(0, self.right - self.left)

    @property
    def area(self) -> int:
        return math.prod(self.shape)

    def within(self, other: "Box") -> "Box":
        return Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def joined(self, other: "Box") -> "Box":
        return Box(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))

    def slices(self, around: "Box | None" = None) -> tuple[slice, slice]:
        """Where it lies in the image, or in another box that holds it."""
        left, top = around[:2] if around else (0, 0)
        return slice(self.top - top, self.bottom - top), slice(self.left - left, self.right - left)

    def placed(self, frame: "Box", shape: Sequence[int]) -> "Box":
        """The same part of an image of this shape that shows `frame`. It has at least one pixel."""
        scales = [shape[1] / frame.shape[1], shape[0] / frame.shape[0]] * 2
        box = Box.nearest([(side - start) * by for side, start, by in zip(self, frame[:2] * 2, scales, strict=True)])
        left, top = min(box.left, shape[1] - 1), min(box.top, shape[0] - 1)
        return Box(left, top, max(left + 1, box.right), max(top + 1, box.bottom))

    def cut(self, image: np.ndarray) -> np.ndarray:
        """This part of an (H, W, C) image. Beyond its borders, those are repeated."""
        inside = image[max(0, self.top) : self.bottom, max(0, self.left) : self.right]
        rows = max(0, -self.top), max(0, self.bottom - image.shape[0])
        columns = max(0, -self.left), max(0, self.right - image.shape[1])
        return np.pad(inside, (rows, columns, (0, 0)), "edge") if any(rows + columns) else inside
