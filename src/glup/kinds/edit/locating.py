"""Finds an edit that shows only a part of its photo, or far more than it."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from glup.backends.cpu.threads import together
from glup.backends.grid import Grid
from glup.kinds.box import Box

from .alignment import RELATED, rough_match
from .drift import Drift
from .pictures import UnitImage
from .planes import grey
from .search import windows

# The least share of the photo's width that a crop may show, and of the edit's width that the photo may fill.
_LEAST_CROP, _LEAST_FILL = 0.09, 0.3
# The width at which a photo still shows enough of the smallest crop.
OVERVIEW_WIDTH = 1600
_CHECKED_PIXELS = 36_000
# The best of many windows matches better by chance than a single one does.
_FOUND = RELATED + 2
# A second place with this share of the first's likeness may just as well be the right one.
_RIVAL = 0.85


class Found(NamedTuple):
    likeness: float
    box: Box
    rival: Box | None  # Another place that fits nearly as well.


def locate(overview: UnitImage, shape: tuple[int, int], edit: UnitImage) -> Found | None:
    """Where the edit lies on a photo of this shape, if anywhere."""
    photo = _in_grey(overview, shape, OVERVIEW_WIDTH * OVERVIEW_WIDTH * shape[0] // shape[1])
    large = _in_grey(edit, edit.shape, 8 * _CHECKED_PIXELS)
    small_photo, small_edit = (_in_grey(*pair, _CHECKED_PIXELS) for pair in ((photo, shape), (large, edit.shape)))

    def checked(own: UnitImage, other: UnitImage, frame: Box, window: Box) -> tuple[float, Box]:
        """`own` shows the `frame` of the photo, and `other` a `window` of the edit, whose whole is returned."""
        likeness, mesh = rough_match(own, other)
        return likeness, Drift(mesh, frame).extent(window, large.shape)

    def as_crop(window: Box) -> tuple[float, Box]:
        frame = window.placed(Box.around(photo.shape), shape)
        return checked(photo.part(window), small_edit, frame, Box.around(large.shape))

    def as_extension(window: Box) -> tuple[float, Box]:
        return checked(small_photo, large.part(window), Box.around(shape), window)

    crops = windows(_plane(photo), _plane(small_edit), _LEAST_CROP, 5)
    extensions = windows(_plane(large), _plane(small_photo), _LEAST_FILL, 2)
    tasks = [*(partial(as_crop, box) for box in crops), *(partial(as_extension, box) for box in extensions)]
    (likeness, best), *others = sorted([(0.0, Box.around(shape)), *together(*tasks)], reverse=True)
    apart = ((score, box) for score, box in others if box.within(best).area < 0.8 * max(box.area, best.area))
    rival = next((box for score, box in apart if score > _RIVAL * likeness), None)
    return Found(likeness, best, rival) if likeness >= _FOUND else None


def _in_grey(image: UnitImage, shape: tuple[int, int], pixels: int) -> UnitImage:
    """With square pixels, if it is an image of this shape that was stretched."""
    scale = min(own / side for own, side in zip(image.shape, shape, strict=True))
    most = max(1, min(pixels, round(scale * scale * math.prod(shape))))
    return UnitImage(grey(image.within(Grid.within(shape, most).small_shape).whole())[..., None], 1)


def _plane(image: UnitImage) -> np.ndarray:
    return image.pixels[..., 0]
