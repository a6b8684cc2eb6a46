"""A guide's small copy, the way to sample other images as it was, and the fit that a method keeps of the guide."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from glup.backends.cpu.shrink import pick
from glup.backends.cpu.threads import run_bands
from glup.backends.rows import Drawing, Rows
from glup.errors import InputError, describe
from glup.kinds.general.rendering import in_bands
from glup.methods.baselines import BASELINES
from glup.methods.guides import kernel_rows
from glup.methods.paper.joint import move_samples
from glup.methods.paper.pairs import choose_pairs, pair_dtype
from glup.methods.planes import colour_planes
from glup.methods.refined.moves import Misses
from glup.methods.sampling import Sampled

from .arrays import ImageLike, Packaging, as_image
from .fitting import FitOptions, ratio_between

# A band of the guide is scanned while its copy is still in the cache.
_COPIED_BYTES = 1 << 20


@dataclass(frozen=True)
class Sampler:
    sampled: Sampled
    packaging: Packaging
    guide: Rows | None
    """The caller's own, until `fitted` has copied it. The paper's methods keep `pairs` in its place."""
    pairs: np.ndarray | None = None

    @classmethod
    def take(cls, guide: Rows, packaging: Packaging, options: FitOptions) -> "Sampler":
        """With the samples on their grid."""
        grid = options.grid(guide.shape)
        return cls(Sampled.take(guide, grid, options.sampling, options.method, options.window), packaging, guide)

    def fitted(self, guide: np.ndarray, options: FitOptions) -> "Sampler":
        """With what the method keeps of the guide's pixels, and with the samples moved if that is asked."""
        sampled = self.sampled
        if sampled.method in BASELINES:
            return replace(self, guide=kernel_rows(guide).copy())
        before = None if sampled.sources is None else sampled.sources.copy()
        if sampled.method == "refined":
            fitted = replace(self, guide=_copied(guide, sampled, options), sampled=replace(sampled, finite=True))
        else:
            fitted = replace(self, guide=None, pairs=_paired(guide, sampled, options))
        if options.moves_samples and sampled.sources is not None:
            moved = np.nonzero((sampled.sources != before).any(axis=0))
            sampled.small[moved] = pick(guide, sampled.sources[:, moved[0], moved[1]])
        return fitted

    @property
    def rows(self) -> Rows:
        """The guide. A plan of the paper's methods has none, which matters only once it is read."""

        def refuse(top: int, out: np.ndarray) -> None:
            raise InputError(
                f"a plan of the method {self.sampled.method!r} keeps no copy of its photo, which a kind, a cut-out "
                "or a target of another size needs; fit the photo with the default method"
            )

        small = self.sampled.small
        return Drawing((*self.shape, small.shape[2]), small.dtype, refuse) if self.guide is None else self.guide

    @property
    def small(self) -> ImageLike:
        """A copy, in the form that the guide came in."""
        return self.packaging.wrap(self.sampled.small.copy())

    @property
    def shape(self) -> tuple[int, int]:
        return self.sampled.grid.shape

    @property
    def ratio(self) -> float:
        return ratio_between(self.shape, self.sampled.grid.small_shape)

    def downsample(self, array: ImageLike) -> ImageLike:
        image, packaging = as_image(array, "the array to downsample")
        if image.shape[:2] != self.shape:
            raise InputError(
                f"the array to downsample is {describe(image.shape)} but this plan's guide is {describe(self.shape)}; "
                "pass an array of the guide's size"
            )
        if packaging.paletted and self.sampled.sources is None:  # Numbers of colours have no mean.
            return packaging.wrap(pick(image, self.sampled.grid.centres()))
        return packaging.wrap(self.sampled.downsample(image))

    def strips(self, rows: int, margin: int) -> Iterator[tuple[slice, Callable[[np.ndarray], np.ndarray], slice]]:
        """Strips of whole cells, about `rows` high, which overlap by `margin` cells at each end.

        For each it gives the guide's rows, what picks the cells' centres from those, and the picks that are its own.
        """
        axis, centres = self.sampled.grid.rows, self.sampled.grid.centres()
        step = max(1, rows * axis.cells // axis.pixels)
        for first in range(0, axis.cells, step):
            least, most = max(0, first - margin), min(axis.cells, first + step + margin)
            top, bottom = int(axis.start[least]), int(axis.start[most])
            sources = centres[:, least:most] - np.reshape([top, 0], (2, 1, 1))
            yield slice(top, bottom), partial(_picked, sources), slice(first - least, first - least + step)


def _picked(sources: np.ndarray, image: np.ndarray) -> np.ndarray:
    return image[sources[0], sources[1]]


def _copied(guide: np.ndarray, sampled: Sampled, options: FitOptions) -> np.ndarray:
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
    return copy


def _paired(guide: np.ndarray, sampled: Sampled, options: FitOptions) -> np.ndarray:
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
    return pairs
