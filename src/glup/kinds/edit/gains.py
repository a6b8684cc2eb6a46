"""Local linear maps from the photo's colours to the edit's.

A gain is (3, 3, ...): the slope of each of the edit's channels in each of the photo's.
"""

import numpy as np

from glup.backends.algebra import adjugate

IDENTITY = np.eye(3, dtype=np.float32)[..., None, None]

_PAIRS = [(first, second) for first in range(3) for second in range(first, 3)]


def products(photo: np.ndarray, edit: np.ndarray) -> np.ndarray:
    """The 15 products whose local means decide a gain: six among the photo's channels, and nine with the edit's."""
    factors = [(photo[first], photo[second]) for first, second in _PAIRS] + [(to, by) for to in edit for by in photo]
    result = np.empty((len(factors), *photo.shape[1:]), np.float32)
    for plane, (first, second) in zip(result, factors, strict=True):
        np.multiply(first, second, out=plane)
    return result


def regressed(means: np.ndarray, prior: np.ndarray | float, ridge: float, floor: float) -> np.ndarray:
    """Ridge regression on means of `products`, drawn to `prior` by a share of the photo's variance and by `floor`."""
    rr, rg, rb, gg, gb, bb = means[:6]
    pull = ridge * np.abs(rr + gg + bb) + floor
    rows, determinant = adjugate(rr + pull, rg, rb, gg + pull, gb, bb + pull)
    inverse = np.array(rows)
    inverse /= np.maximum(determinant, pull * pull * pull)
    return np.einsum("ij...,jk...->ik...", means[6:].reshape(3, 3, *pull.shape) + pull * prior, inverse)


def applied(gain: np.ndarray, colours: np.ndarray) -> np.ndarray:
    return np.einsum("ij...,j...->i...", gain, colours)


def energy(colours: np.ndarray) -> np.ndarray:
    """The sum of the channels' squares."""
    return np.einsum("i...,i...->...", colours, colours)
