"""A layer of strokes, and the results that follow from them."""

from dataclasses import dataclass

from glup.editor.marks import Marks
from glup.editor.matte import Matte
from glup.editor.pyramid import Pyramid
from glup.editor.strokes import Mark, Side
from glup.editor.tint import Tint


@dataclass(frozen=True)
class Solution:
    lacks: Side | None = "inside"
    """The kind of stroke without which there is no matte."""
    matte: Matte | None = None
    tint: Tint | None = None


class StrokeLayer:
    """Keeps a solution in step with the strokes. A `coloured` layer also spreads their colours."""

    def __init__(self, pyramid: Pyramid, coloured: bool) -> None:
        self.marks = Marks(pyramid.photo.shape)
        self._pyramid, self._coloured = pyramid, coloured
        self._strokes: tuple[Mark, ...] = ()
        self._solution = Solution()
        self._finished: Matte | None = None

    def solve(self, strokes: tuple[Mark, ...]) -> Solution:
        self.marks.draw(strokes)
        if strokes != self._strokes:
            if (matte := self._solution.matte) and not matte.steps_left:
                self._finished = matte
            self._solution, self._strokes = self._solve_marks(), strokes
        return self._solution

    def _solve_marks(self) -> Solution:
        cover = self.marks.cover(self._pyramid.shapes[0])
        if not cover[..., 1].any():
            return Solution("inside")
        tint = self._solution.tint
        if self._coloured and not (tint and tint.still_fits(cover)):
            tint = Tint(self._pyramid, self.marks, cover)
        if not cover[..., 0].any():
            return Solution("outside", None, tint)
        if self._finished and self._finished.strokes == self.marks.strokes:
            return Solution(None, self._finished, tint)
        return Solution(None, Matte(self._pyramid, self.marks, cover, self._finished), tint)
