"""A small target as float32 planes, and the range of its result."""

from typing import Any

from numba import cuda

from glup.api.devices import LARGEST_FLOAT32

from .compiler import INFINITY, NAN, ONE, ZERO, f32, helper, kernel


@helper
def blends(value: Any) -> Any:
    return abs(f32(value)) <= f32(LARGEST_FLOAT32)


@helper
def span_of(ranges: Any, channel: Any) -> Any:
    return max(ranges[channel, 1] - ranges[channel, 0], f32(1e-30))


@kernel
def to_planes(target: Any, planes: Any, column_ranges: Any) -> None:
    """Whatever can't blend becomes NaN."""
    column, channel = cuda.grid(2)
    if column >= target.shape[1] or channel >= target.shape[2]:
        return
    low, high = INFINITY, -INFINITY
    for row in range(target.shape[0]):
        value = f32(target[row, column, channel])
        if blends(value):
            low, high = min(low, value), max(high, value)
        planes[channel, row, column] = value if blends(value) else NAN
    column_ranges[channel, 0, column], column_ranges[channel, 1, column] = low, high


@kernel
def default_limits(ranges: Any, keeps_unit: Any, limits: Any) -> None:
    """With `keeps_unit`, a target within 0..1 stays there."""
    channel = cuda.grid(1)
    if channel < ranges.shape[0]:
        within = keeps_unit
        for other in range(ranges.shape[0]):
            within = within and ranges[other, 0] >= ZERO and ranges[other, 1] <= ONE
        limits[channel, 0], limits[channel, 1] = (ZERO, ONE) if within else (-INFINITY, INFINITY)
