"""A cut-out that starts from a model's mask or from clicks, which strokes then correct one after another."""

from functools import cached_property

import numpy as np
from scipy.special import expit

from glup.editor.marks import INSIDE, OUTSIDE, Marks, pixels_of, png_of
from glup.editor.matte import Interrupted
from glup.editor.patches import Patch, pieces_of, redrawn, solve_patch, window_of
from glup.editor.photo import Photo
from glup.editor.selection import LEVELS_PER_LOGIT, ZERO, levels_of, logits_of
from glup.editor.stills import Still
from glup.editor.strokes import Click, Mark, Mask, Stroke
from glup.editor.viewport import Viewport, enlarge
from glup.files.conversion import change_depth
from glup.operators.pixels import quantized

# Until a click's edges are redrawn, steeper logits keep them from looking blurred.
_OPACITIES = quantized(expit(3 * (np.arange(256) - ZERO) / LEVELS_PER_LOGIT), np.uint8)


def mask_of(photo: Photo, small: np.ndarray, id: str) -> Mask:
    """It is kept at full size, so that it is the same whenever the edit is opened."""
    return Mask(id=id, png=png_of(redrawn(photo.pixels, small, "auto")))


class _Logits(Still):
    """A click's mask before it is redrawn. Only what is on screen is enlarged."""

    def whole(self) -> np.ndarray:
        return _OPACITIES[enlarge(self._image, self._shape)]

    def _render(self, viewport: Viewport) -> np.ndarray:
        return _OPACITIES[super()._render(viewport)]


class Base:
    """A mask at the photo's size, in 8 bits. It keeps the patches of the last strokes, as most of them stay."""

    def __init__(self, mark: Mask | Click, photo: Photo) -> None:
        self.mark, self.photo = mark, photo
        self.preview = (
            _Logits(levels_of(mark), photo.shape)
            if isinstance(mark, Click)
            else Still(pixels_of(mark.png, photo.shape, "mask"), photo.shape)
        )
        self.fine = None if isinstance(mark, Click) else self.rough
        self._solved: list[tuple[object, Patch | None]] = []

    @cached_property
    def rough(self) -> np.ndarray:
        return self.preview.whole()

    def redraw(self) -> None:
        if self.fine is None and isinstance(self.mark, Click):
            self.fine = redrawn(self.photo.pixels, expit(logits_of(self.mark)))

    def patches_for(self, marks: tuple[Mark, ...]) -> list[Patch]:
        """They are solved on the rough matte alone, so they don't depend on how far it had been refined."""
        strokes = [mark for mark in marks if isinstance(mark, Stroke)]
        solved, patches, count = self._solved, list[Patch](), 0
        for index, stroke in enumerate(strokes):
            erasers = [later for later in strokes[index:] if later.tool == "erase"]
            for piece in pieces_of(stroke) if stroke.tool != "erase" else ():
                if count == len(solved) or solved[count][0] != (piece, erasers):
                    solved[count:] = [
                        ((piece, erasers), self._solve(piece, [*strokes[:index], piece, *erasers], patches))
                    ]
                patches += filter(None, [solved[count][1]])
                count += 1
        return patches

    def _solve(self, piece: Stroke, strokes: list[Stroke], earlier: list[Patch]) -> Patch | None:
        window = window_of(piece, self.photo.shape)
        matte = self.rough[window].copy()
        for patch in earlier:
            patch.apply(matte, window, rough=True)
        return solve_patch(self.photo, matte, window, piece, strokes) if matte.size else None


class Correction:
    """It serves as a `Matte` does. Away from the strokes' patches, it is exactly the mask."""

    def __init__(self, base: Base, marks: Marks) -> None:
        self._base, self._marks, self._patches = base, marks, base.patches_for(marks.strokes)
        is_bare = base.fine is None and not self._patches
        self._still = base.preview if is_bare else Still(self._composed(), base.photo.shape)
        self.steps_left = int(base.fine is None or marks.shares.any())

    @property
    def alpha(self) -> np.ndarray:
        return change_depth(self._still.whole(), np.float32)

    def show(self, viewport: Viewport) -> np.ndarray:
        return self._still.show(viewport)

    def refine(self, interrupted: Interrupted) -> None:
        """Redraws the new edges from the photo, and paints the strokes on."""
        self._base.redraw()
        for patch in self._patches:
            if patch.fine is None and not interrupted():
                patch.redraw(self._base.photo)
        matte, labels = self._composed(), self._marks.labels
        matte[labels == OUTSIDE], matte[labels >= INSIDE] = 0, 255
        if not interrupted():
            self._still, self.steps_left = Still(matte, matte.shape), 0

    def _composed(self) -> np.ndarray:
        matte = (self._base.rough if self._base.fine is None else self._base.fine).copy()
        for patch in self._patches:
            patch.apply(matte, np.s_[0 : matte.shape[0], 0 : matte.shape[1]])
        return matte
