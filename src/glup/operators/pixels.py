"""Between the images that users have and the float colours in 0..1 that the built-in operators compute on."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from glup.methods.white import NEVER, white_of

LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def unit_of(image: np.ndarray) -> float:
    """The value that an operator takes as 1. It sees files and frames, and has no room for highlights."""
    return white_of(image, NEVER, fit=True)


def sparse_view(image: np.ndarray, pixels: int = 100_000) -> np.ndarray:
    """A view of about this many evenly spread pixels, or of all if there are fewer."""
    step = max(1, round((image.shape[0] * image.shape[1] / pixels) ** 0.5))
    return image[::step, ::step]


def row_bands(shape: tuple[int, ...], pixels: int = 1 << 18) -> Iterator[slice]:
    """Spans of rows, for work whose temporary arrays shouldn't grow with the image."""
    rows = max(1, pixels // shape[1])
    return (slice(top, min(top + rows, shape[0])) for top in range(0, shape[0], rows))


def flattened(image: np.ndarray) -> np.ndarray:
    """A view of an (H, W, C) image that has no channel axis if it has only one channel."""
    return image[..., 0] if image.shape[2] == 1 else image


def split_alpha(image: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Views of an image's colours, with a channel axis, and of its alpha if it has one."""
    image = np.atleast_3d(image)
    return (image[..., :-1], image[..., -1]) if image.shape[2] in (2, 4) else (image, None)


def unit_colours(image: np.ndarray, white: float | None = None) -> np.ndarray:
    """A new (H, W, 1) or (H, W, 3) float32 array of the image's colours, with white at 1."""
    colours = split_alpha(image)[0]
    return np.divide(colours, white or unit_of(colours), dtype=np.float32, order="C")


def as_rgb(colours: np.ndarray) -> np.ndarray:
    return np.repeat(colours, 3, axis=2) if colours.shape[2] == 1 else colours


def luma_of(colours: np.ndarray) -> np.ndarray:
    return colours @ LUMA if colours.shape[2] == 3 else colours[..., 0]


def quantized(unit: np.ndarray, dtype: np.dtype | type) -> np.ndarray:
    """Values in 0..1 as `dtype`: integers span their whole range, and everything saturates."""
    unit = np.clip(unit, 0, 1)
    return (np.rint(unit * np.iinfo(dtype).max) if np.dtype(dtype).kind in "iu" else unit).astype(dtype)


def like(unit: np.ndarray, image: np.ndarray, white: float | None = None) -> np.ndarray:
    """The inverse of `unit_colours`. Only a float image that was within 0..1 is kept so."""
    colours = split_alpha(image)[0]
    if image.dtype.kind != "f" or (colours.min() >= 0 and colours.max() <= 1 and (white or 1) == 1):
        return quantized(unit, image.dtype)
    scaled = unit * (white or unit_of(colours))
    return scaled.clip(min(0, colours.min()), np.finfo(image.dtype).max).astype(image.dtype)


def on_unit_colours(function: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """Lets a filter of unit colours take any image, and return the same kind. Alpha passes through."""

    @functools.wraps(function)
    def on_image(image: np.ndarray, *arguments: Any, **settings: Any) -> np.ndarray:
        result = like(function(unit_colours(image), *arguments, **settings), image)
        if (alpha := split_alpha(image)[1]) is not None:
            return np.dstack([result, alpha])
        return result[..., 0] if image.ndim == 2 and result.shape[2] == 1 else result

    return on_image


def radius_at(radius: float, ratio: float) -> int:
    """The whole radius whose window, in an image shrunk by `ratio`, is nearest in width to the full-size one."""
    return max(0, round((radius + 0.5) / ratio - 0.5))
