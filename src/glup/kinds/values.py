"""What masks, depth maps and cut-outs share in reading their input and in writing their results."""

import math
from typing import Any

import numpy as np

from glup.errors import InputError

DType = np.dtype[Any]


def sparse(image: np.ndarray, pixels: int = 1 << 14) -> np.ndarray:
    """A view of at least this many evenly spread pixels, or of all."""
    step = max(1, math.isqrt(image.shape[0] * image.shape[1] // pixels))
    return image[::step, ::step]


def is_grey(image: np.ndarray) -> bool:
    """Whether the first three channels differ by no more than compression explains."""
    colours = np.nan_to_num(sparse(image)[..., :3].astype(np.float32), posinf=0, neginf=0)
    allowed = 0.03 * np.abs(colours).max() + 2 * (image.dtype.kind in "iu")
    return bool(np.ptp(colours, axis=2).mean() <= allowed)


def full_scale(dtype: DType) -> float:
    """The value that means white, or opaque, where the values don't say otherwise."""
    return float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0


def as_plane(out: np.ndarray | None, shape: tuple[int, ...], dtype: DType) -> np.ndarray:
    """The caller's array for a one-channel result, as (H, W), or else a new one."""
    if out is None:
        return np.empty(shape, dtype)
    if out.shape not in (shape, (*shape, 1)):
        raise InputError(f"out has shape {out.shape} but the result has one channel; pass an array of shape {shape}")
    return out if out.ndim == 2 else out[..., 0]
