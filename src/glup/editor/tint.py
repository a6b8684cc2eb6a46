"""The colours that a set of colour strokes spread to: coarse at once, and then fine."""

import numpy as np

import glup
from glup.editor.marks import INSIDE, Marks
from glup.editor.matte import Interrupted
from glup.editor.pyramid import Pyramid
from glup.editor.stills import Enlargement, Still
from glup.editor.strokes import Mark
from glup.engine.fitting import ratio_between
from glup.files.conversion import change_depth
from glup.operators import load_operator


class Tint:
    """`colours` is the photo in 8 bits, as `colorize` paints it, or until then the nearest stroke's colour.

    `cover` is that of the marks at the coarsest level, and `left` is from `reaches`.
    """

    def __init__(
        self, pyramid: Pyramid, marks: Marks, cover: np.ndarray, left: np.ndarray, earlier: "Tint | None"
    ) -> None:
        self._pyramid, self._marks = pyramid, marks
        self._inside, self._strokes = cover[..., 1], _colouring(marks)
        self._nearest: np.ndarray = np.ascontiguousarray(marks.palette()[INSIDE + left[1:].argmax(axis=0), :3])
        self.colours: Still = Enlargement(self._nearest, pyramid.plans)
        if earlier and earlier.steps_left and np.array_equal(earlier._nearest, self._nearest):
            self.colours = earlier.colours
        self.steps_left: int = 1

    def still_fits(self, cover: np.ndarray) -> bool:
        """Whether the marks have changed only by strokes that keep a colour, and away from those that give one."""
        return self._strokes == _colouring(self._marks) and np.array_equal(self._inside, cover[..., 1])

    def refine(self, interrupted: Interrupted) -> None:
        plan = self._pyramid.colour_plan
        target = _colorize(plan, self._marks.scribbles(plan.small.shape[:2]))
        if not interrupted():
            self.colours, self.steps_left = Still(plan.apply(target), plan.shape), 0


def _colouring(marks: Marks) -> list[Mark]:
    return [stroke for stroke in marks.strokes if stroke.tool != "outside"]


def _colorize(plan: "glup.Plan", scribbles: np.ndarray) -> np.ndarray:
    small = change_depth(plan.small, np.uint8)
    return load_operator("colorize")(small, ratio_between(plan.shape, small.shape), {"scribbles": scribbles})
