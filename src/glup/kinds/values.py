"""What the kinds share in reading their input."""

import math

import numpy as np

from glup.backends.grid import Axis


def sparse(image: np.ndarray, pixels: int = 1 << 14) -> np.ndarray:
    """A view of at least this many evenly spread pixels, or of all."""
    step = sparse_step(image.shape, pixels)
    return image[::step, ::step]


def sparse_step(shape: tuple[int, ...], pixels: int = 1 << 14) -> int:
    return max(1, math.isqrt(shape[0] * shape[1] // pixels))


def no_larger(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Along an axis that is longer than the shape's, the pixels under the centres of that many cells."""
    for axis, (side, most) in enumerate(zip(image.shape[:2], shape, strict=False)):
        image = image.take(Axis(side, most).centre, axis) if side > most else image
    return image


def is_grey(image: np.ndarray) -> bool:
    """Whether the first three channels differ by no more than compression explains."""
    colours = np.nan_to_num(sparse(image)[..., :3].astype(np.float32), posinf=0, neginf=0)
    allowed = 0.03 * np.abs(colours).max() + 2 * (image.dtype.kind in "iu")
    return bool(np.ptp(colours, axis=2).mean() <= allowed)


def around(values: np.ndarray, extreme: np.ufunc) -> np.ndarray:
    """The extreme of the 3×3 samples around each."""
    framed = np.pad(values, 1, "edge")
    rows = extreme(extreme(framed[:-2], framed[1:-1]), framed[2:])
    return extreme(extreme(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])
