"""Tells real translucency from a network's doubt, which is grey too, but blotchy."""

import numpy as np

from glup.backends.cpu.planes import blur

from .exactness import haze

# Both are for each sample. Rounding to 8 bits makes a gradient about half this rough.
_ROUGH, _STEEP = 0.002, 0.01
# A veil's even part grows into its corners in this many steps. Its opacity holds for a few samples more, over its edge.
_GROWTH, _REACH = 12, 4


def veil_opacity(alpha: np.ndarray) -> np.ndarray | None:
    """The most opacity that each sample of a mask in 0..1 may have: under 1 in and around a veil. None without one.

    The mask divided by this is a solid shape, whose edge can be redrawn as any other's is.
    """
    grey = (alpha > 0.08) & (alpha < 0.92)
    if min(alpha.shape) < 2 or not (_mean(grey, 2) > 0.99).any() or haze(alpha) > 0.3:
        return None
    down, across = np.gradient(alpha)
    unevenness = np.square((alpha - _mean(alpha, 1)) / _ROUGH) + (down * down + across * across) / _STEEP**2
    unevenness = _mean(unevenness, 2)
    even = grey & (unevenness < 1)
    if np.count_nonzero(even) < 0.3 * np.count_nonzero(grey):  # Some of a doubt is nearly even by chance.
        even &= unevenness < 0.02
    if np.count_nonzero(even) < 9:
        return None
    for _ in range(_GROWTH):
        even |= grey & (np.abs(alpha - _level(alpha, even, 2)) < 0.03)
    return np.where(even, alpha, np.maximum(alpha, _level(alpha, even, _REACH)))


def _level(alpha: np.ndarray, even: np.ndarray, radius: int) -> np.ndarray:
    """The mean of the even samples nearby, or else 1."""
    weight = _mean(even, radius)
    return np.divide(_mean(even * alpha, radius), weight, out=np.ones_like(alpha), where=weight > 1e-3)


def _mean(plane: np.ndarray, radius: int) -> np.ndarray:
    return blur(plane[None], [1] * (2 * radius + 1))[0]
