"""Dehazing: He, Sun and Tang, "Single Image Haze Removal Using Dark Channel Prior", 2009.

The transmission is refined by their guided filter (2010), which they put forward in place of soft matting.
"""

from functools import partial

import numpy as np
import scipy

from glup.operators.operator import Operator
from glup.operators.parameters import Parameter
from glup.operators.pixels import luma_of, on_unit_colours, radius_at

HAZIEST_SHARE = 0.001
REFINING_REACH = 4
REFINING_EPSILON = 1e-3


@on_unit_colours
def dehaze(colours: np.ndarray, ratio: float, *, strength: float, radius: float, floor: float) -> np.ndarray:
    # Samples miss a patch's darkest pixel. A ring more of them makes up for most of that.
    patch = 2 * radius_at(radius + ratio - 1, ratio) + 1
    airlight = airlight_of(colours, patch)
    rough = 1 - strength * dark_channel(colours / airlight, patch)
    transmission = guided_filter(luma_of(colours), rough, 2 * radius_at(REFINING_REACH * radius, ratio) + 1)
    return (colours - airlight) / np.clip(transmission, floor, 1)[..., None] + airlight


def dark_channel(colours: np.ndarray, patch: int) -> np.ndarray:
    return scipy.ndimage.minimum_filter(colours.min(axis=2), patch, mode="nearest")


def airlight_of(colours: np.ndarray, patch: int) -> np.ndarray:
    """The mean colour of the haziest pixels. The paper takes their brightest, which a small copy may have missed."""
    dark = dark_channel(colours, patch)
    haziest = colours[dark >= np.quantile(dark, 1 - HAZIEST_SHARE, method="lower")]
    return np.maximum(haziest.mean(axis=0, dtype=np.float64), 1e-3).astype(np.float32)


def guided_filter(guide: np.ndarray, target: np.ndarray, side: int) -> np.ndarray:
    mean = partial(scipy.ndimage.uniform_filter, size=side)
    guide_mean, target_mean = mean(guide), mean(target)
    variance = np.maximum(mean(guide * guide) - guide_mean**2, 0)
    gain = (mean(guide * target) - guide_mean * target_mean) / (variance + REFINING_EPSILON)
    return mean(gain) * guide + mean(target_mean - gain * guide_mean)


OPERATOR = Operator(
    "dehaze",
    "Removes haze, and needs no weights (dark channel prior, He et al. 2009).",
    dehaze,
    parameters=(
        Parameter("strength", 0.9, "the share of the haze to remove, the paper's ω", 0, 1),
        Parameter("radius", 20.0, "the reach of the patch that must hold something dark, in pixels", 1, 200),
        Parameter("floor", 0.2, "the least transmission, the paper's t₀; more keeps skies calmer", 0.02, 1),
    ),
)
