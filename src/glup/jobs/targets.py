"""A small image that another program made, as the target for a guide."""

import math
from dataclasses import replace

import numpy as np

from glup.files.conversion import change_depth
from glup.files.images import Picture
from glup.jobs.results import channels, map_picture, result_picture


class Target:
    """`array` is what to upsample, and `picture` makes what to save of the result."""

    def __init__(self, target: Picture, small: Picture, labels: bool, has_holes: bool = False) -> None:
        """`small` is the guide at the target's size."""
        self._labels, self._profile, self._palette = labels, target.profile, target.palette
        self._has_alpha = target.alpha is not None and not _is_inherited(target.alpha, small.alpha)
        self.array = target.stacked() if self._has_alpha else target.pixels
        is_photo = not labels and not has_holes and channels(target.pixels) == channels(small.pixels) == 3
        if is_photo and (target.pixels.dtype, small.pixels.dtype) == (np.uint8, np.uint16):
            # An editor that saves 8 bits shouldn't cost the photo its depth.
            self.array = change_depth(self.array, np.uint16)
        self._bits = small.metadata.bits if is_photo else target.metadata.bits

    def picture(self, result: np.ndarray, guide: Picture) -> Picture:
        pixels, alpha = (result[..., :-1], result[..., -1]) if self._has_alpha else (result, None)
        if self._labels:
            return replace(map_picture(pixels, guide), alpha=alpha, palette=self._palette)
        # Most tools drop the profile and keep the numbers, so a target without one is in its guide's colours.
        metadata = replace(guide.metadata, profile=self._profile or guide.profile, bits=self._bits)
        return result_picture(pixels, replace(guide, metadata=metadata), alpha)


def looks_turned(shape: tuple[int, ...], target_shape: tuple[int, ...]) -> bool:
    """Whether the target has the shape of the guide on its side, as when a tool ignored the photo's orientation."""
    aspect, target_aspect = (math.log(width / height) for height, width, *_ in (shape, target_shape))
    return abs(aspect) > 0.05 and abs(aspect + target_aspect) < min(0.2, abs(aspect) / 2)


def _is_inherited(alpha: np.ndarray, guide_alpha: np.ndarray | None) -> bool:
    """Whether a target's alpha is only a small copy of the guide's, which is better taken at full size."""
    if guide_alpha is None:
        return False
    difference = np.abs(change_depth(alpha, np.float32) - change_depth(guide_alpha, np.float32))
    return bool(difference.mean() < 0.03 and difference.max() < 0.9)
