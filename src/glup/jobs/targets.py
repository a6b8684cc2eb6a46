"""A small image that another program made, as the target for a guide."""

from dataclasses import replace

import numpy as np

from glup.backends.grid import Grid
from glup.engine.framing import Finding
from glup.engine.regions import cropped
from glup.engine.request import Request
from glup.files.conversion import change_depth
from glup.files.images import Picture
from glup.jobs.guides import Guide
from glup.jobs.results import channels, map_picture, result_picture


class Target:
    """`array` and `request` are what to give the engine, and `dress` makes what to save of the result."""

    def __init__(self, target: Picture, finding: Finding, guide: Guide, request: Request) -> None:
        kind, depth = request.kind, guide.colours.dtype
        self._is_data, self._profile, self._palette = kind.is_data or request.labels, target.profile, target.palette
        # Most tools take the second of two channels for alpha, and mark it so.
        is_channel = kind.has_directions and channels(target.pixels) == 1
        own_alpha = target.alpha is not None and (
            kind.is_opacity
            or is_channel
            or not (kind.is_map or kind.has_units or _is_inherited(target.alpha, finding, guide))
        )
        self._keeps_alpha = own_alpha and not (kind.is_map or is_channel)
        self.array = np.atleast_3d(target.stacked() if own_alpha else target.pixels)
        is_photo = (
            not self._is_data
            and request.holes in (None, "none")
            and channels(target.pixels) == guide.colours.shape[2] == 3
        )
        self._bits = None if request.dtype else guide.metadata.bits if is_photo else target.metadata.bits
        if is_photo and (target.pixels.dtype, depth) == (np.uint8, np.uint16):
            # An editor that saves 8 bits shouldn't cost the photo its depth.
            request = replace(request, dtype=request.dtype or depth)
        # Without a channel axis, a map's three channels are a grey picture. With one, they are three maps.
        axis = None if kind.is_map and request.channel_axis is None else -1
        self.request = replace(
            request.for_picture(depth) if request.lifts else request, framing=finding, channel_axis=axis
        )

    def dress(self, result: np.ndarray, guide: Picture) -> Picture:
        pixels, alpha = (result[..., :-1], result[..., -1]) if self._keeps_alpha else (result, None)
        if self._is_data:
            return replace(map_picture(pixels, guide), alpha=alpha, palette=self._palette)
        # Most tools drop the profile and keep the numbers, so a target without one is in its guide's colours.
        metadata = replace(guide.metadata, profile=self._profile or guide.profile, bits=self._bits)
        return result_picture(pixels, replace(guide, metadata=metadata), alpha)


def _is_inherited(alpha: np.ndarray, finding: Finding, guide: Guide) -> bool:
    """Whether a target's alpha is only a small copy of the guide's, which is better taken at full size."""
    from glup.methods.sampling import taken

    small = finding.cut(alpha[..., None], alpha.shape)
    own = cropped(guide.alpha, finding.region) if guide.alpha is not None and finding.region else guide.alpha
    if own is None or small.shape[0] > own.shape[0] or small.shape[1] > own.shape[1]:
        return False
    shrunk = taken(own, Grid.between(own.shape, small.shape), "area")
    difference = np.abs(change_depth(small, np.float32) - change_depth(shrunk, np.float32))
    return bool(difference.mean() < 0.03 and difference.max() < 0.9)
