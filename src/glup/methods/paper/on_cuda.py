"""Chooses a pixel's two samples and their weight (Song et al. 2023, Algorithm 1 and its variants).

A window is (shared, count, entries): shared memory, which starts with a plane of `count` samples for each
feature, and the places in such a plane of the pixel's candidates. Of equally good ones the first wins.
"""

import math
from typing import Any

import numpy as np

from glup.backends.cuda.compiler import INFINITY, ZERO, f32, helper

from .pairs import EPSILON


@helper
def read(window: Any, plane: Any, entry: Any) -> Any:
    # Unsigned, or Numba would test each index for being negative.
    return window[0][np.uint32(plane * window[1] + entry)]


@helper
def offset(window: Any, entry: Any, pixel: Any, feature: Any) -> Any:
    """The sample's feature less the pixel's."""
    return read(window, feature, entry) - pixel[feature]


@helper
def _square(window: Any, entry: Any, pixel: Any) -> Any:
    total = ZERO
    for k in range(len(pixel)):
        total += offset(window, entry, pixel, k) * offset(window, entry, pixel, k)
    return total


@helper
def nearest(window: Any, pixel: Any) -> Any:
    """The entry of sample a."""
    entries, least, a = window[2], INFINITY, window[2][0]
    for rank in range(len(entries)):
        distance = _square(window, entries[rank], pixel)
        if distance < least:
            least, a = distance, entries[rank]
    return a


@helper
def glu(window: Any, pixel: Any, a: Any) -> Any:
    """The entry of sample b, and its weight."""
    entries, least, b, kept = window[2], INFINITY, a, ZERO
    near = f32(math.sqrt(_square(window, a, pixel))) + f32(EPSILON)
    for rank in range(len(entries)):
        entry, miss = entries[rank], ZERO
        weight = near / (near + f32(math.sqrt(_square(window, entry, pixel))))  # 1 − ω of Eq. 5
        for k in range(len(pixel)):
            to_a = offset(window, a, pixel, k)
            left = to_a + weight * (offset(window, entry, pixel, k) - to_a)
            miss += left * left
        if miss < least:
            least, b, kept = miss, entry, weight
    return b, kept
