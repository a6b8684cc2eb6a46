"""One operator on one image file."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

import glup
from glup.errors import InputError
from glup.files.atomic import check_writable
from glup.files.images import ImageFile, Picture, check_size, write_strips
from glup.jobs.cutouts import check_holds_alpha, lifted, read_background
from glup.jobs.guides import GuideFile
from glup.jobs.job import Advance, OperatorJob, no_progress
from glup.jobs.options import Options
from glup.jobs.recipes import OperatorRecipe
from glup.jobs.results import map_picture, page_warnings, result_picture
from glup.jobs.strips import STRIP_PIXELS, Passes, with_neighbours
from glup.jobs.targets import looks_turned
from glup.operators import Operator
from glup.operators.operator import ratio_between

if TYPE_CHECKING:
    from glup.api.budget import Budget

# The rows beyond a strip that its foreground colours are estimated with.
_CUTOUT_MARGIN = 64

Piece = tuple[Picture, np.ndarray]
"""Some rows of the guide, and the same rows of the result."""


class RunJob(OperatorJob):
    def __call__(self, advance: Advance = no_progress) -> list[str]:
        check_writable(self.output, self.inputs)
        if self.cutout:
            check_holds_alpha(self.output)
        background = read_background(self.options.background)
        operator, lifts = self.operator.load(), self.cutout or background is not None
        options = self.options.for_operator(operator, lifts)
        guide = GuideFile(self.source, self.options.pixel_limit)
        check_size(self.output, guide.shape)
        sides = {name: self._open_side(name, guide) for name in operator.match_sides(self.partners)}
        fitting = options.fitting(guide.shape, operator)
        if options.in_strips(guide.shape):
            small, target, pieces = _in_strips(operator, guide, sides, fitting, advance)
            sample, advice = small if lifts else target, operator.advise(target, small)
        else:
            photo, result, advice = self._in_memory(operator, guide, sides, fitting, options)
            sample, pieces = None, [(photo, result)]
        if lifts:
            pictures = _lifted(operator, pieces, background)
        else:
            is_map = operator.matte or operator.labels or options.kind in ("mask", "depth")
            pictures = ((map_picture if is_map else result_picture)(result, photo) for photo, result in pieces)
        losses = write_strips(self.output, pictures, guide.shape[0], sample, options.quality)
        # Floats that should have been a picture or a matte have no depth worth keeping.
        misread = any("--set result=" in line for line in advice)
        return page_warnings(guide) + advice + [line for line in losses if not (misread and "loses depth" in line)]

    def _in_memory(
        self,
        operator: Operator,
        guide: ImageFile,
        sides: Mapping[str, ImageFile],
        fitting: dict[str, Any],
        options: Options,
    ) -> tuple[Picture, np.ndarray, list[str]]:
        """The photo, the result and any warnings."""
        photo = guide.read()
        side_arrays = {name: side.read().stacked() for name, side in sides.items()}
        if options.device != "cpu":
            result = operator.run(photo.pixels, _GpuPlan(photo.pixels, fitting), side_arrays)
            return photo, result, operator.advise(result, photo.pixels)
        from glup.api.kinds import fit_options  # After the read, which hides the import of Numba.
        from glup.api.work import Work
        from glup.operators.run import carry_out

        given = fit_options(options.kind, fitting | {"optimize": options.optimize})
        budget = _budget_for(self.operator, options)
        work = Work(given, options.kind, budget, options.repair, operator.labels, soft=True)
        with self.operator.turn() if budget else nullcontext():  # A wait for its turn would count as its time.
            return photo, *carry_out(operator, photo.pixels, side_arrays, work)

    def _open_side(self, name: str, guide: ImageFile) -> ImageFile:
        side = ImageFile(self.partners[name], self.options.pixel_limit)
        if side.shape != guide.shape:
            remedy = "it looks turned by 90°, so rotate it" if looks_turned(guide.shape, side.shape) else "resize it"
            raise InputError(
                f"the side image {name}={side.name} is {side.size_text} but {guide.name} is {guide.size_text}; "
                f"{remedy} to the photo's size"
            )
        return side


def _lifted(operator: Operator, pieces: Iterable[Piece], background: Any) -> Iterator[Picture]:
    from glup.operators.run import as_matte

    for before, (photo, matte), after in with_neighbours(pieces):
        above = [_rows(before, slice(-_CUTOUT_MARGIN, None))] if before else []
        below = [_rows(after, slice(_CUTOUT_MARGIN))] if after else []
        colours, mattes = map(_joined, zip(*above, (photo.stacked(), as_matte(matte, operator)), *below, strict=True))
        top = len(above[0][1]) if above else 0
        yield lifted(colours, mattes, background, photo.metadata, slice(top, top + len(matte)))


def _rows(piece: Piece, rows: slice) -> tuple[np.ndarray, np.ndarray]:
    photo, result = piece
    return Picture(photo.pixels[rows], None if photo.alpha is None else photo.alpha[rows]).stacked(), result[rows]


@lru_cache(maxsize=4)
def _budget_for(recipe: OperatorRecipe, options: Options) -> "Budget | None":
    """A folder's images share one, and so what it has learned."""
    from glup.api.budget import Budget

    return Budget(options.seconds, not options.kind, options.repair) if options.seconds else None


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
