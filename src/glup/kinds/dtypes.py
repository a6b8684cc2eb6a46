"""`dtype=`: the same picture, or the same numbers, in another type."""

from typing import Any

import numpy as np

from glup.backends.rows import Drawing, Rows
from glup.errors import InputError
from glup.methods.white import NEVER, full_scale, white_of

# Resizing takes a picture this share of its white past black and white.
_OVERSHOOT = 0.3


def scale_to(dtype: np.dtype[Any], target: np.ndarray, holes: float | None, keeps_numbers: bool) -> float:
    """The factor from a target's values to a result's. A picture's white stays white, and ids stay what they are."""
    if dtype == target.dtype:
        return 1
    known = np.isfinite(target) if holes is None else np.isfinite(target) & (target != holes)
    if dtype.kind != "f" and holes is None and not known.all():
        raise InputError(
            f"the target holds NaN or infinity, which {dtype} can't; name a value for holes, or use floats"
        )
    values = target[known][:, None]
    if not values.size or (keeps_numbers and target.dtype == bool):
        return 1
    white = 1 if keeps_numbers or target.dtype.kind == dtype.kind == "f" else white_of(values, NEVER)
    scale = 1 if keeps_numbers else full_scale(dtype) / white
    low, high = float(values.min()), float(values.max())
    if dtype.kind == "f":
        fits = max(-low, high) * scale <= float(np.finfo(dtype).max)
    else:
        slack = 0 if keeps_numbers else _OVERSHOOT
        fits = -slack <= low * scale / full_scale(dtype) and high * scale / full_scale(dtype) <= 1 + slack
    if not fits:
        raise InputError(f"the target runs from {low:.3g} to {high:.3g}, which {dtype} can't hold; choose float32")
    return scale


def converted(values: np.ndarray, dtype: np.dtype[Any], scale: Any) -> np.ndarray:
    """Integers round and saturate."""
    exact = np.multiply(values, scale, dtype=np.result_type(values.dtype, dtype, np.float32))
    if dtype.kind != "f":
        np.rint(exact, out=exact).clip(0, full_scale(dtype), out=exact)
    return exact.astype(dtype, copy=False)


def in_dtype(photo: Rows, dtype: np.dtype[Any] | None, white: float | None = None) -> Rows:
    """The same photo in another dtype. `white` is its own, where a file states it."""
    if dtype is None or dtype == photo.dtype:
        return photo
    channels, whole = photo.shape[2], isinstance(photo, np.ndarray)
    colours = 3 if channels > 2 else 1
    whites = [white or (white_of(photo[:][..., :colours]) if whole else full_scale(photo.dtype))] * colours
    whites += [white_of(photo[:][..., colours:], NEVER) if whole and channels > colours else whites[0]]
    scale = full_scale(dtype) / np.array(whites[:channels], np.float32)

    def fill(top: int, out: np.ndarray) -> None:
        out[...] = converted(photo[top : top + len(out)], dtype, scale)

    drawing = Drawing(photo.shape, dtype, fill)
    return drawing[:] if whole else drawing
