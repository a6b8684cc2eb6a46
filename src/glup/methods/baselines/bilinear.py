"""Bilinear enlargement, which ignores the guide."""

from functools import partial

import numpy as np

from glup.backends.cpu.compiler import kernel
from glup.backends.cpu.threads import run_bands
from glup.backends.taps import Taps
from glup.methods.baselines.rows import last, linear_taps, widen_row


def upsample(guide: np.ndarray, small: np.ndarray, target: np.ndarray, out: np.ndarray) -> None:
    rows, columns = map(linear_taps, out.shape[:2], target.shape[:2])
    run_bands(partial(_enlarge_band, target, rows, columns, out), len(out))


@kernel
def _enlarge_band(target: np.ndarray, rows: Taps, columns: Taps, out: np.ndarray, start: int, stop: int) -> None:
    upper, lower = np.empty_like(out[0]), np.empty_like(out[0])
    for y in range(start, stop):
        if y == start or rows.first[y] != rows.first[y - 1]:
            widen_row(target[rows.first[y]], columns, upper.T)
            widen_row(target[last(rows, y)], columns, lower.T)
        above, below, share, row = upper.ravel(), lower.ravel(), rows.share[y, 1], out[y].ravel()
        for i in range(row.size):
            row[i] = above[i] + share * (below[i] - above[i])
