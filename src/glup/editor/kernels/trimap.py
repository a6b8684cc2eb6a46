"""Estimates a trimap from a matte."""

import numpy as np

from glup.backends.cpu.compiler import kernel

MARGIN = 3
"""How many pixels around a doubtful one are solved with it."""

_MAY_BE_INSIDE, _MAY_BE_OUTSIDE = 1, 2
_COVERED = 0.999


@kernel
def estimate_trimap(alpha: np.ndarray, cover: np.ndarray, haze: float) -> np.ndarray:
    """Returns which pixels are unknown, and sets `alpha` at the others to exactly 0 or 1.

    A pixel is known where strokes cover it, or where all pixels around it are within `haze` of the same value.
    """
    height, width = alpha.shape
    doubts = np.zeros((height, width + 2 * MARGIN), np.uint8)
    for y in range(height):
        for x in range(width):
            alpha[y, x] = min(max(alpha[y, x], cover[y, x, 1]), 1 - cover[y, x, 0])
            doubts[y, x + MARGIN] = (alpha[y, x] > haze) * _MAY_BE_INSIDE + (alpha[y, x] < 1 - haze) * _MAY_BE_OUTSIDE
    unknown = np.empty((height, width), np.bool_)
    columns = np.empty(width + 2 * MARGIN, np.uint8)
    for y in range(height):
        columns[:] = 0
        for near_y in range(max(y - MARGIN, 0), min(y + MARGIN + 1, height)):
            for x in range(len(columns)):
                columns[x] |= doubts[near_y, x]
        for x in range(width):
            near = 0
            for dx in range(2 * MARGIN + 1):
                near |= columns[x + dx]
            unknown[y, x] = near == _MAY_BE_INSIDE + _MAY_BE_OUTSIDE and max(cover[y, x, 0], cover[y, x, 1]) < _COVERED
            if not unknown[y, x]:
                alpha[y, x] = alpha[y, x] > 0.5
    return unknown
