"""The samples' features, and the guide's pixels in the same units."""

import math
from typing import Any

import numpy as np
from numba import cuda

from glup.methods.paper.samples import BRIGHTEST

from .compiler import INFINITY, ONE, ZERO, clamp, f32, helper, kernel

_HALVINGS = 28


@helper
def as_colour(value: Any, scale: Any) -> Any:
    colour = f32(value) * scale
    return ZERO if math.isnan(colour) else clamp(colour, f32(-BRIGHTEST), f32(BRIGHTEST))


@kernel
def to_features(small: Any, scale: Any, positions: Any, resizer: Any, features: Any) -> None:
    """Colours, and then if there are planes for them, λ·y and λ·x."""
    column, row = cuda.grid(2)
    height, width, colours = small.shape
    if row >= height or column >= width:
        return
    for k in range(colours):
        features[k, row, column] = as_colour(small[row, column, k], scale[0])
    if features.shape[0] > colours:
        features[colours, row, column] = positions[0][resizer[0], row]
        features[colours + 1, row, column] = positions[1][resizer[0], column]


@helper
def _value(image: Any, place: Any) -> Any:
    pixel, channel = place // image.shape[2], place % image.shape[2]
    value = f32(image[pixel // image.shape[1], pixel % image.shape[1], channel])
    return value if math.isfinite(value) else ZERO


@helper
def _white(lowest: Any, highest: Any, low: Any, high: Any) -> Any:
    for white in (f32(255), f32(65535)):
        if lowest >= ZERO and white / f32(8) < high and highest <= white:
            return white
    return max(ONE, max(high, ZERO) - min(low, ZERO))


@kernel
def depth_scale(small: Any, scale: Any) -> None:
    """For a uint16 guide, in one block. Sensors and scanners keep 10, 12 or 14 bits in one."""
    most = cuda.shared.array(1, np.float32)
    own = ZERO
    for place in range(cuda.threadIdx.x, small.size, cuda.blockDim.x):
        own = max(own, _value(small, place))
    most[0] = ZERO
    cuda.syncthreads()
    cuda.atomic.max(most, 0, own)
    cuda.syncthreads()
    if cuda.threadIdx.x == 0:
        white = f32(255)
        while white < most[0]:
            white = f32(2) * white + ONE
        scale[0] = ONE / (white if white < f32(2**14) else f32(65535))


@kernel
def colour_scale(small: Any, step: Any, ranks: Any, between: Any, scale: Any) -> None:
    """For a float guide, in one block. The two percentiles each lie `between` two of the four `ranks`."""
    ends = cuda.shared.array(2, np.float32)
    counts = cuda.shared.array((_HALVINGS, 4), np.int32)
    thread, threads = cuda.threadIdx.x, cuda.blockDim.x
    some, outside = small[::step, ::step], False
    for place in range(thread, some.size, threads):
        outside = outside or not ZERO <= _value(some, place) <= ONE
    for place in range(thread, 4 * _HALVINGS, threads):
        counts[place // 4, place % 4] = 0
    if thread == 0:
        scale[0], ends[0], ends[1] = ONE, INFINITY, -INFINITY
    if not cuda.syncthreads_or(np.int32(outside)):
        return

    lowest, highest = INFINITY, -INFINITY
    for place in range(thread, small.size, threads):
        lowest, highest = min(lowest, _value(small, place)), max(highest, _value(small, place))
    cuda.atomic.min(ends, 0, lowest)
    cuda.atomic.max(ends, 1, highest)
    cuda.syncthreads()

    # Bisection on the value of each rank. A quarter of the threads count for each.
    which, low, high = thread % 4, ends[0], ends[1]
    for halving in range(_HALVINGS):
        middle, count = f32(0.5) * low + f32(0.5) * high, 0
        for place in range(thread // 4, some.size, threads // 4):
            count += 1 if _value(some, place) <= middle else 0
        cuda.atomic.add(counts, (halving, which), count)
        cuda.syncthreads()
        low, high = (low, middle) if counts[halving, which] > ranks[which] else (middle, high)
    found = cuda.shared.array(4, np.float32)
    if thread < 4:
        found[which] = high
    cuda.syncthreads()
    if thread == 0:
        low, high = found[0] + between[0] * (found[1] - found[0]), found[2] + between[1] * (found[3] - found[2])
        scale[0] = ONE / _white(ends[0], ends[1], low, high)
