"""Keeps a target's holes (NaN) from spreading."""

import math
from typing import Any

import numpy as np
from numba import cuda

from .compiler import INFINITY, ZERO, f32, helper, kernel


@helper
def _stand_in(values: Any, small: Any, row: Any, column: Any) -> Any:
    """The place of the value in a cell's window whose sample is the nearest in colour; its own if all are holes."""
    found: Any = np.int64(row), np.int64(column)
    least, nearest = INFINITY, 3
    for y in range(max(row - 1, 0), min(row + 2, values.shape[0])):
        for x in range(max(column - 1, 0), min(column + 2, values.shape[1])):
            distance, steps = ZERO, abs(y - row) + abs(x - column)
            for k in range(small.shape[2]):
                difference = f32(small[y, x, k]) - f32(small[row, column, k])
                distance += difference * difference
            if not math.isnan(f32(values[y, x])) and (distance < least or (distance == least and steps < nearest)):
                least, nearest, found = distance, steps, (y, x)
    return found


@kernel
def find_stand_ins(target: Any, small: Any, out: Any) -> None:
    """For each cell, what its pixels get if their nearest sample is a hole."""
    column, row, channel = cuda.grid(3)
    if row >= target.shape[0] or column >= target.shape[1]:
        return
    y, x = np.int64(row), np.int64(column)
    if math.isnan(f32(target[row, column, channel])):
        y, x = _stand_in(target[:, :, channel], small, row, column)
    out[row, column, channel] = target[y, x, channel]


@kernel
def fill_ring(planes: Any, small: Any, ranges: Any, last: Any, out: Any) -> None:
    """Fills holes one sample deep. The `last` ring fills the rest, which no pixel with a value sees, evenly."""
    column, row, channel = cuda.grid(3)
    if row >= planes.shape[1] or column >= planes.shape[2]:
        return
    value = planes[channel, row, column]
    if math.isnan(value):
        y, x = _stand_in(planes[channel], small, row, column)
        value = planes[channel, y, x]
    out[channel, row, column] = ranges[channel, 0] if last and math.isnan(value) else value
