"""The mattes that follow the brush, at the pyramid's coarsest level."""

import numpy as np
from scipy import ndimage

from glup.editor.kernels import flood, solver
from glup.editor.marks import Marks
from glup.editor.pyramid import Pyramid
from glup.operators.pixels import LUMA

SURE = 0.25
"""The share of its reach that a stroke must have left at a pixel, beyond any rival's, to decide it outright."""

_UNREACHED = np.float32(-1e6)
_PALETTE = 32
_TINY = 1e-9


class WholeSolver:
    """Solves for every pixel. The rows of the last factor that lie before the first changed pixel are used again."""

    def __init__(self, pyramid: Pyramid) -> None:
        self._pyramid = pyramid
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def solve(self, cover: np.ndarray) -> np.ndarray:
        band, numbers = self._pyramid.laplacian
        factor, start = np.empty_like(band), 0
        if self._last:
            factor, earlier = self._last
            start = int(numbers[(cover != earlier).any(axis=2)].min(initial=len(band)))
        self._last = None
        factor[start:] = band[start:]
        alpha = np.zeros(numbers.shape, np.float32)
        solver.solve_pixels(factor, np.zeros(len(band)), numbers, (0, 0, *alpha.shape), cover, alpha, _TINY, start)
        self._last = factor, cover
        return alpha.clip(0, 1)


def reaches(pyramid: Pyramid, marks: Marks) -> np.ndarray:
    """For each label from OUTSIDE up, what is left of its strokes' reach: 1 under them, and negative beyond it."""
    rgb = pyramid.image(0) / np.float32(pyramid.photo.white)
    luma = (rgb @ LUMA)[..., None]
    # Light and shade on one thing count for less than a change of hue.
    colours = (rgb - 0.7 * luma).astype(np.float32)
    painted = marks.shares.sum(axis=2)
    result = np.full((marks.shares.shape[2], *painted.shape), _UNREACHED)
    for share, best in zip(marks.shares.transpose(2, 0, 1), result, strict=True):
        own = share > painted / 2
        # Pixels at a stroke's rim may be mostly of another colour.
        core, barriers = share >= 0.5 * ndimage.maximum_filter(share * own, 3), _grown((painted > 0) & ~own, 1)
        # Strokes that don't touch know nothing of each other's colours.
        strokes, count = ndimage.label(own, np.ones((3, 3)))
        for seeds in (strokes == number for number in range(1, count + 1)):
            under = colours[seeds & core]
            costs = flood.step_costs(colours, under[:: -(-len(under) // _PALETTE)].T.copy())
            costs[barriers] = flood.BARRIER
            left = np.where(seeds, 1, _UNREACHED)
            flood.spread(left, 1 / np.maximum(marks.reach, 1).astype(np.float32), costs)
            np.maximum(best, left, out=best)
    return result


def solve_near(pyramid: Pyramid, cover: np.ndarray, left: np.ndarray) -> np.ndarray:
    """The matte that is 0 wherever the strokes don't reach. `left` is from `reaches`."""
    outside, inside = left[0].clip(0), left[1:].max(axis=0).clip(0)
    alpha = np.zeros_like(inside)
    unknown = _grown((inside > 0) | (cover[..., 1] > 0), 2)
    for value, lead in (0, outside - inside), (1, inside - outside):
        decided = unknown & ~_grown((lead <= SURE) | (cover[..., 1 - value] > 0), 1)
        alpha[decided], unknown[decided] = value, False
    if unknown.any():
        box = (0, 0, *alpha.shape)
        numbers = solver.number_unknowns(unknown, box)
        band, pull = solver.assemble(pyramid.image(0), pyramid.photo.white, alpha, numbers, box)
        solver.solve_pixels(band, pull, numbers, box, cover, alpha, _TINY, 0)
    return alpha.clip(0, 1)


def _grown(pixels: np.ndarray, steps: int) -> np.ndarray:
    return ndimage.maximum_filter(pixels, 2 * steps + 1)
