"""A layer of strokes, and the results that follow from them."""

from dataclasses import dataclass

from glup.editor.coarse import WholeSolver, reaches, solve_near
from glup.editor.correction import Base, Correction
from glup.editor.marks import Marks
from glup.editor.matte import Matte
from glup.editor.pyramid import Pyramid
from glup.editor.strokes import Mark, Mask, Side
from glup.editor.tint import Tint


@dataclass(frozen=True)
class Solution:
    lacks: Side | None = "inside"
    """The kind of stroke that the user should be asked for."""
    matte: Matte | None = None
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
            if (matte := self._solution.matte) and not matte.steps_left:
                self._finished = matte
            mask = next((mark for mark in strokes if isinstance(mark, Mask)), None)
            if mask != (self._base and self._base.mask) or spread != self._spread:
                self._base, self._finished = Base(mask, self._pyramid) if mask else None, None
            self._solution, self._strokes, self._spread = self._solve_marks(spread), strokes, spread
        return self._solution

    def _solve_marks(self, spread: bool) -> Solution:
        pyramid, marks, base, finished = self._pyramid, self.marks, self._base, self._finished
        cover, prior = marks.coarse_cover(), base.coarse if base else None
        if not (base or cover[..., 1].any()):
            return Solution("inside")
        left = reaches(pyramid, marks, prior) if base or self._coloured else None
        tint = self._solution.tint
        if self._coloured and left is not None and not (tint and tint.still_fits(cover)):
            tint = Tint(pyramid, marks, cover, left, tint)
        lacks: Side | None = None if base or cover[..., 0].any() else "outside"
        if lacks and spread:
            return Solution(lacks, None, tint)
        if finished and finished.strokes == marks.strokes:
            return Solution(lacks, finished, tint)
        if left is None or (spread and not base):
            return Solution(lacks, Matte(pyramid, marks, self._whole.solve(cover), finished), tint)
        coarse = solve_near(pyramid, cover, left, prior)
        matte = Correction(pyramid, marks, coarse, finished, base) if base else Matte(pyramid, marks, coarse, finished)
        return Solution(lacks, matte, tint)
