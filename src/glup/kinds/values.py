"""What masks, depth maps and cut-outs share in reading their input."""

import math

import numpy as np


def sparse(image: np.ndarray, pixels: int = 1 << 14) -> np.ndarray:
    """A view of at least this many evenly spread pixels, or of all."""
    step = sparse_step(image.shape, pixels)
    return image[::step, ::step]


def sparse_step(shape: tuple[int, ...], pixels: int = 1 << 14) -> int:
    return max(1, math.isqrt(shape[0] * shape[1] // pixels))


def is_grey(image: np.ndarray) -> bool:
    """Whether the first three channels differ by no more than compression explains."""
    colours = np.nan_to_num(sparse(image)[..., :3].astype(np.float32), posinf=0, neginf=0)
    allowed = 0.03 * np.abs(colours).max() + 2 * (image.dtype.kind in "iu")
    return bool(np.ptp(colours, axis=2).mean() <= allowed)
