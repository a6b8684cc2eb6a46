"""What happens to each frame of a clip, on its way through the engine."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from glup.engine.arrays import Packaging
from glup.engine.fitting import FitOptions, ratio_between
from glup.engine.frames import check_stateless, results_for
from glup.engine.placement import channels_last
from glup.engine.sampler import Sampler
from glup.errors import InputError
from glup.files.conversion import change_depth
from glup.files.images import read_image
from glup.files.video.reader import Clip, Frame
from glup.files.video.writer import Destination
from glup.jobs.cutouts import check_output
from glup.jobs.job import OperatorJob
from glup.jobs.options import VideoOptions
from glup.jobs.video import mattes
from glup.jobs.video.frames import TargetLayout, as_frame
from glup.jobs.video.levels import Levels
from glup.kinds.dtypes import in_dtype
from glup.operators import Operator
from glup.operators.pixels import flattened

# The side image that the clip's first frame stands in for.
PLATE = "background"


def wants_steadying(operator: Operator) -> bool:
    return operator.matte or operator.name == "smooth"


class Pipeline:
    """Frames stay turned as they are stored: only their small copies are set upright."""

    def __init__(
        self, job: OperatorJob, video: VideoOptions, clip: Clip, destination: Destination, warn: Callable[[str], object]
    ) -> None:
        operator, first = job.operator.load().for_clip(), clip.first_pixels
        self._job, self._operator, self._clip, self._turn = job, operator, clip, clip.orientation
        request = operator.completed(job.options.request, self._turn.upright(first).shape)
        request.check_device()
        check_stateless(request, operator.name, operator.stateful)
        check_output(request, job.output)
        self._is_map = operator.matte or request.kind.is_map
        self.gives_matte = self._is_map and not request.lifts
        steady = (wants_steadying(operator) or request.lifts or self._is_map) if video.steady is None else video.steady
        size = request.size[::-1] if request.size and self._turn.transposed else request.size
        self._request = replace(request, size=size, steady=steady, optimize=False)
        self._layout = TargetLayout(self._request, clip, "the operator's result", warn)
        self._levels = Levels(destination, request.kind, operator.matte or request.kind.is_opacity, warn)
        self._sides, self._small_sides = self._read_sides(first), dict[tuple[int, ...], dict[str, np.ndarray]]()
        self._lifter, self._warn = mattes.Lifter(clip, request.background), warn
        self._advised = False
        # What travels beside the stream, in its order.
        self._sources: deque[Frame] = deque()
        self._fields: deque[np.ndarray | None] = deque()

    def results(self) -> Generator[Frame, None, None]:
        with closing(results_for(self._layout.request, self._frames(), self._operate)) as results:
            for result, notes in results:
                for note in notes:
                    self._warn(note)
                yield self._finish(self._sources.popleft(), flattened(np.atleast_3d(result)))

    def _read_sides(self, first: np.ndarray) -> dict[str, np.ndarray]:
        """Side images as frames are stored. They are the same for every frame."""
        upright, limit = self._turn.upright(first), self._job.options.pixel_limit
        given = {name: read_image(path, limit).stacked() for name, path in self._job.partners.items()}
        for side in self._operator.sides:
            names = {side.name, *side.aliases}
            if PLATE in names and not names & given.keys():
                given[side.name] = upright
        read = self._operator.read_sides(upright, given)
        return {name: np.ascontiguousarray(self._turn.stored(side)) for name, side in read.items()}

    def _sides_at(self, size: tuple[int, ...]) -> dict[str, np.ndarray]:
        """Small and upright, for a small frame of this size. They are copies, since an operator may change them."""
        if self._sides and size not in self._small_sides:
            first = self._clip.first_pixels
            options = FitOptions(size=(size[0], size[1]), sampling=self._request.sampling)
            small = self._operator.shrink_sides(
                first, self._sides, Sampler.take(first, Packaging(False), options).downsample
            )
            self._small_sides = {size: {name: self._turn.upright(side) for name, side in small.items()}}
        return {name: side.copy() for name, side in self._small_sides.get(size, {}).items()}

    def _frames(self) -> Iterator[tuple[np.ndarray, Frame]]:
        for frame in self._clip:
            self._sources.append(frame)
            yield frame.pixels, frame

    def _operate(self, small: np.ndarray, source: Frame) -> np.ndarray:
        request, upright = self._request, self._turn.upright(small)
        ratio = ratio_between(self._clip.shape, small.shape)
        target = self._operator(upright.copy(), ratio, self._sides_at(small.shape[:2]), request.any_size)
        for advice in () if self._advised else self._operator.advise(target, upright):
            self._warn(advice)
        self._advised = True
        if request.channel_axis is not None:
            target = channels_last(target, request.channel_axis, "the operator's result")
        target = self._layout(source.pixels, np.atleast_3d(target))
        if not self._levels_last:
            target = np.atleast_3d(self._levels(target, small))
        elif target.dtype == bool and not request.dtype:
            target = change_depth(target, small.dtype)
        if request.lifts and target.shape[2] == 1 and request.every == 1:
            fits = request.kind.uses_samples and target.shape[:2] == small.shape[:2]
            self._fields.append(mattes.colour_fields(small, target[..., 0]) if fits else None)
        return target

    @property
    def _levels_last(self) -> bool:
        """Levels would stretch logits, which a mask refuses, and the numbers that other options are given in."""
        return self._request.kind.is_data or bool(self._request.chosen("holes", "clip", "dtype"))

    def _finish(self, source: Frame, result: np.ndarray) -> Frame:
        request, operator = self._request, self._operator
        if operator.restore:
            result = operator.finish(result, in_dtype(source.pixels, request.dtype)[:], self._sides)
        frame = as_frame(source, self._levels(result, source.pixels) if self._levels_last else result, self._is_map)
        if not request.lifts:
            return frame
        if result.ndim == 2:
            return self._lifter.matted(source, frame.pixels, self._fields.popleft() if self._fields else None)
        if frame.alpha is None:
            flag = request.spell("cutout" if request.cutout else "background")
            raise InputError(f"{flag} needs a matte, and {operator.name} returns colours; try matte-plate")
        return self._lifter.laid(source, frame.pixels, frame.alpha)
