"""A layer of strokes, and the results that follow from them."""

from dataclasses import dataclass

from glup.editor.coarse import WholeSolver, reaches, solve_near
from glup.editor.correction import Base, Correction
from glup.editor.marks import Marks
from glup.editor.matte import Matte
from glup.editor.pyramid import Pyramid
from glup.editor.strokes import Click, Mark, Mask, Side
from glup.editor.tint import Tint


@dataclass(frozen=True)
class Solution:
    lacks: Side | None = "inside"
    """The kind of stroke that the user should be asked for."""
    matte: Matte | Correction | None = None
    tint: Tint | None = None


class StrokeLayer:
    """Keeps a solution in step with the strokes. A `coloured` layer also spreads their colours."""

    def __init__(self, pyramid: Pyramid, coloured: bool) -> None:
        self.marks = Marks(pyramid.photo.shape, pyramid.shapes[0])
        self._pyramid, self._coloured, self._whole = pyramid, coloured, WholeSolver(pyramid)
        self._strokes: tuple[Mark, ...] = ()
        self._spread = True
        self._solution = Solution()
        self._finished: Matte | None = None
        self._base: Base | None = None

    def solve(self, strokes: tuple[Mark, ...], spread: bool = True) -> Solution:
        """Without `spread`, or on a mask, strokes change only what lies near them."""
        self.marks.draw(strokes)
        if (strokes, spread) != (self._strokes, self._spread):
            if isinstance(matte := self._solution.matte, Matte) and not matte.steps_left:
                self._finished = matte
            mask = next((mark for mark in reversed(strokes) if isinstance(mark, Mask | Click)), None)
            if mask != (self._base and self._base.mark) or spread != self._spread:
                self._base, self._finished = Base(mask, self._pyramid.photo) if mask else None, None
            self._solution, self._strokes, self._spread = self._solve_marks(spread), strokes, spread
        return self._solution

    def _solve_marks(self, spread: bool) -> Solution:
        if self._base:
            return Solution(None, Correction(self._base, self.marks))
        pyramid, marks, finished, cover = self._pyramid, self.marks, self._finished, self.marks.coarse_cover()
        if not cover[..., 1].any():
            return Solution("inside")
        left = reaches(pyramid, marks) if self._coloured else None
        tint = self._solution.tint
        if left is not None and not (tint and tint.still_fits(cover)):
            tint = Tint(pyramid, marks, cover, left, tint)
        lacks: Side | None = None if cover[..., 0].any() else "outside"
        if lacks and spread:
            return Solution(lacks, None, tint)
        if finished and finished.strokes == marks.strokes:
            return Solution(lacks, finished, tint)
        coarse = self._whole.solve(cover) if left is None or spread else solve_near(pyramid, cover, left)
        return Solution(lacks, Matte(pyramid, marks, coarse, finished), tint)
