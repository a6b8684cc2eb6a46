"""Detail enhancement: Aubry, Paris, Hasinoff, Kautz and Durand, "Fast Local Laplacian Filters", 2014."""

import math
from itertools import pairwise

import numpy as np
import scipy

from glup.operators.operator import Operator
from glup.operators.parameters import Parameter
from glup.operators.pixels import luma_of, on_unit_colours

BINOMIAL = np.array([1, 4, 6, 4, 1]) / 16
MAX_INTENSITIES = 64


@on_unit_colours
def detail(colours: np.ndarray, ratio: float, *, amount: float, sigma: float, size: float) -> np.ndarray:
    """Filters the luma. The remapping is i + amount·(i − g)·exp(−(i − g)²/2σ²); only its second term needs pyramids."""
    luma = luma_of(colours)
    # The small image lacks the finest levels. A share of the last one keeps the reach the same at any ratio.
    depth = max(0.0, math.log2(size / ratio))
    guide = gaussian_pyramid(luma, math.ceil(depth))
    bands = [np.zeros_like(level) for level in guide[:-1]]

    # The paper samples the intensities every σ, and interpolates each coefficient between the two nearest.
    spacing = max(sigma, float(np.ptp(luma)) / MAX_INTENSITIES)
    for step in range(math.floor(luma.min() / spacing), math.ceil(luma.max() / spacing) + 1):
        offset = luma - step * spacing
        remapped = gaussian_pyramid(offset * np.exp(offset**2 / (-2 * sigma**2)), len(bands))
        for band, level, (fine, coarse) in zip(bands, guide, pairwise(remapped), strict=False):
            band += np.maximum(0, 1 - np.abs(level / spacing - step)) * (fine - expand(coarse, fine.shape))

    boost = np.zeros_like(guide[-1])
    for index, band in reversed(list(enumerate(bands))):
        boost = min(1, depth - index) * band + expand(boost, band.shape)
    return colours + amount * boost[..., None]


def gaussian_pyramid(plane: np.ndarray, depth: int) -> list[np.ndarray]:
    pyramid = [plane]
    for _ in range(depth):
        narrow = scipy.ndimage.correlate1d(pyramid[-1], BINOMIAL, axis=1, mode="nearest")[:, ::2]
        pyramid.append(scipy.ndimage.correlate1d(narrow, BINOMIAL, axis=0, mode="nearest")[::2])
    return pyramid


def expand(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return doubled_rows(doubled_rows(plane.T, shape[1]).T, shape[0])


def doubled_rows(plane: np.ndarray, count: int) -> np.ndarray:
    """The binomial filter over rows with zeros between them, without the zeros."""
    padded = np.concatenate([plane[:1], plane, plane[-1:]])
    doubled = np.empty((2 * len(plane), plane.shape[1]), plane.dtype)
    doubled[::2] = (padded[:-2] + 6 * plane + padded[2:]) / 8
    doubled[1::2] = (plane + padded[2:]) / 2
    return doubled[:count]


OPERATOR = Operator(
    "detail",
    "Strengthens or softens detail without halos (fast local Laplacian filter, Aubry et al. 2014).",
    detail,
    parameters=(
        Parameter("amount", 1.5, "how much detail is added; below 0 takes it away", -1, 6),
        Parameter("sigma", 0.1, "the contrast, in 0..1, up to which a variation is detail and not an edge", 0.02, 0.5),
        Parameter("size", 256.0, "the largest detail, in pixels", 2, 4096),
    ),
)
