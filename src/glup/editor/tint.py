"""The colours that a set of colour strokes spread to: coarse at once, and then fine."""

import numpy as np

import glup
from glup.editor.marks import Marks
from glup.editor.matte import Interrupted
from glup.editor.pyramid import Pyramid
from glup.files.conversion import change_depth
from glup.operators import load_operator
from glup.operators.operator import ratio_between


class Tint:
    """`colours` is the photo at full size and in 8 bits, as `colorize` paints it."""

    def __init__(self, pyramid: Pyramid, marks: Marks) -> None:
        self._pyramid, self._marks = pyramid, marks
        self.colours = self._colorize(pyramid.plan)
        self.steps_left = 1

    def refine(self, interrupted: Interrupted) -> None:
        colours = self._colorize(self._pyramid.colour_plan)
        if not interrupted():
            self.colours, self.steps_left = colours, 0

    def _colorize(self, plan: "glup.Plan") -> np.ndarray:
        small = change_depth(plan.small, np.uint8)
        scribbles = self._marks.scribbles(small.shape[:2])
        ratio = ratio_between(plan.shape, small.shape)
        return plan.apply(load_operator("colorize")(small, ratio, {"scribbles": scribbles}))
