"""Enlarges an edit's alpha."""

import numpy as np

from .pictures import UnitImage
from .planes import ramp
from .warping import Mesh, Warped


def opacity(
    edit: UnitImage, to_edit: Mesh, shrunk: UnitImage, ys: np.ndarray, xs: np.ndarray, own: np.ndarray | None
) -> np.ndarray:
    """The edit's alpha at these places. Where it agrees with the photo's alpha, it gets that one's detail.

    `shrunk` is the photo at the edit's size, and `own` its pixels at those places, if they lie on it.
    """
    plane = Warped(edit.alpha, edit.shape, to_edit).at(ys, xs)
    if shrunk.has_alpha and own is not None:
        seen = Warped(shrunk.alpha, shrunk.shape, Mesh.identity()).at(ys, xs)
        plane += (1 - ramp(np.abs(plane - seen), 0.15, 0.4)) * (own[..., -1] * np.float32(1 / shrunk.white) - seen)
    plane[plane > 1 - 1e-5], plane[plane < 1e-5] = 1, 0
    return plane
