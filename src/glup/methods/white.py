"""Which value of an image stands for white."""

import math
from typing import Any

import numpy as np

# The shares of a float image's values that lie below its black and its white.
PERCENTILES = 0.01, 0.99

# Sensors and scanners keep 10, 12 or 14 bits in a uint16, and such an image looks just like a dark one of 16 bits.
# These are the shares of the narrower white that the brightest value must reach, by what a wrong guess would cost.
ANY = 0.0  # Nothing, where only contrast is judged.
LIKELY = 0.2  # Little, where the guess is checked against another image.
CLEAR = 0.9  # A wrong level in the result.
NEVER = math.inf  # The image is a file's, which states its depth, or a frame, whose white must not flicker.


def full_scale(dtype: np.dtype[Any]) -> float:
    """The value that means white, or opaque, where the values don't say otherwise."""
    return float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0


def percentile_step(values: int) -> int:
    """The step, down and across, between the pixels that an image's percentiles are taken from."""
    return max(1, math.isqrt(values // 20_000))


def white_of(image: np.ndarray, reach: float = CLEAR, *, fit: bool = False) -> float:
    """White in an array of two or more axes. Floats and wide integers have it at 1, unless plainly at 255 or 65535.

    HDR highlights pass that white. With `fit` it rises until nearly all of the values lie within one white.
    """
    if image.dtype.kind == "u" and image.itemsize <= 2:
        if image.itemsize == 1 or reach > 1:
            return full_scale(image.dtype)
        most = int(image.max())
        bits = max(8, most.bit_length())
        white = 2.0 ** (bits + bits % 2 if reach else bits) - 1
        return white if bits <= 14 and most >= reach * white else 65535.0
    lowest, highest = float(image.min()), float(image.max())
    if lowest >= 0 and highest <= 1:
        return 1.0
    # Percentiles, so that the sun doesn't darken the rest of an HDR photo.
    step = percentile_step(image.size)
    low, high = map(float, np.quantile(np.nan_to_num(image[::step, ::step].astype(np.float64)), PERCENTILES))
    white = 1.0 if high <= 16 else 255.0 if high <= 512 else 65535.0
    if not fit:
        return max(white, high) if high > 65535 else white
    fits = lowest >= 0 and white / 8 < high and highest <= white
    return white if fits else max(1.0, max(high, 0) - min(low, 0))
