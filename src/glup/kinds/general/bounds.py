"""`clip=`: the range that a result may have."""

import math
from numbers import Real
from typing import Any

import numpy as np

from glup.errors import InputError

Clipping = tuple[float | None, float | None] | bool | None


def result_bounds(clip: Clipping, target: np.ndarray) -> tuple[float, float]:
    """The least and the greatest value that the result of a finite target may have."""
    if target.dtype.kind == "f":
        high: float = float(np.finfo(target.dtype if target.itemsize < 8 else np.float64).max)
        low = -high
    else:
        low, high = (0, 1) if target.dtype == bool else (np.iinfo(target.dtype).min, np.iinfo(target.dtype).max)
    if clip is None or clip is True:
        return (0, 1) if target.dtype.kind == "f" and target.min() >= 0 and target.max() <= 1 else (low, high)
    if clip is False:
        return low, high
    least, most = clip_pair(clip)
    least, most = min(max(least, low), high), max(min(most, high), low)
    if target.dtype.kind == "f":
        return least, most
    if math.ceil(least) > math.floor(most):
        raise InputError(f"clip is {clip!r}, which holds no {target.dtype} value; give it in the target's own units")
    return math.ceil(least), math.floor(most)


def clip_pair(clip: Any) -> tuple[float, float]:
    try:
        low, high = (np.asarray(bound).item() for bound in clip)
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        if isinstance(low, Real) and low <= high:
            return low, high  # type: ignore[return-value]
    except (TypeError, ValueError):
        pass
    raise InputError(f"clip is {clip!r}; give (low, high) with low no greater than high, or False")
