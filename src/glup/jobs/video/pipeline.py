"""What happens to each frame of a clip, on its way through `glup.stream`."""

import warnings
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
        background = job.options.background or video.over
        self._needs_matte = job.cutout or background is not None
        options = job.options.for_operator(operator, self._needs_matte)
        self._kind, self._flag = options.kind, "--cutout" if job.cutout else "--over" if video.over else "--background"
        is_map = operator.matte or self._kind in ("mask", "depth")
        self.gives_matte = is_map and not self._needs_matte
        self._steady = (
            (wants_steadying(operator) or self._needs_matte or is_map) if video.steady is None else video.steady
        )
        self._levels = Levels(destination, operator.matte or self._kind == "mask", warn)
        self._fitting = options.fitting(self._turn.upright(first).shape[:2], operator)
        if "size" in self._fitting and self._turn.transposed:
            self._fitting["size"] = self._fitting["size"][::-1]
        self._fps = 1 / options.seconds if options.seconds else None
        self._sides, self._small_sides = self._read_sides(first), dict[tuple[int, ...], dict[str, np.ndarray]]()
        self._lifter, self._is_map, self._warn = mattes.Lifter(clip, background), is_map, warn
        self._advised = False
        # What travels beside the stream, in its order.
        self._sources: deque[Frame] = deque()
        self._fields: deque[np.ndarray] = deque()

    def results(self) -> Generator[Frame, None, None]:
        labels, steady, device = self._operator.labels, self._steady, self._job.options.device
        stream: Any = glup.stream(
            self._frames(),
            self._operate,
            kind=self._kind,
            fps=self._fps,
            labels=labels,
            steady=steady,
            device=device,
            **self._fitting,
        )
        with closing(stream) as results:
            for result in self._relayed(results) if self._fps else results:
                yield self._finish(self._sources.popleft(), result)

    def _relayed(self, results: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        """The stream tells of a budget that is out of reach by one of Python's warnings."""
        while True:
            with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
                result = next(results, None)
            for warning in caught or ():
                self._warn(str(warning.message))
            if result is None:
                return
            yield result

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
            fitting: dict[str, Any] = self._fitting | {"ratio": None, "size": size}
            small = self._operator.shrink_sides(
                first, self._sides, glup.fit(first, optimize=False, **fitting).downsample
            )
            self._small_sides = {size: {name: self._turn.upright(side) for name, side in small.items()}}
        return {name: side.copy() for name, side in self._small_sides.get(size, {}).items()}

    def _frames(self) -> Iterator[np.ndarray]:
        for frame in self._clip:
            self._sources.append(frame)
            yield frame.pixels

    def _operate(self, small: np.ndarray) -> np.ndarray:
        ratio = ratio_between(self._clip.shape, small.shape)
        target = self._operator(self._turn.upright(small).copy(), ratio, self._sides_at(small.shape[:2]))
        for advice in () if self._advised else self._operator.advise(target, self._turn.upright(small)):
            self._warn(advice)
        self._advised = True
        if self._kind != "mask":  # Levels would stretch logits, which a mask refuses.
            target = self._levels(target, small)
        elif target.dtype == bool:
            target = change_depth(target, small.dtype)
        target = np.ascontiguousarray(self._turn.stored(target))
        if self._needs_matte and target.ndim == 2 and not self._kind:
            self._fields.append(mattes.colour_fields(small, target))
        return target

    def _finish(self, source: Frame, result: np.ndarray) -> Frame:
        result = self._operator.finish(result, source.pixels, self._sides)
        if self._kind == "mask":
            result = self._levels(result, source.pixels)
        if result.dtype == bool:
            result = change_depth(result, np.uint8)
        if self._needs_matte and result.ndim == 2:
            return self._lifter.matted(source, result, None if self._kind else self._fields.popleft())
        pixels, alpha = result, None if self._is_map else source.alpha
        if result.ndim == 3 and result.shape[2] in (2, 4):
            pixels, alpha = result[..., 0] if result.shape[2] == 2 else result[..., :3], result[..., -1]
        if not self._needs_matte:
            return replace(source, pixels=pixels, alpha=alpha)
        if alpha is None:
            raise InputError(f"{self._flag} needs a matte, and {self._operator.name} returns colours; try matte-plate")
        return self._lifter.laid(source, pixels, alpha)
