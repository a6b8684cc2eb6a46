"""For outside operators that work at a size of their own."""

import numpy as np

from glup.backends.grid import Grid
from glup.backends.taps import interpolation
from glup.engine.arrays import as_guide
from glup.engine.request import Request


def resized(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """An (H, W, C) image at another height and width, as float32: bilinear, and anti-aliased where it shrinks."""
    from glup.backends.cpu.shrink import resample  # Numba's import would slow every command.

    image = image.astype(np.float32, copy=False)
    if image.shape[:2] == shape[:2]:
        return image
    return resample(image, *(interpolation(image.shape[axis], shape[axis], antialias=True) for axis in (0, 1)))


def at_size_of(image: np.ndarray, result: np.ndarray, labels: bool = False) -> np.ndarray:
    """A result for the same view, at the image's size. The image guides an enlargement."""
    shape = min(result.shape[0], image.shape[0]), min(result.shape[1], image.shape[1])
    if shape != result.shape[:2] and labels:
        result = result[*Grid.between(result.shape, shape).centres()]
    elif shape != result.shape[:2]:
        shrunk = resized(np.atleast_3d(result), shape).reshape(*shape, *result.shape[2:])
        result = (shrunk if result.dtype.kind == "f" else np.rint(shrunk)).astype(result.dtype)
    if shape == image.shape[:2]:
        return result
    from glup.engine.enlarger import Enlarger

    request = Request.of(labels=labels, channel_axis=-1 if result.ndim == 3 else None)
    return Enlarger(request, as_guide(image)[0], result).whole()


def same_aspect(shape: tuple[int, ...], other: tuple[int, ...]) -> bool:
    """Whether one height and width could be the other's, scaled and rounded."""
    return abs(shape[0] * other[1] - shape[1] * other[0]) <= max(sum(shape[:2]), sum(other[:2]))
