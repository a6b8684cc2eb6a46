"""The guide at each size of the cascade, and as the three planes that the networks know."""

from collections.abc import Sequence

import numpy as np

from glup.backends.cpu import shrink
from glup.backends.grid import Axis
from glup.backends.taps import Taps, area_taps
from glup.kinds.values import sparse

Shape = tuple[int, ...]

# Smaller copies than this are kept as floats, so that rounding doesn't add up in a dark photo.
FLOAT_PIXELS = 1 << 20
LAMP_VALUES = 64


def shrunk(image: np.ndarray, shape: Shape, shift: Sequence[float] = (0, 0)) -> np.ndarray:
    """An (H, W, C) image's means over cells, which lie early by `shift` of the image's sides."""
    if image.shape[:2] == shape and not any(shift):
        return image
    if image.shape[0] * image.shape[1] <= FLOAT_PIXELS:
        image = image.astype(np.float32, copy=False)
    return shrink.resample(image, *map(_cell_taps, image.shape, shape, shift))


def exposure(guide: np.ndarray) -> float:
    """The factor that takes a guide's highlights to about 1, whatever its dtype and however dark it is."""
    values = np.abs(_without_alpha(sparse(guide)), dtype=np.float32)
    # A small subject on black sets the exposure too, but a lamp of a few pixels doesn't.
    high, highest = np.quantile(values, [0.99, max(0.99, 1 - LAMP_VALUES / values.size)]).tolist()
    return 0.85 / (max(high, 0.02 * highest) or float(values.max()) or 1)


def as_planes(image: np.ndarray, factor: float, out: np.ndarray | None = None) -> np.ndarray:
    """An (H, W, C) image as (3, H, W) floats. Alpha darkens the colours, so that its edges show too."""
    out = np.empty((3, *image.shape[:2]), np.float32) if out is None else out
    np.multiply(_without_alpha(image).transpose(2, 0, 1), np.float32(factor), out=out, casting="same_kind")
    if image.dtype != np.uint8:
        np.clip(out, -2, 2, out=out)
    return out


def _without_alpha(image: np.ndarray) -> np.ndarray:
    return image[..., : 3 if image.shape[2] > 2 else 1]


def _cell_taps(pixels: int, cells: int, shift: float) -> Taps:
    if not shift:
        return area_taps(Axis(pixels, cells))
    borders = ((np.arange(cells + 1) / cells - shift) * pixels).clip(0, pixels)
    starts = np.minimum(borders[:-1], pixels - 1)
    stops = np.maximum(borders[1:], starts + 1)
    first = starts.astype(np.int64)
    length = np.ceil(stops).astype(np.int64) - first
    edges = (first[:, None] + np.arange(length.max() + 1)).clip(starts[:, None], stops[:, None])
    return Taps(first, length, np.diff(edges) / (stops - starts)[:, None])
