"""The colours that a set of colour strokes spread to: coarse at once, and then finer step by step."""

import numpy as np

from glup.editor.marks import Marks
from glup.editor.matte import Interrupted
from glup.editor.pyramid import Pyramid
from glup.files.conversion import change_depth
from glup.operators import load_operator
from glup.operators.operator import ratio_between

FINEST_PIXELS = 300_000
"""Chroma is smooth enough for the upsampling to do the rest."""


class Tint:
    """`colours` is the photo at full size and in 8 bits, as `colorize` paints it."""

    def __init__(self, pyramid: Pyramid, marks: Marks) -> None:
        self._pyramid, self._marks = pyramid, marks
        self._level = 0
        self.colours = self._colorize(0)

    @property
    def steps_left(self) -> int:
        return sum(height * width <= FINEST_PIXELS for height, width in self._pyramid.shapes[self._level + 1 :])

    def refine(self, interrupted: Interrupted) -> None:
        colours = self._colorize(self._level + 1)
        if not interrupted():
            self.colours, self._level = colours, self._level + 1

    def _colorize(self, level: int) -> np.ndarray:
        small = change_depth(self._pyramid.image(level), np.uint8)
        ratio = ratio_between(self._pyramid.photo.shape, small.shape)
        target = load_operator("colorize")(small, ratio, {"scribbles": self._marks.scribbles(small.shape[:2])})
        return self._pyramid.upsample(target, level)
