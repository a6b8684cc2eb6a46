"""What a result inherits from its guide: alpha, depth, profile and metadata."""

from dataclasses import replace

import numpy as np

from glup.files.conversion import change_depth
from glup.files.images import ImageFile, Picture


def result_picture(pixels: np.ndarray, guide: Picture, alpha: np.ndarray | None = None) -> Picture:
    """A result with its guide's metadata. `alpha` is the result's own, and the last of two or four channels is too."""
    colours = channels(pixels)
    if alpha is None and guide.alpha is not None and colours in (2, 4):
        pixels, alpha, colours = pixels[..., :-1], pixels[..., -1], colours - 1
    if guide.alpha is not None and colours in (3, channels(guide.pixels)):
        alpha = guide.alpha if alpha is None else np.minimum(change_depth(alpha, guide.alpha.dtype), guide.alpha)
    return Picture(pixels, alpha, guide.metadata)


def map_picture(pixels: np.ndarray, guide: Picture) -> Picture:
    """A matte or class ids, which have no colours to describe and no alpha."""
    return Picture(pixels, None, replace(guide.metadata, profile=None, bits=None))


def page_warnings(*files: ImageFile) -> list[str]:
    return [f"{file.name} holds {file.pages} images, and only one is read" for file in files if file.pages > 1]


def channels(pixels: np.ndarray) -> int:
    return 1 if pixels.ndim == 2 else pixels.shape[2]
