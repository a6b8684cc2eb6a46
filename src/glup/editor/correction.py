"""A cut-out that starts from a model's mask, which strokes then correct."""

import numpy as np
from scipy import ndimage

from glup.editor.kernels import blend
from glup.editor.marks import Marks, pixels_of, png_of
from glup.editor.matte import Interrupted, Matte
from glup.editor.photo import Photo
from glup.editor.pyramid import Pyramid
from glup.editor.stills import Still
from glup.editor.strokes import Mask
from glup.editor.viewport import Viewport, shrink
from glup.engine.enlarger import Enlarger
from glup.engine.request import Request
from glup.files.conversion import change_depth

CORRECTED = 0.2
"""The change in the coarse matte from which the mask gives way to what the strokes solve for."""


def redrawn(photo: Photo, small: np.ndarray, id: str) -> Mask:
    """It is kept at full size, so that it is the same whenever the edit is opened."""
    enlarger = Enlarger(Request.of(kind="mask", framing="auto", dtype=np.uint8), photo.pixels, small)
    return Mask(id=id, png=png_of(enlarger.pixels[:][..., 0]))


class Base:
    """A mask as the solvers need it."""

    def __init__(self, mask: Mask, pyramid: Pyramid) -> None:
        self.mask = mask
        self.still = Still(pixels_of(mask.png, pyramid.photo.shape, "mask"), pyramid.photo.shape)
        self.coarse = change_depth(shrink(self.still.whole(), pyramid.shapes[0]), np.float32)


class Correction(Matte):
    """Away from where the strokes changed the coarse matte, it is exactly the mask, with the strokes painted on."""

    def __init__(self, pyramid: Pyramid, marks: Marks, coarse: np.ndarray, earlier: Matte | None, base: Base) -> None:
        super().__init__(pyramid, marks, coarse, earlier)
        self._base = base.still
        changed = abs(coarse - base.coarse) > CORRECTED
        # A fault's faint fringe goes with it.
        fringe = ndimage.maximum_filter(changed, 7) & (abs(coarse - 0.5) > 0.49)
        changed = ndimage.maximum_filter(changed, 3) | fringe
        self._zone = Still(changed * np.uint8(255), pyramid.photo.shape)
        if not marks.shares.any():
            self.alpha, self._preview = change_depth(base.still.whole(), np.float32), base.still
            self.level, self._earlier = len(pyramid.shapes) - 1, None

    def _own_view(self, viewport: Viewport) -> np.ndarray:
        view = super()._own_view(viewport)
        if not self.steps_left:
            return view
        return blend.mix(self._base.show(viewport), view, self._zone.show(viewport))

    def _solve(
        self, level: int, cover: np.ndarray, unknown: np.ndarray, alpha: np.ndarray, interrupted: Interrupted
    ) -> None:
        # It is not for the screen, so the limits of a view don't apply.
        whole = Viewport.model_construct(box=(0, 0, *self._pyramid.photo.shape), size=alpha.shape)
        zone = whole.show(self._zone.whole(), self._pyramid.photo.shape)
        super()._solve(level, cover, unknown & (zone > 0), alpha, interrupted)
        blend.correct(shrink(self._base.whole(), alpha.shape), zone, cover, alpha)
