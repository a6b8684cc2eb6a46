"""Folds the columns' statistics, which are (group, term, column), into (group, term)."""

from typing import Any

from numba import cuda

from .compiler import INFINITY, ZERO, f32, kernel


@kernel
def mean(columns: Any, out: Any) -> None:
    term, group = cuda.grid(2)
    if group < out.shape[0] and term < out.shape[1]:
        total = ZERO
        for column in range(columns.shape[2]):
            total += columns[group, term, column]
        out[group, term] = total / f32(columns.shape[2])


@kernel
def extremes(columns: Any, out: Any) -> None:
    """Term 0 is the least value and term 1 the greatest. Both are 0 where no column had any."""
    group = cuda.grid(1)
    if group < out.shape[0]:
        low, high = INFINITY, -INFINITY
        for column in range(columns.shape[2]):
            low, high = min(low, columns[group, 0, column]), max(high, columns[group, 1, column])
        out[group, 0], out[group, 1] = (low, high) if low <= high else (ZERO, ZERO)
