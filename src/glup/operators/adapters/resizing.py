"""For outside operators that work at a size of their own."""

import math

import numpy as np

from glup.backends.grid import Grid


def resized(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """An (H, W, C) image at another height and width, as float32: bilinear, and anti-aliased where it shrinks."""
    image = image.astype(np.float32, copy=False)
    for axis in (0, 1):
        if image.shape[axis] != shape[axis]:
            image = resized_rows(image.swapaxes(0, axis), shape[axis]).swapaxes(0, axis)
    return image


def resized_rows(image: np.ndarray, count: int) -> np.ndarray:
    step = len(image) / count
    reach = max(1.0, step)
    centres = (np.arange(count) + 0.5) * step - 0.5
    taps = np.ceil(centres - reach).astype(np.intp) + np.arange(math.ceil(2 * reach))[:, None]
    weights = np.maximum(0, reach - np.abs(taps - centres)).astype(np.float32)
    weights /= weights.sum(axis=0)
    result = np.zeros((count, *image.shape[1:]), np.float32)
    for rows, weight in zip(np.clip(taps, 0, len(image) - 1), weights, strict=True):
        result += image[rows] * weight[:, None, None]
    return result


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
    from glup.api.general import upsample

    return upsample(image, result, labels=labels)


def same_aspect(shape: tuple[int, ...], other: tuple[int, ...]) -> bool:
    """Whether one height and width could be the other's, scaled and rounded."""
    return abs(shape[0] * other[1] - shape[1] * other[0]) <= max(sum(shape[:2]), sum(other[:2]))
