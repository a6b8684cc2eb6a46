"""One operator on one image file."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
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
from glup.jobs.recipes import OperatorRecipe
from glup.jobs.results import channels, map_picture, page_warnings, result_picture
from glup.jobs.strips import STRIP_PIXELS, Advance, Passes, no_progress, with_neighbours
from glup.jobs.targets import looks_turned
from glup.operators import Operator, cut_out
from glup.operators.operator import Resampler, ratio_between

# The rows beyond a strip that its foreground colours are estimated with.
_CUTOUT_MARGIN = 64

Piece = tuple[Picture, np.ndarray]
"""Some rows of the guide, and the same rows of the result."""


@dataclass(frozen=True)
class RunJob:
    operator: OperatorRecipe
    source: Path
    output: Path
    options: Options
    sides: Mapping[str, Path] = field(default_factory=dict)
    cutout: bool = False

    @property
    def inputs(self) -> tuple[Path, ...]:
        return self.source, *self.sides.values(), *self.operator.files()

    @property
    def recipe(self) -> str:
        return repr((self.operator, self.options, list(self.sides), self.cutout))

    def absolute(self) -> "RunJob":
        sides = {name: path.absolute() for name, path in self.sides.items()}
        return replace(self, source=self.source.absolute(), output=self.output.absolute(), sides=sides)

    def __call__(self, advance: Advance = no_progress) -> list[str]:
        """Writes the output, and returns any warnings."""
        check_writable(self.output, self.inputs)
        operator = self.operator.load()
        guide = GuideFile(self.source, self.options.pixel_limit)
        check_size(self.output, guide.shape)
        sides = {name: self._open_side(name, guide) for name in operator.match_sides(self.sides)}
        grid = self.options.grid(guide.shape, operator.size, operator.sampling)
        if self.options.in_strips(guide.shape):
            small, target, pieces = _in_strips(operator, guide, sides, grid, advance)
            sample = small if self.cutout else target
        else:
            sample, pieces = None, [_in_memory(operator, guide, sides, grid, self.options)]
        if self.cutout:
            pictures = self._cut_out(pieces)
        else:
            dress = map_picture if operator.matte or operator.labels else result_picture
            pictures = (dress(result, photo) for photo, result in pieces)
        return page_warnings(guide) + write_strips(self.output, pictures, guide.shape[0], sample, self.options.quality)

    def _open_side(self, name: str, guide: ImageFile) -> ImageFile:
        side = ImageFile(self.sides[name], self.options.pixel_limit)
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
            colours, mattes = (_joined(parts) for parts in zip(*above, (photo.pixels, matte), *below, strict=True))
            with self.operator.turn():
                cut = cut_out(colours, mattes.reshape(mattes.shape[:2]))
            cut = cut[len(above[0][1]) if above else 0 :][: len(matte)]
            alpha = cut[..., 3]
            if photo.alpha is not None:
                alpha = np.minimum(alpha, change_depth(photo.alpha, alpha.dtype))
            yield Picture(cut[..., :3], alpha, photo.metadata)


def _in_memory(
    operator: Operator, guide: ImageFile, sides: Mapping[str, ImageFile], grid: dict[str, Any], options: Options
) -> Piece:
    photo = guide.read()
    side_arrays = {name: side.read().stacked() for name, side in sides.items()}
    plan: Resampler
    if options.device == "cpu":
        plan = glup.fit(photo.pixels, optimize=options.optimize, **grid)
    else:
        plan = _DevicePlan(photo.pixels, grid, options.device)
    return photo, operator.run(photo.pixels, plan, side_arrays)


def _in_strips(
    operator: Operator, guide: ImageFile, sides: Mapping[str, ImageFile], grid: dict[str, Any], advance: Advance
) -> tuple[np.ndarray, np.ndarray, Iterable[Piece]]:
    """The small image, the target, and the result's pieces, which are computed as they are asked for."""
    from glup.banded import Bands
    from glup.jobs.small_images import small_images

    bands = Bands(guide.shape, **grid)
    passes = Passes(guide, sides, bands, advance, STRIP_PIXELS)
    small, small_sides = small_images(operator, passes, guide.shape, grid)
    target = operator(small.copy(), ratio_between(guide.shape, small.shape), small_sides)
    upsampled = bands.upsampler(small, target, operator.labels)

    def pieces() -> Iterator[Piece]:
        for strip in passes:
            pixels = strip.guide.pixels
            sides = operator.read_sides(pixels, strip.sides)
            yield strip.guide, operator.finish(upsampled(pixels, strip.top), pixels, sides)

    return small, target, pieces()


class _DevicePlan:
    """Stands in for a plan where the upsampling runs on a GPU, with the samples on the grid."""

    def __init__(self, guide: np.ndarray, grid: dict[str, Any], device: str) -> None:
        self._guide, self._grid, self._device = guide, grid, device
        self._small = self.downsample(guide)
        self.small = self._small.copy()

    def downsample(self, array: np.ndarray) -> np.ndarray:
        from glup.banded import Bands

        return Bands(self._guide.shape[:2], **self._grid).downsample(array, 0)

    def apply(self, target: np.ndarray, *, labels: bool) -> np.ndarray:
        arguments = {"method": self._grid["method"], "labels": labels, "device": self._device}
        return glup.upsample(self._guide, target, small_guide=self._small, **arguments)


def _joined(parts: tuple[np.ndarray, ...]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
