"""`holes=`: a value that means "no reading" becomes NaN on its way through a method, and itself again after."""

import math
from numbers import Real
from typing import Any

import numpy as np

from glup.errors import InputError

from .options import Clip, result_bounds

_BAND_VALUES = 1 << 20


def check_holes(holes: Any, dtype: np.dtype[Any]) -> None:
    if isinstance(holes, bool) or not isinstance(holes, Real):
        raise InputError(f"holes is {holes!r}; give the number that means no reading, such as 0")
    if dtype.kind == "b":
        raise InputError("the target holds bools, which have no value to spare for holes; leave holes out")
    if dtype.kind != "f" and not (np.iinfo(dtype).min <= float(holes) <= np.iinfo(dtype).max and holes % 1 == 0):
        raise InputError(f"holes is {holes:g}, which no {dtype} can be; give the value that the target uses for them")


class Holes:
    """`target` and `clip` are what to give a method, and `restored` makes the result of what that returns."""

    def __init__(self, target: np.ndarray, holes: float, clip: Clip) -> None:
        check_holes(holes, target.dtype)
        with np.errstate(over="ignore"):
            self._dtype, self._value = target.dtype, target.dtype.type(holes)
        self.target = target.astype(np.result_type(target.dtype, np.float32))
        self.target[target == self._value] = np.nan
        real = self.target[np.isfinite(self.target)]
        self.clip = clip
        if clip is not None and clip is not True:
            self.clip = result_bounds(clip, target)
        elif real.size and not np.isinf(self.target).any():
            self.clip = float(real.min()), float(real.max())  # An overshoot would be nearer than anything measured.

    def restored(self, result: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        out = np.empty(result.shape, self._dtype) if out is None else out
        step = math.ceil(_BAND_VALUES / result[0].size)
        for top in range(0, len(result), step):
            band = exact = result[top : top + step]
            if self._dtype.kind != "f":
                band = np.rint(exact)
                # A blend of real readings must not pass for a hole.
                np.add(band, np.where(exact < self._value, -1, 1), out=band, where=band == self._value)
            missing, own = np.isnan(band), out[top : top + step]
            own[...] = np.where(missing, 0, band)
            own[missing] = self._value
        return out
