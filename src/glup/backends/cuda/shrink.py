"""Makes small images, by several resizers at once."""

import math
from functools import cache
from typing import Any

import numpy as np
from numba import cuda

from .compiler import NAN, ZERO, clamp, f32, kernel, rounded


@cache
def resample(dtype: np.dtype[Any]) -> Any:
    real: Any = f32 if dtype.itemsize <= 2 or dtype == np.float32 else np.float64
    whole = dtype.kind != "f"
    low, high = map(real, (np.iinfo(dtype).min, np.iinfo(dtype).max) if dtype.kind in "iu" else (0, 1))

    @kernel
    def resample(image: Any, rows: Any, columns: Any, resizers: Any, out: Any) -> None:
        """Each resizer's image lies below the last in `out`. Taps are (first, length, share) by resizer and cell."""
        place, row, index = cuda.grid(3)
        resizer, height, channels = resizers[index], rows[0].shape[1], out.shape[2]
        column, channel = place // channels, place % channels
        if column >= out.shape[1] or row >= height:
            return
        top, left = rows[0][resizer, row], columns[0][resizer, column]
        tall, wide = rows[1][resizer, row], columns[1][resizer, column]
        # Differences from the first finite value, so that a constant stays exact. Holes are left out.
        base, change, known = real(NAN), real(0), ZERO
        for dy in range(tall):
            for dx in range(wide):
                value = real(image[top + dy, left + dx, channel])
                if math.isfinite(value):
                    share = rows[2][resizer, row, dy] * columns[2][resizer, column, dx]
                    base = value if math.isnan(base) else base
                    change += share * (value - base)
                    known += share
        at = index * height + row, column, channel
        if tall * wide == 1 or known == ZERO:
            out[at] = image[top + tall // 2, left + wide // 2, channel]
        elif whole:
            out[at] = rounded(clamp(base + change / known, low, high))
        else:
            out[at] = base + change / known

    return resample
