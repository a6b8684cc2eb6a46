"""`fit`, and the plans that it makes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from glup.backends.cpu.shrink import pick
from glup.backends.cpu.threads import run_bands
from glup.errors import InputError, describe
from glup.methods.baselines import BASELINES
from glup.methods.guides import kernel_rows
from glup.methods.paper.joint import move_samples
from glup.methods.paper.pairs import choose_pairs, pair_dtype
from glup.methods.planes import colour_planes
from glup.methods.refined.moves import Misses
from glup.methods.sampling import Sampled

from . import planfile
from .arrays import ImageLike, Packaging, as_guide, as_image
from .options import Clip, FitOptions
from .rendering import Renderer, in_bands

# A band of the guide is scanned while its copy is still in the cache.
_COPIED_BYTES = 1 << 20


class Plan:
    """How to bring any small result back to one guide's size. `fit` and `load` make plans.

    A plan doesn't change, keeps no reference to the caller's arrays, and may be used from several threads.
    """

    def __init__(self, contents: planfile.Contents, packaging: Packaging) -> None:
        self._contents, self._packaging = contents, packaging
        self._sampled = contents.sampled

    def __repr__(self) -> str:
        return f"<Plan {describe(self._sampled.small.shape)} to {describe(self.shape)}, {self._sampled.method}>"

    @property
    def small(self) -> ImageLike:
        """The small copy of the guide, with its dtype and channels. It is yours to change."""
        return self._packaging.wrap(self._sampled.small.copy())

    @property
    def shape(self) -> tuple[int, int]:
        """The guide's (height, width)."""
        return self._sampled.grid.shape

    @property
    def attachments(self) -> Mapping[str, bytes]:
        """What was saved with a loaded plan."""
        return MappingProxyType(self._contents.attachments)

    def apply(
        self, small_target: ImageLike, *, out: np.ndarray | None = None, labels: bool = False, clip: Clip = None
    ) -> ImageLike:
        """Brings an operator's result for `small` to full size.

        Parameters
        ----------
        small_target : array or Pillow image
            Of the size of `small`, with any number of channels of bools, integers or floats. NaN marks a hole.
        out : ndarray, optional
            Where to write the result.
        labels : bool
            Never blend: each pixel gets the value of one nearby sample. Bools and palettes are always labels.
        clip : (low, high) or False, optional
            By default a float target within 0..1 stays there, and other floats are not clipped.

        Returns
        -------
        array or Pillow image
            Of the guide's size, with the target's dtype and channels.
        """
        target, packaging = self._as_target(small_target)
        renderer = Renderer(self._sampled, target, packaging.paletted or labels, clip)
        return renderer.image(self._contents.guide, self._contents.pairs, packaging, out)

    def downsample(self, array: ImageLike) -> ImageLike:
        """Samples another full-size image, such as a trimap, exactly as `small` was."""
        image, packaging = as_image(array, "the array to downsample")
        if image.shape[:2] != self.shape:
            raise InputError(
                f"the array to downsample is {describe(image.shape)} but this plan's guide is {describe(self.shape)}; "
                "pass an array of the guide's size"
            )
        if packaging.paletted and self._sampled.sources is None:  # Numbers of colours have no mean.
            return packaging.wrap(pick(image, self._sampled.grid.centres()))
        return packaging.wrap(self._sampled.downsample(image))

    def save(self, path: planfile.Place, attachments: Mapping[str, bytes] | None = None) -> None:
        """Writes a file that `load` reads, to a path or a binary file, with any named bytes that go with it."""
        contents = self._contents if attachments is None else replace(self._contents, attachments=dict(attachments))
        planfile.write(path, contents, self._packaging.flat)

    def _apply_rows(self, small_target: ImageLike, top: int, bottom: int) -> ImageLike:
        """Only these rows of the result, for a view that shows no more."""
        target, packaging = self._as_target(small_target)
        guide, pairs = (
            None if part is None else part[top:bottom] for part in (self._contents.guide, self._contents.pairs)
        )
        return packaging.wrap(Renderer(self._sampled, target).rows(guide, pairs, top, bottom))

    def _as_target(self, small_target: ImageLike) -> tuple[np.ndarray, Packaging]:
        target, packaging = as_image(small_target, "the target")
        if target.shape[:2] != self._sampled.grid.small_shape:
            raise InputError(
                f"the target is {describe(target.shape)} but this plan's small image is "
                f"{describe(self._sampled.small.shape)}; pass the operator's result for plan.small, channels last, "
                "or call glup.upsample(guide, target) for a target of another size"
            )
        return target, packaging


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
    options = FitOptions(
        ratio=ratio,
        size=size,
        max_pixels=max_pixels,
        method=method,
        sampling=sampling,
        optimize=optimize,
        window=window,
        threshold=threshold,
        iterations=iterations,
    )
    pixels, packaging = as_guide(guide)
    return Plan(fit_pairs(pixels, sample(pixels, options), options), packaging)


def load(path: planfile.Place) -> Plan:
    """Reads a plan that `Plan.save` wrote. It applies without the guide, and gives the same results."""
    contents, flat = planfile.read(path)
    return Plan(contents, Packaging(flat))


def sample(guide: np.ndarray, options: FitOptions) -> Sampled:
    """The first half of a fit: the samples on their grid."""
    return Sampled.take(guide, options.grid(guide.shape), options.sampling, options.method, options.window)


def fit_pairs(guide: np.ndarray, sampled: Sampled, options: FitOptions) -> planfile.Contents:
    """The second half of a fit: what the method keeps of the full-size pixels, with the samples moved if asked."""
    if sampled.method in BASELINES:
        return planfile.Contents(sampled, kernel_rows(guide).copy(), None)
    before = None if sampled.sources is None else sampled.sources.copy()
    contents = (_keep_guide if sampled.method == "refined" else _keep_pairs)(guide, sampled, options)
    if options.moves_samples and sampled.sources is not None:
        moved = np.nonzero((sampled.sources != before).any(axis=0))
        sampled.small[moved] = pick(guide, sampled.sources[:, moved[0], moved[1]])
    return contents


def _keep_guide(guide: np.ndarray, sampled: Sampled, options: FitOptions) -> planfile.Contents:
    copy, rows, misses = np.empty(guide.shape, kernel_rows(guide[:1, :1]).dtype), sampled.grid.rows, None
    if options.moves_samples:
        colours, _ = colour_planes(sampled.small, sampled.scale, guide.shape[2])
        misses = Misses(sampled.grid, colours, sampled.scale, options.threshold)

    def band(first: int, stop: int) -> None:
        strip = slice(rows.start[first], rows.start[stop])
        copy[strip] = kernel_rows(guide[strip])
        if misses:
            misses.scan(copy[strip], first, stop)

    run_bands(band, rows.cells, _COPIED_BYTES * rows.cells // copy.nbytes + 1)
    if misses and sampled.sources is not None:
        misses.move(sampled.sources)
    return planfile.Contents(replace(sampled, finite=True), copy, None)


def _keep_pairs(guide: np.ndarray, sampled: Sampled, options: FitOptions) -> planfile.Contents:
    samples, dtype = sampled.samples, kernel_rows(guide[:1, :1]).dtype
    pairs = np.empty(guide.shape[:2], pair_dtype(dtype, sampled.window))
    copy = np.empty(guide.shape, dtype) if options.moves_samples else None
    errors = np.empty(guide.shape[:2], np.uint16) if options.moves_samples else None

    def band(top: int, bottom: int) -> None:
        rows = kernel_rows(guide[top:bottom])
        if copy is not None:
            copy[top:bottom] = rows
        choose_pairs(samples, rows, top, pairs[top:bottom], None if errors is None else errors[top:bottom])

    in_bands(sampled, band, len(guide))
    if copy is not None and errors is not None and sampled.sources is not None:
        move_samples(samples, copy, sampled.sources, pairs, errors, options.threshold, options.iterations)
    return planfile.Contents(sampled, None, pairs)
