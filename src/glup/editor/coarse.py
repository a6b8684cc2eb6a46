"""The mattes that follow the brush, at the pyramid's coarsest level."""

import numpy as np
from scipy import ndimage

from glup.editor.kernels import flood, solver
from glup.editor.marks import OUTSIDE, Marks
from glup.editor.pyramid import Pyramid
from glup.operators.pixels import LUMA

SURE = 0.25
"""The share of its reach that a stroke must have left at a pixel, beyond any rival's, to decide it outright."""

DOUBT = 2.5
"""How many times less far a stroke carries against a mask. A model mostly errs where colours mislead."""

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


def reaches(pyramid: Pyramid, marks: Marks, base: np.ndarray | None = None) -> np.ndarray:
    """For each label from OUTSIDE up, what is left of its strokes' reach: 1 under them, and negative beyond it.

    Where a `base` matte already agrees with a stroke, there is nothing to mend, and the stroke stops.
    """
    rgb = pyramid.image(0) / np.float32(pyramid.photo.white)
    luma = (rgb @ LUMA)[..., None]
    # Light and shade on one thing count for less than a change of hue.
    colours = (rgb - 0.7 * luma).astype(np.float32)
    shares = marks.shares
    painted = shares.sum(axis=2)
    result = np.full((shares.shape[2], *painted.shape), -1e6, np.float32)
    floods = {}
    for label, (share, left) in enumerate(zip(shares.transpose(2, 0, 1), result, strict=True), OUTSIDE):
        seeds = share > painted / 2
        if not seeds.any():
            continue
        # Pixels at a stroke's rim may be mostly of another colour.
        under = colours[seeds & (share >= 0.5 * ndimage.maximum_filter(share, 3))]
        costs = flood.step_costs(colours, under[:: -(-len(under) // _PALETTE)].T.copy())
        costs[_grown((painted > 0) & ~seeds, 1)] = flood.BARRIER
        left[seeds] = 1
        floods[label] = left, 1 / np.maximum(marks.reach, 1).astype(np.float32), costs
    if base is None:
        for left, rate, costs in floods.values():
            flood.spread(left, rate, costs)
        return result
    # The second round lets a stroke push back where its rival has gone too far.
    for _ in range(len(floods)):
        for label, (left, rate, costs) in floods.items():
            agreed, rival = (base < 0.1, result[1]) if label == OUTSIDE else (base > 0.9, result[0])
            agreed &= ~_grown(rival > 0, 2)
            flood.spread(left, rate, np.where(agreed, np.float32(flood.BARRIER), costs * DOUBT))
    return result


def solve_near(pyramid: Pyramid, cover: np.ndarray, left: np.ndarray, base: np.ndarray | None = None) -> np.ndarray:
    """The matte that is `base`, or else 0, wherever the strokes don't reach. `left` is from `reaches`."""
    outside, inside = left[0].clip(0), left[1:].max(axis=0).clip(0)
    alpha = np.zeros_like(inside) if base is None else base.copy()
    unknown = _grown((inside > 0) | (cover[..., 1] > 0), 2)
    if base is not None:
        unknown |= _grown((outside > 0) | (cover[..., 0] > 0), 2)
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
