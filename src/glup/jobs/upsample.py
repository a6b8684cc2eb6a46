"""One small image that another tool made, brought to the size of its guide."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

import glup
from glup.errors import InputError
from glup.files.atomic import check_writable
from glup.files.conversion import change_depth
from glup.files.images import ImageFile, Picture, check_size, write_strips
from glup.jobs.guides import GuideFile
from glup.jobs.job import Advance, Job, no_progress
from glup.jobs.results import channels, page_warnings
from glup.jobs.strips import STRIP_PIXELS, Passes
from glup.jobs.targets import Target, turned_warnings

# The most that a strip of the result may take.
_STRIP_BYTES = 1 << 26


@dataclass(frozen=True)
class UpsampleJob(Job):
    """Its partners are the "target", and perhaps the "small_guide" that the other tool saw."""

    labels: bool = False

    def __call__(self, advance: Advance = no_progress) -> list[str]:
        check_writable(self.output, self.inputs)
        limit = self.options.pixel_limit
        guide, file = GuideFile(self.source, limit), ImageFile(self.partners["target"], limit)
        check_size(self.output, guide.shape)
        picture, small_guide = file.read(), self._small_guide(file)
        warnings = page_warnings(guide, file) + turned_warnings(guide, file) + _larger_warnings(guide, file, picture)
        if self.options.in_strips(guide.shape, picture.pixels[0, 0].nbytes) and _within(file.shape, guide.shape):
            target, results = self._in_strips(guide, picture, small_guide, advance)
        else:
            target, results = self._in_memory(guide.read(), picture, small_guide)
        return warnings + write_strips(self.output, results, guide.shape[0], target, self.options.quality)

    def _small_guide(self, target: ImageFile) -> np.ndarray | None:
        if "small_guide" not in self.partners:
            return None
        file = GuideFile(self.partners["small_guide"], self.options.pixel_limit)
        if file.shape != target.shape:
            raise InputError(
                f"the small guide {file.name} is {file.size_text} but {target.name} is {target.size_text}; "
                "they must be of one size"
            )
        return file.read().pixels

    def _in_memory(
        self, guide: Picture, picture: Picture, small_guide: np.ndarray | None
    ) -> tuple[np.ndarray, Iterable[Picture]]:
        """The target, and the result."""
        from glup.api.bands import Bands

        small_alpha = None
        if guide.alpha is not None and picture.alpha is not None and _within(picture.alpha.shape, guide.alpha.shape):
            small_alpha = Bands(guide.alpha.shape, size=picture.alpha.shape, sampling="area").downsample(guide.alpha, 0)
        target = Target(picture, replace(guide, alpha=small_alpha), self.labels)
        method, device = self.options.method, self.options.device
        result = glup.upsample(
            guide.pixels, target.array, small_guide=small_guide, method=method, labels=self.labels, device=device
        )
        return target.array, [target.picture(result, guide)]

    def _in_strips(
        self, guide: ImageFile, picture: Picture, small_guide: np.ndarray | None, advance: Advance
    ) -> tuple[np.ndarray, Iterable[Picture]]:
        """The target, and the result's strips, which are computed as they are asked for."""
        from glup.api.bands import Bands

        size = picture.pixels.shape[:2]
        sampling = "given" if small_guide is None else "area"
        bands = Bands(guide.shape, size=size, method=self.options.method, sampling=sampling)
        alpha_bands = Bands(guide.shape, size=size, sampling="area")
        passes = Passes(guide, {}, bands, advance, min(STRIP_PIXELS, _STRIP_BYTES // picture.pixels[0, 0].nbytes))
        colours, alphas = [], []
        for strip in passes:
            colours.append(bands.downsample(strip.guide.pixels, strip.top))
            if strip.guide.alpha is not None:
                alphas.append(alpha_bands.downsample(strip.guide.alpha, strip.top))
        small = Picture(np.concatenate(colours), np.concatenate(alphas) if alphas else None, guide.metadata)
        target = Target(picture, small, self.labels)
        if small_guide is not None and small_guide.shape != small.pixels.shape:
            raise InputError(f"the small guide and {guide.name} differ in channels; give a resized copy of the guide")
        seen = small.pixels if small_guide is None else change_depth(small_guide, small.pixels.dtype)
        upsampled = bands.upsampler(seen, target.array, self.labels)
        return target.array, (target.picture(upsampled(strip.guide.pixels, strip.top), strip.guide) for strip in passes)


def _larger_warnings(guide: ImageFile, target: ImageFile, picture: Picture) -> list[str]:
    """A model's mask has one size for every photo, and may outgrow a small one. Larger colours mean swapped names."""
    if target.shape[0] <= guide.shape[0] or target.shape[1] <= guide.shape[1]:
        return []
    found = f"{target.name} is {target.size_text}, larger than the guide {guide.name} at {guide.size_text}"
    if channels(picture.pixels) > 1:
        raise InputError(f"{found}; name the full-size photo first, then the small image")
    return [f"{found}, so it is reduced"]


def _within(shape: tuple[int, ...], other: tuple[int, ...]) -> bool:
    return shape[0] <= other[0] and shape[1] <= other[1]
