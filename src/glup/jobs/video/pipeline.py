"""What happens to each frame of a clip, on its way through `glup.stream`."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

import glup
from glup.errors import InputError
from glup.files.conversion import change_depth
from glup.files.images import read_image
from glup.files.video.reader import Clip, Frame
from glup.files.video.writer import Destination
from glup.jobs.job import OperatorJob
from glup.jobs.options import VideoOptions
from glup.jobs.video import mattes
from glup.jobs.video.levels import Levels
from glup.operators import Operator
from glup.operators.operator import ratio_between

# The side image that the clip's first frame stands in for.
PLATE = "background"


def wants_steadying(operator: Operator) -> bool:
    return operator.matte or operator.name == "smooth"


class Pipeline:
    """Frames stay turned as they are stored: only their small copies are set upright."""

    def __init__(
        self, job: OperatorJob, video: VideoOptions, clip: Clip, destination: Destination, warn: Callable[[str], object]
    ) -> None:
        operator, first = job.operator.load(), clip.first_pixels
        self._job, self._operator, self._clip, self._turn = job, operator, clip, clip.orientation
        self._needs_matte = job.cutout or video.over is not None
        self.gives_matte = operator.matte and not self._needs_matte
        self._steady = (wants_steadying(operator) or self._needs_matte) if video.steady is None else video.steady
        self._levels = Levels(destination, operator.matte, warn)
        size = operator.size[::-1] if operator.size and self._turn.transposed else operator.size
        self._fitting = job.options.fitting(clip.shape, size, operator.sampling)
        self._sides, self._small_sides = self._read_sides(first)
        self._backdrop = None
        if video.over is not None:
            upright = mattes.read_backdrop(video.over, self._turn.upright(first), clip.colour.transfer)
            self._backdrop = np.ascontiguousarray(self._turn.stored(upright))
        # What travels beside the stream, in its order.
        self._sources: deque[Frame] = deque()
        self._fields: deque[np.ndarray] = deque()

    def results(self) -> Generator[Frame, None, None]:
        labels, steady, device = self._operator.labels, self._steady, self._job.options.device
        stream: Any = glup.stream(
            self._frames(), self._operate, labels=labels, steady=steady, device=device, **self._fitting
        )
        with closing(stream) as results:
            for result in results:
                yield self._finish(self._sources.popleft(), result)

    def _read_sides(self, first: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """Side images at full size as frames are stored, and small and upright. They are the same for every frame."""
        upright, limit = self._turn.upright(first), self._job.options.pixel_limit
        given = {name: read_image(path, limit).stacked() for name, path in self._job.partners.items()}
        for side in self._operator.sides:
            names = {side.name, *side.aliases}
            if PLATE in names and not names & given.keys():
                given[side.name] = upright
        read = self._operator.read_sides(upright, given)
        if not read:
            return {}, {}
        sides = {name: np.ascontiguousarray(self._turn.stored(side)) for name, side in read.items()}
        plan = glup.fit(first, optimize=False, **self._fitting)
        small = self._operator.shrink_sides(first, sides, plan.downsample)
        return sides, {name: np.ascontiguousarray(self._turn.upright(side)) for name, side in small.items()}

    def _frames(self) -> Iterator[np.ndarray]:
        for frame in self._clip:
            self._sources.append(frame)
            yield frame.pixels

    def _operate(self, small: np.ndarray) -> np.ndarray:
        ratio = ratio_between(self._clip.shape, small.shape)
        # Copies, since an operator may change what it is given.
        sides = {name: side.copy() for name, side in self._small_sides.items()}
        target = self._operator(self._turn.upright(small).copy(), ratio, sides)
        target = np.ascontiguousarray(self._turn.stored(self._levels(target, small)))
        if self._needs_matte and target.ndim == 2:
            self._fields.append(mattes.colour_fields(small, target))
        return target

    def _finish(self, source: Frame, result: np.ndarray) -> Frame:
        result = self._operator.finish(result, source.pixels, self._sides)
        if result.dtype == bool:
            result = change_depth(result, np.uint8)
        if self._needs_matte and result.ndim == 2:
            return self._matted(source, change_depth(result, source.pixels.dtype))
        pixels, alpha = result, None if self._operator.matte else source.alpha
        if result.ndim == 3 and result.shape[2] in (2, 4):
            pixels, alpha = result[..., 0] if result.shape[2] == 2 else result[..., :3], result[..., -1]
        if self._needs_matte and alpha is None:
            flag = "--cutout" if self._job.cutout else "--over"
            raise InputError(f"{flag} needs a matte, and {self._operator.name} returns colours; try matte-plate")
        if self._backdrop is not None and alpha is not None:
            pixels, alpha = mattes.laid_over(pixels, alpha, self._backdrop), None
        return replace(source, pixels=pixels, alpha=alpha)

    def _matted(self, source: Frame, matte: np.ndarray) -> Frame:
        fields = self._fields.popleft()
        if source.alpha is None:
            pixels = mattes.foreground(source.pixels, matte, fields, self._backdrop)
            return replace(source, pixels=pixels, alpha=matte if self._job.cutout else None)
        pixels, alpha = mattes.foreground(source.pixels, matte, fields, None), np.minimum(matte, source.alpha)
        if self._backdrop is None:
            return replace(source, pixels=pixels, alpha=alpha)
        return replace(source, pixels=mattes.laid_over(pixels, alpha, self._backdrop), alpha=None)
