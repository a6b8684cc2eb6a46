"""Unsharp masking: Ngo, Lee and Kang, "Nonlinear Unsharp Masking Algorithm", ICEIC 2020."""

import numpy as np
import scipy

from glup.operators.operator import Operator
from glup.operators.parameters import Parameter
from glup.operators.pixels import on_unit_colours, radius_at

# The root signal is reached when a pass changes the squared values by less than this on average.
SETTLED = 1e-4
# Keeps black and white finite in the tangent system.
MARGIN = 1 / 255


@on_unit_colours
def unsharp(colours: np.ndarray, ratio: float, *, gain: float, radius: float, passes: int, limit: float) -> np.ndarray:
    """Amplifies what a median filter removes from HSV's value. The sums are the tangent system's, so nothing clips."""
    reach = max(1, radius_at(radius, ratio))
    brightest = colours.max(axis=2)
    value = np.clip(brightest, MARGIN, 1 - MARGIN)
    root = np.arctanh(2 * root_signal(value, reach, passes) - 1)
    detail = np.arctanh(2 * value - 1) - root

    # The gain falls from `gain` where the detail's local deviation is 0, to 1 where it is as large as can be.
    deviation = np.sqrt(np.maximum(scipy.ndimage.uniform_filter(np.tanh(detail) ** 2, 2 * reach + 1), 0))
    gains = 1 + (gain - 1) * (np.exp(1 - np.sqrt(deviation)) - 1) / (np.e - 1)
    added = (gains - 1) * detail
    if limit:  # The median takes a skyline's bumps for detail, and against white the tangent system makes them huge.
        added /= 1 + np.square(detail / (2 * limit))
    sharpened = (np.tanh(root + detail + added) + 1) / 2
    return colours * (sharpened / value)[..., None]


def root_signal(value: np.ndarray, reach: int, passes: int) -> np.ndarray:
    """What is left once repeating the hybrid median filter changes little."""
    from glup.operators.builtin.median import LEVELS, hybrid_median

    root = start = np.rint(value * LEVELS).astype(np.uint16)
    for _ in range(passes):
        root, before = hybrid_median(root, reach), root
        if np.abs(np.square(root, dtype=np.float32) - np.square(before, dtype=np.float32)).mean() < SETTLED * LEVELS**2:
            break
    # The filter's change is added to the exact values, so that rounding to levels isn't amplified as detail.
    return np.clip(value + np.subtract(root, start, dtype=np.float32) / LEVELS, MARGIN, 1 - MARGIN)


OPERATOR = Operator(
    "unsharp",
    "Sharpens, most where local variance is low, without clipping (nonlinear unsharp masking, Ngo et al. 2020).",
    unsharp,
    parameters=(
        Parameter("gain", 3.0, "the factor on the faintest detail; 1 changes nothing", 0, 10),
        Parameter("radius", 20.0, "the median filter's reach, in pixels", 1, 200),
        Parameter("passes", 3, "the most times that the median filter is repeated", 1, 20),
        Parameter(
            "limit", 0.1, "detail of this contrast gets half the gain, and more gets little; 0 sets no limit", 0, 1
        ),
    ),
)
