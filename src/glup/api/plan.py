"""`fit`, and the plans that it makes."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Unpack

import numpy as np

from glup.engine import planfile
from glup.engine.arrays import ImageLike, as_guide
from glup.engine.enlarger import Enlarger
from glup.engine.fitting import FitOptions
from glup.engine.request import PlacedKeywords, Request
from glup.engine.sampler import Sampler
from glup.errors import describe, warn


class Plan:
    """How to bring any small result back to one guide's size. `fit` and `load` make plans.

    A plan doesn't change, keeps no reference to the caller's arrays, and may be used from several threads.
    """

    def __init__(self, sampler: Sampler, attachments: Mapping[str, bytes]) -> None:
        self._sampler, self._attachments = sampler, attachments

    def __repr__(self) -> str:
        sampled = self._sampler.sampled
        return f"<Plan {describe(sampled.small.shape)} to {describe(self.shape)}, {sampled.method}>"

    @property
    def small(self) -> ImageLike:
        """The small copy of the guide, with its dtype and channels. It is yours to change."""
        return self._sampler.small

    @property
    def shape(self) -> tuple[int, int]:
        """The guide's (height, width)."""
        return self._sampler.shape

    @property
    def attachments(self) -> Mapping[str, bytes]:
        """What was saved with a loaded plan."""
        return MappingProxyType(self._attachments)

    def apply(
        self,
        small_target: ImageLike,
        *,
        out: np.ndarray | None = None,
        enlarged: ImageLike | None = None,
        within: ImageLike | None = None,
        **options: Unpack[PlacedKeywords],
    ) -> ImageLike:
        """Brings an operator's result for `small` to full size.

        Parameters
        ----------
        small_target : array or Pillow image
            Of the size of `small`, with any number of channels of bools, integers or floats. NaN marks a hole.
            With a `kind` or a `framing` it may have any size.
        out, enlarged, within, **options
            As in `upsample`, except that the default framing is "stretch". A kind needs the guide, which the plans
            of the paper's methods don't keep.

        Returns
        -------
        array or Pillow image
            Of the guide's size, with the target's dtype and channels.
        """
        request = Request.of(options, PlacedKeywords, enlarged=enlarged, within=within)
        request.check_device(small_target, enlarged, within, out, host_only=True)
        enlarger = Enlarger(request, self._sampler, small_target)
        warn(enlarger.notes)
        return enlarger.whole(out)

    def downsample(self, array: ImageLike) -> ImageLike:
        """Samples another full-size image, such as a trimap, exactly as `small` was."""
        return self._sampler.downsample(array)

    def save(self, path: planfile.Place, attachments: Mapping[str, bytes] | None = None) -> None:
        """Writes a file that `load` reads, to a path or a binary file, with any named bytes that go with it."""
        planfile.write(path, self._sampler, self._attachments if attachments is None else attachments)


def fit(
    guide: ImageLike,
    ratio: float | None = None,
    *,
    size: tuple[int, int] | None = None,
    max_pixels: int | None = None,
    method: str = "refined",
    sampling: str = "point",
    optimize: bool = True,
    window: int = 3,
    threshold: float = 30 / 255,
    iterations: int = 3,
) -> Plan:
    """Makes a small copy of the guide, and works out how to bring any result for it back to full size.

    Parameters
    ----------
    guide : array or Pillow image
        (H, W) or (H, W, C), with 1 to 4 channels of uint8, uint16 or floats.
    ratio, size, max_pixels : optional
        One of: how many times shorter each side becomes (8 by default), the small image's
        (height, width), or the most pixels that it may have.
    method : str
        "refined", the paper's "glu", "glu-exhaustive" or "gnu", or a baseline: "jbu", "bgu", "bgu-fast",
        "guided-filter" or "bilinear".
    sampling : {"point", "area"}
        Take each small pixel from one of the guide's, or average each cell. Smoothing, sharpening and
        networks do better on "area"; operators that look at histograms or extremes do worse.
    optimize : bool
        Move point samples onto thin structures that the grid misses.
    window : {3, 5, 7, 9}
        The side of the square of samples that a pixel may use, with the paper's methods, labels and holes.
    threshold, iterations
        The error, as a distance between colours in 0..1, above which samples move, and how often they may.
        The default method needs only one round.

    Examples
    --------
    >>> import glup, numpy as np
    >>> photo = np.zeros((480, 640, 3), np.uint8)
    >>> plan = glup.fit(photo, ratio=8)
    >>> plan.small.shape, plan.apply(255 - plan.small).shape
    ((60, 80, 3), (480, 640, 3))
    """
    options = FitOptions(**{name: value for name, value in locals().items() if name != "guide"})
    pixels, packaging = as_guide(guide)
    return Plan(Sampler.take(pixels, packaging, options).fitted(pixels, options), {})


def load(path: planfile.Place) -> Plan:
    """Reads a plan that `Plan.save` wrote. It applies without the guide, and gives the same results."""
    return Plan(*planfile.read(path))
