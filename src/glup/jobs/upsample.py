"""One small image that another tool made, brought to the size of its guide."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import glup
from glup.atomic import check_writable
from glup.errors import InputError
from glup.files.conversion import change_depth
from glup.files.images import ImageFile, Picture, check_size, write_strips
from glup.jobs.guides import GuideFile
from glup.jobs.options import Options
from glup.jobs.results import page_warnings
from glup.jobs.strips import STRIP_PIXELS, Advance, Passes, no_progress
from glup.jobs.targets import Target, turned_warnings


@dataclass(frozen=True)
class UpsampleJob:
    source: Path
    target: Path
    output: Path
    options: Options
    labels: bool = False
    small_guide: Path | None = None

    @property
    def inputs(self) -> tuple[Path, ...]:
        return self.source, self.target, *([self.small_guide] if self.small_guide else [])

    @property
    def recipe(self) -> str:
        return repr(("upsample", self.options, self.labels))

    def absolute(self) -> "UpsampleJob":
        names = ("source", "target", "output", "small_guide")
        return replace(self, **{name: path.absolute() for name in names if (path := getattr(self, name))})

    def __call__(self, advance: Advance = no_progress) -> list[str]:
        """Writes the output, and returns any warnings."""
        check_writable(self.output, self.inputs)
        limit = self.options.pixel_limit
        guide, target = GuideFile(self.source, limit), ImageFile(self.target, limit)
        seen = GuideFile(self.small_guide, limit) if self.small_guide else None
        check_size(self.output, guide.shape)
        _check_shapes(guide, target, seen)
        small_guide = seen.read().pixels if seen else None
        picture = target.read()
        pixel_bytes = picture.pixels[0, 0].nbytes
        fits_grid = target.shape[0] <= guide.shape[0] and target.shape[1] <= guide.shape[1]
        if self.options.in_strips(guide.shape, pixel_bytes) and fits_grid:
            losses = self._in_strips(guide, picture, small_guide, advance, min(STRIP_PIXELS, (1 << 26) // pixel_bytes))
        else:
            losses = self._in_memory(guide.read(), picture, small_guide)
        return page_warnings(guide, target) + turned_warnings(guide, target) + losses

    def _in_memory(self, guide: Picture, picture: Picture, small_guide: np.ndarray | None) -> list[str]:
        from glup.banded import Bands

        small_alpha = None
        if guide.alpha is not None and picture.alpha is not None:
            size = picture.alpha.shape
            if size[0] <= guide.alpha.shape[0] and size[1] <= guide.alpha.shape[1]:
                small_alpha = Bands(guide.alpha.shape, size=size, sampling="area").downsample(guide.alpha, 0)
        target = Target(picture, replace(guide, alpha=small_alpha), self.labels)
        arguments: dict[str, Any] = {
            "method": self.options.method,
            "device": self.options.device,
            "labels": self.labels,
        }
        result = glup.upsample(guide.pixels, target.array, small_guide=small_guide, **arguments)
        return write_strips(
            self.output, [target.picture(result, guide)], len(result), target.array, self.options.quality
        )

    def _in_strips(
        self, guide: ImageFile, picture: Picture, small_guide: np.ndarray | None, advance: Advance, pixels: int
    ) -> list[str]:
        from glup.banded import Bands

        size = picture.pixels.shape[:2]
        sampling = "given" if small_guide is None else "area"
        bands = Bands(guide.shape, size=size, method=self.options.method, sampling=sampling)
        alpha_bands = Bands(guide.shape, size=size, sampling="area")
        passes = Passes(guide, {}, bands, advance, pixels)
        colours, alphas = [], []
        for strip in passes:
            colours.append(bands.downsample(strip.guide.pixels, strip.top))
            if strip.guide.alpha is not None:
                alphas.append(alpha_bands.downsample(strip.guide.alpha, strip.top))
        small = Picture(np.concatenate(colours), np.concatenate(alphas) if alphas else None, guide.metadata)
        target = Target(picture, small, self.labels)
        if small_guide is not None and small_guide.shape != small.pixels.shape:
            raise InputError(
                f"{self.small_guide} and {guide.name} differ in channels; give a resized copy of the guide"
            )
        seen = small.pixels if small_guide is None else change_depth(small_guide, small.pixels.dtype)
        upsampled = bands.upsampler(seen, target.array, self.labels)
        results = (target.picture(upsampled(strip.guide.pixels, strip.top), strip.guide) for strip in passes)
        return write_strips(self.output, results, guide.shape[0], target.array, self.options.quality)


def _check_shapes(guide: ImageFile, target: ImageFile, small_guide: ImageFile | None) -> None:
    if target.shape[0] > guide.shape[0] and target.shape[1] > guide.shape[1]:
        raise InputError(
            f"{target.name} is {target.size_text}, larger than the guide {guide.name} at {guide.size_text}; "
            "name the full-size photo first, then the small image"
        )
    if small_guide and small_guide.shape != target.shape:
        raise InputError(
            f"the small guide {small_guide.name} is {small_guide.size_text} but {target.name} is {target.size_text}; "
            "they must be of one size"
        )
