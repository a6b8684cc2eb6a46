"""One operator on one image file."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from glup.backends.rows import Rows
from glup.engine.placement import looks_turned
from glup.engine.request import Request
from glup.errors import InputError, Note
from glup.files.atomic import check_writable
from glup.files.images import ImageFile, check_size
from glup.jobs.cutouts import prepared, write_lifted
from glup.jobs.guides import Guide, GuideFile
from glup.jobs.job import Advance, OperatorJob, no_progress
from glup.jobs.recipes import OperatorRecipe
from glup.jobs.results import map_picture, moves_channels, page_warnings, result_picture, write_result
from glup.jobs.strips import Pass, Scanner, ahead, spans_of
from glup.operators import Operator, SideImage
from glup.operators.pixels import flattened

if TYPE_CHECKING:
    from glup.engine.runner import Runner


class RunJob(OperatorJob):
    def __call__(self, advance: Advance = no_progress) -> list[str]:
        options = self.options
        check_writable(self.output, self.inputs)
        lifting, operator = prepared(options.request, self.output), self.operator.load()
        file = GuideFile(self.source, options.pixel_limit)
        check_size(self.output, file.shape)
        sides = {name: self._open_side(name, file) for name in operator.match_sides(self.partners)}
        request = operator.completed(options.request, file.shape)
        request.check_device()
        guide = file.opened(options.in_strips(file.shape) and not moves_channels(self.output, options), advance)
        from glup.operators.runs import carry_out, check_matte  # After the read, which hides the import of Numba.

        runner, colours = _runner_for(self.operator, request.for_picture(guide.colours.dtype)), guide.colours
        read = _read_sides(operator, guide, sides)
        with self.operator.turn() if request.seconds else nullcontext():  # A wait for its turn would count as its time.
            result, sample, advice = carry_out(operator, runner, colours, colours.shape[2] == 1, read)
            if request.seconds:
                advice = [Note(f"{file.name} ran at a ratio of {runner.ratio:.3g}"), *advice]
        if not guide.streams:
            result, axis = result[:], -1 if request.channel_axis is None else request.channel_axis
            result = result[..., None] if result.ndim == 2 else np.moveaxis(result, axis, -1)
        if request.lifts:
            check_matte(result, operator)
            losses = write_lifted(self.output, lifting, guide, result, options)
        else:
            dress = map_picture if operator.matte or request.labels or request.kind.is_data else result_picture
            metadata = guide.metadata.rearranged() if request.kind.is_photo else guide.metadata
            metadata = replace(metadata, bits=None) if request.dtype else metadata
            losses = write_result(self.output, result, replace(guide, metadata=metadata), dress, options, sample)
        # Floats that should have been a picture or a matte have no depth worth keeping.
        misread = any("--set result=" in line for line in advice)
        return page_warnings(file) + advice + [line for line in losses if not (misread and "loses depth" in line)]

    def _open_side(self, name: str, guide: ImageFile) -> ImageFile:
        side = ImageFile(self.partners[name], self.options.pixel_limit)
        if side.shape != guide.shape:
            remedy = "it looks turned by 90°, so rotate it" if looks_turned(guide.shape, side.shape) else "resize it"
            raise InputError(
                f"the side image {name}={side.name} is {side.size_text} but {guide.name} is {guide.size_text}; "
                f"{remedy} to the photo's size"
            )
        return side


@lru_cache(maxsize=4)
def _runner_for(recipe: OperatorRecipe, request: Request) -> "Runner":
    """A folder's images share one, and so what a budget has learned."""
    from glup.engine.runner import Runner

    return Runner(request)


def _read_sides(operator: Operator, guide: Guide, files: Mapping[str, ImageFile]) -> Mapping[str, Rows]:
    if not guide.streams:
        arrays = {name: file.read().stacked() for name, file in files.items()}
        return operator.read_sides(flattened(guide.colours[:]), arrays)
    return {side.name: _streamed(side, files[name], guide) for name, side in operator.match_sides(files).items()}


def _streamed(side: SideImage, file: ImageFile, guide: Guide) -> Rows:
    """What was drawn is interpreted a strip at a time."""
    spans = spans_of(file.shape)

    def start() -> Pass:
        for (top, bottom), strip in zip(spans, ahead(file.strips(spans)), strict=True):
            as_it_is = side.read is SideImage.read
            yield [strip.stacked() if as_it_is else side.read(strip.stacked(), flattened(guide.colours[top:bottom]))]

    return Scanner(file.shape[0], start).layers[0]
