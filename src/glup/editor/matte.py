"""The matte of a set of strokes: coarse at once, and then finer step by step (the paper's section 4.3)."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import ndimage

from glup.backends.cpu.threads import run_bands
from glup.editor.kernels import blend, solver
from glup.editor.kernels.trimap import estimate_trimap
from glup.editor.marks import Marks
from glup.editor.pyramid import Pyramid
from glup.editor.stills import Enlargement, Still
from glup.editor.viewport import Viewport
from glup.files.conversion import change_depth
from glup.operators.pixels import quantized

TILE = 42
"""Finer levels are solved in tiles of this side, which bounds the memory and the wait for an interruption."""

SWEEPS = 3
"""Each sweep shifts the tiles along the diagonal. With three, every pixel is well within a tile at least once."""

STAY = 4e-3
"""How hard the coarser result holds a pixel. It carries what the tiles are too small to see, and hides their seams."""

HAZE = (0.13, 0.02)
"""How far from 0 or 1 a pixel may be and count as known, from no strokes to a photo that is covered by them.

Sparse strokes leave a haze on what lies far from them, while what is faint within a trimap is more often hair.
"""

NOTICEABLE = 0.1
"""The change in the coarse matte from which an earlier fine matte is no longer shown."""

Interrupted = Callable[[], bool]


class Matte:
    """`alpha` is the float result at `level` of the pyramid. `earlier` is the last matte that was finished."""

    def __init__(self, pyramid: Pyramid, marks: Marks, coarse: np.ndarray, earlier: "Matte | None" = None) -> None:
        self._pyramid, self._marks, self._cover = pyramid, marks, marks.coarse_cover()
        self.strokes = marks.strokes
        self.level = 0
        self.alpha = self._coarse = coarse
        self._preview: Still = Enlargement(quantized(self.alpha, np.uint8), pyramid.plans)
        self._earlier = (earlier._preview, self._change_from(earlier)) if earlier else None

    @property
    def steps_left(self) -> int:
        return len(self._pyramid.shapes) - 1 - self.level

    def refine(self, interrupted: Interrupted) -> None:
        """Solves the pixels that are still in doubt at the next level. An interruption leaves the matte as it was."""
        pyramid, level = self._pyramid, self.level + 1
        alpha = pyramid.upsample(self.alpha, self.level, to=level)
        if interrupted():
            return
        cover = self._marks.cover(pyramid.shapes[level])
        unknown = estimate_trimap(alpha, cover, float(np.interp(self._cover.sum(axis=2).mean(), (0, 1), HAZE)))
        solve_tiles(pyramid.image(level), pyramid.photo.white, cover, unknown, alpha, interrupted)
        del cover, unknown
        if interrupted():
            return
        preview = quantized(alpha, np.uint8)
        # The last level but one is as fine as a screen shows, so guiding it would only delay the last.
        if self.steps_left > 2:
            preview = pyramid.upsample(preview, level, to=len(pyramid.shapes) - 1)
        self.alpha, self._preview, self.level = alpha, Still(preview, pyramid.photo.shape), level
        if not self.steps_left:
            self._earlier = None

    def show(self, viewport: Viewport) -> np.ndarray:
        """In 8 bits. Where the strokes changed little, the earlier matte's detail stays until this one has its own."""
        earlier, view = self._earlier, self._preview.show(viewport)
        if earlier is None:
            return view
        finished, change = earlier
        return blend.mix(finished.show(viewport), view, change.show(viewport))

    def _change_from(self, earlier: "Matte") -> Still:
        change = abs(self._coarse - earlier._coarse) / NOTICEABLE + (self._cover != earlier._cover).any(axis=2)
        # The upsampled matte draws on a cell's neighbours too.
        return Still(quantized(ndimage.maximum_filter(change, 3), np.uint8), self._pyramid.photo.shape)


def hardened(matte: np.ndarray, hardness: float) -> np.ndarray:
    """With more contrast about one half, which narrows a soft edge and clears a haze."""
    if not hardness:
        return matte
    return quantized((change_depth(matte, np.float32) - 0.5) / (1 - 0.95 * hardness) + 0.5, matte.dtype)


def solve_tiles(
    image: np.ndarray, white: float, cover: np.ndarray, unknown: np.ndarray, alpha: np.ndarray, interrupted: Interrupted
) -> None:
    """Improves the unknown pixels of `alpha` by Schwarz's method: each tile is solved with all around it held."""
    for sweep in range(SWEEPS):
        boxes = _tiles_with_unknowns(unknown, sweep * TILE // SWEEPS)

        def solve(start: int, stop: int, boxes: list[solver.Box] = boxes) -> None:
            for box in boxes[start:stop]:
                if interrupted():
                    return
                numbers = solver.number_unknowns(unknown, box)
                band, pull = solver.assemble(image, white, alpha, numbers, box)
                solver.solve_pixels(band, pull, numbers, box, cover, alpha, STAY, 0)

        run_bands(solve, len(boxes))
    alpha.clip(0, 1, out=alpha)


def _tiles_with_unknowns(unknown: np.ndarray, shift: int) -> list[solver.Box]:
    """Gaps keep a sweep's tiles out of one another's windows, so they may be solved in any order."""
    rows, columns = (
        [(max(start, 0), min(start + TILE - solver.REACH, length)) for start in range(-shift, length, TILE)]
        for length in unknown.shape
    )
    return [
        (top, left, bottom, right)
        for (top, bottom), (left, right) in product(rows, columns)
        if unknown[top:bottom, left:right].any()
    ]
