"""One operator on one image file."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

import glup
from glup.errors import InputError
from glup.files import formats
from glup.files.atomic import check_writable
from glup.files.conversion import change_depth
from glup.files.images import ImageFile, Picture, check_size, write_strips
from glup.jobs.guides import GuideFile
from glup.jobs.job import Advance, OperatorJob, no_progress
from glup.jobs.options import Options
from glup.jobs.results import channels, map_picture, page_warnings, result_picture
from glup.jobs.strips import STRIP_PIXELS, Passes, with_neighbours
from glup.jobs.targets import looks_turned
from glup.operators import Operator, cut_out
from glup.operators.operator import Resampler, ratio_between

# The rows beyond a strip that its foreground colours are estimated with.
_CUTOUT_MARGIN = 64

Piece = tuple[Picture, np.ndarray]
"""Some rows of the guide, and the same rows of the result."""


class RunJob(OperatorJob):
    def __call__(self, advance: Advance = no_progress) -> list[str]:
        check_writable(self.output, self.inputs)
        if self.cutout and not formats.output_format(self.output).alpha:
            raise InputError(f"{self.output} can't hold the alpha of --cutout; write a .png, .tif or .webp")
        operator = self.operator.load()
        guide = GuideFile(self.source, self.options.pixel_limit)
        check_size(self.output, guide.shape)
        sides = {name: self._open_side(name, guide) for name in operator.match_sides(self.partners)}
        fitting = self.options.fitting(guide.shape, operator.size, operator.sampling)
        if self.options.in_strips(guide.shape):
            small, target, pieces = _in_strips(operator, guide, sides, fitting, advance)
            sample = small if self.cutout else target
        else:
            sample, pieces = None, [_in_memory(operator, guide, sides, fitting, self.options)]
        if self.cutout:
            pictures = self._cut_out(pieces)
        else:
            dress = map_picture if operator.matte or operator.labels else result_picture
            pictures = (dress(result, photo) for photo, result in pieces)
        return page_warnings(guide) + write_strips(self.output, pictures, guide.shape[0], sample, self.options.quality)

    def _open_side(self, name: str, guide: ImageFile) -> ImageFile:
        side = ImageFile(self.partners[name], self.options.pixel_limit)
        if side.shape != guide.shape:
            remedy = "it looks turned by 90°, so rotate it" if looks_turned(guide.shape, side.shape) else "resize it"
            raise InputError(
                f"the side image {name}={side.name} is {side.size_text} but {guide.name} is {guide.size_text}; "
                f"{remedy} to the photo's size"
            )
        return side

    def _cut_out(self, pieces: Iterable[Piece]) -> Iterator[Picture]:
        for before, (photo, matte), after in with_neighbours(pieces):
            if channels(matte) != 1:
                raise InputError(f"--cutout needs a matte, but {self.operator.spec} gave {channels(matte)} channels")
            above = [(before[0].pixels[-_CUTOUT_MARGIN:], before[1][-_CUTOUT_MARGIN:])] if before else []
            below = [(after[0].pixels[:_CUTOUT_MARGIN], after[1][:_CUTOUT_MARGIN])] if after else []
            colours, mattes = map(_joined, zip(*above, (photo.pixels, matte), *below, strict=True))
            top = len(above[0][1]) if above else 0
            with self.operator.turn():
                cut = cut_out(colours, mattes)[top : top + len(matte)]
            alpha = cut[..., 3]
            if photo.alpha is not None:
                alpha = np.minimum(alpha, change_depth(photo.alpha, alpha.dtype))
            yield Picture(cut[..., :3], alpha, photo.metadata)


def _in_memory(
    operator: Operator, guide: ImageFile, sides: Mapping[str, ImageFile], fitting: dict[str, Any], options: Options
) -> Piece:
    photo = guide.read()
    side_arrays = {name: side.read().stacked() for name, side in sides.items()}
    plan: Resampler = (
        glup.fit(photo.pixels, optimize=options.optimize, **fitting)
        if options.device == "cpu"
        else _GpuPlan(photo.pixels, fitting)
    )
    return photo, operator.run(photo.pixels, plan, side_arrays)


def _in_strips(
    operator: Operator, guide: ImageFile, sides: Mapping[str, ImageFile], fitting: dict[str, Any], advance: Advance
) -> tuple[np.ndarray, np.ndarray, Iterable[Piece]]:
    """The small image, the target, and the result's pieces, which are computed as they are asked for."""
    from glup.api.bands import Bands
    from glup.jobs.small_images import small_images

    bands = Bands(guide.shape, **fitting)
    passes = Passes(guide, sides, bands, advance, STRIP_PIXELS)
    small, small_sides = small_images(operator, passes, guide.shape, fitting)
    target = operator(small.copy(), ratio_between(guide.shape, small.shape), small_sides)
    upsampled = bands.upsampler(small, target, operator.labels)

    def pieces() -> Iterator[Piece]:
        for strip in passes:
            pixels = strip.guide.pixels
            sides = operator.read_sides(pixels, strip.sides)
            yield strip.guide, operator.finish(upsampled(pixels, strip.top), pixels, sides)

    return small, target, pieces()


class _GpuPlan:
    """Stands in for a plan, with the samples on the grid. Of the calls on a GPU, `stream` knows where those lie."""

    def __init__(self, guide: np.ndarray, fitting: dict[str, Any]) -> None:
        from glup.api.bands import Bands
        from glup.api.devices import cuda_calls

        cuda_calls()  # Says what is missing before the operator runs.
        self._guide, self._fitting = guide, fitting
        self.downsample = partial(Bands(guide.shape, **fitting).downsample, top=0)
        self.small = self.downsample(guide)

    def apply(self, target: np.ndarray, *, labels: bool) -> np.ndarray:
        (result,) = glup.stream([self._guide], lambda small: target, labels=labels, device="cuda", **self._fitting)
        return result


def _joined(parts: tuple[np.ndarray, ...]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
