"""Takes a target through the method as floats: for `holes=`, which become NaN, and for a narrower `dtype=`."""

import math
from typing import Any

import numpy as np

from glup.backends.rows import Drawing

from .bounds import Clipping, result_bounds

_BAND_VALUES = 1 << 20


class AsFloats:
    """`target` and `clip` are what to give the method, and `restored` makes the result of what that returns."""

    def __init__(
        self, target: np.ndarray, dtype: np.dtype[Any], scale: float, holes: float | None, clip: Clipping
    ) -> None:
        self._dtype, self._hole = dtype, None
        self.target = np.multiply(target, scale, dtype=np.result_type(target.dtype, np.float32))
        if holes is not None:
            with np.errstate(over="ignore"):
                self.target[target == target.dtype.type(holes)] = np.nan
                self._hole = dtype.type(holes) if scale == 1 else _nearest(holes * scale, dtype)
        real = self.target[np.isfinite(self.target)]
        self.clip = clip
        if holes is not None and (clip is None or clip is True):
            if real.size and not np.isinf(self.target).any():
                self.clip = float(real.min()), float(real.max())  # An overshoot would be nearer than anything measured.
        elif dtype.kind != "f" or not (clip is None or clip is True):
            self.clip = result_bounds(clip or False, np.empty(0, dtype))

    def restored(self, floats: Drawing) -> Drawing:
        def fill(top: int, out: np.ndarray) -> None:
            result, step = floats[top : top + len(out)], math.ceil(_BAND_VALUES / out[0].size)
            for start in range(0, len(out), step):
                self._store(result[start : start + step], out[start : start + step])

        return Drawing(floats.shape, self._dtype, fill)

    def _store(self, exact: np.ndarray, out: np.ndarray) -> None:
        band = exact
        if self._dtype.kind != "f":
            limits = np.iinfo(self._dtype)
            band = np.rint(exact).clip(limits.min, limits.max)
            if self._hole is not None:  # A blend of real readings must not pass for a hole.
                down = (self._hole == limits.max) | ((exact < self._hole) & (self._hole != limits.min))
                np.add(band, np.where(down, -1, 1), out=band, where=band == self._hole)
        if self._hole is None:
            out[...] = band
        else:
            missing = np.isnan(band)
            out[...] = np.where(missing, 0, band)
            out[missing] = self._hole


def _nearest(value: float, dtype: np.dtype[Any]) -> Any:
    return dtype.type(value if dtype.kind == "f" else np.clip(np.rint(np.nan_to_num(value)), 0, np.iinfo(dtype).max))
