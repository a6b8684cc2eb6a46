"""Runs an operator on a clip: frames are read, go through `glup.stream`, and are written as they come."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

import glup
from glup.atomic import check_writable
from glup.errors import FileError, GlupError, InputError
from glup.files.conversion import change_depth
from glup.files.images import read_image
from glup.files.video.reader import Clip, Frame
from glup.files.video.writer import Destination, Writer
from glup.jobs import video_mattes
from glup.jobs.video_levels import Levels
from glup.operators import Operator
from glup.operators.operator import ratio_between

# The side image that the clip's first frame stands in for.
PLATE = "background"


class Stopped(GlupError):
    """The job was told to stop before the clip's end."""


@dataclass(frozen=True)
class VideoJob:
    """`fit_options` go to `glup.stream`. A matte is written as it is, as a `cutout`, or laid `over` a backdrop."""

    operator: Operator
    source: Path
    destination: Destination
    sides: Mapping[str, Path] = field(default_factory=dict)
    fit_options: Mapping[str, Any] = field(default_factory=dict)
    start: Fraction | None = None
    end: Fraction | None = None
    cutout: bool = False
    over: str | None = None
    ignore_damage: bool = False
    steady: bool | None = None
    """Whether noise is taken out of the guide. By default it is where the operator's own result has none."""

    def run(
        self,
        advance: Callable[[int, int | None], object] = lambda done, total: None,
        warn: Callable[[str], object] = lambda message: None,
        stop: threading.Event | None = None,
    ) -> int:
        """Returns the number of frames. Any error, `Stopped` among them, says where the frames so far were kept."""
        self._check()
        stop = stop or threading.Event()
        try:
            clip = Clip(self.source, self.start, self.end, ignore_damage=self.ignore_damage, stop=stop, warn=warn)
        except FileError as error:
            raise Stopped("stopped before the first frame") if stop.is_set() else error from None
        with clip:
            pipeline = _Pipeline(self, clip, warn)
            writer = Writer(self.destination, clip, self.operator.matte and not pipeline.needs_matte, warn)
            try:
                with writer.writing() as write, closing(pipeline.results()) as results:
                    self._write_all(results, write, clip, lambda: advance(writer.count, clip.frame_count), stop)
            except GlupError as error:
                if not writer.kept:
                    raise
                frames = "frame before it is" if writer.count == 1 else f"{writer.count} frames before it are"
                raise type(error)(f"{error}; the {frames} in {self.destination.partial}") from error
        return writer.count

    def _check(self) -> None:
        inputs = [self.source, *self.sides.values(), *([Path(self.over)] if self.over else [])]
        for output in (self.destination.path, self.destination.partial):
            check_writable(output, inputs)
        if self.cutout and self.over is not None:
            raise InputError("--cutout keeps the matte as alpha and --over fills it in; give one of them")
        if self.cutout and not self.destination.keeps_alpha:
            raise InputError(
                f"{self.destination.path} can't hold the alpha of --cutout; write a .mov (ProRes 4444), a .webm (VP9) "
                "or frames/%05d.png, or give --over"
            )

    def _write_all(
        self,
        results: Iterator[Frame],
        write: Callable[[Frame], None],
        clip: Clip,
        advance: Callable[[], object],
        stop: threading.Event,
    ) -> None:
        reached = None
        try:
            advance()
            for frame in results:
                write(frame)
                reached = (frame.pts + frame.duration) * clip.time_base
                advance()
                if stop.is_set():
                    break
        except GlupError as error:
            # Ctrl-C also reaches a program that runs as the operator, whose failure is then no news.
            if not stop.is_set():
                raise error if reached is None else type(error)(f"at {clip.time_of(reached)}, {error}") from error
        if stop.is_set():
            raise Stopped("stopped" if reached is None else f"stopped at {clip.time_of(reached)}")
        if clip.damage:
            raise FileError(f"{clip.damage}, which --ignore-damage would pass over")
        if reached is None:
            raise InputError(f"no frame of {clip.name} begins in that range; it lasts until {clip.time_reached}")


def wants_steadying(operator: Operator) -> bool:
    return operator.matte or operator.name == "smooth"


class _Pipeline:
    """What happens to each frame. Frames stay turned as they are stored: only their small copies are set upright."""

    def __init__(self, job: VideoJob, clip: Clip, warn: Callable[[str], object]) -> None:
        self._operator, self._clip, self._turn = job.operator, clip, clip.orientation
        self.needs_matte = job.cutout or job.over is not None
        self._cutout = job.cutout
        self._steady = (wants_steadying(job.operator) or self.needs_matte) if job.steady is None else job.steady
        first = clip.first_pixels
        self._levels = Levels(job.destination, job.operator.matte, warn)
        self._options = self._stream_options(job.fit_options)
        self._sides, self._small_sides = self._read_sides(job.sides, first)
        self._backdrop = None
        if job.over is not None:
            upright = video_mattes.read_backdrop(
                job.over, self._turn.upright(first).shape, first.dtype, clip.colour.transfer
            )
            self._backdrop = np.ascontiguousarray(self._turn.stored(upright))
        # What travels beside the stream, in its order.
        self._sources: deque[Frame] = deque()
        self._fields: deque[np.ndarray] = deque()

    def results(self) -> Generator[Frame, None, None]:
        stream: Any = glup.stream(
            self._frames(), self._operate, labels=self._operator.labels, steady=self._steady, **self._options
        )
        with closing(stream) as results:
            for result in results:
                yield self._finish(self._sources.popleft(), result)

    def _stream_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        options = {"sampling": self._operator.sampling, "optimize": False}
        options |= {name: value for name, value in given.items() if value is not None}
        if self._operator.size and not options.keys() & {"ratio", "size", "max_pixels"}:
            size = self._operator.size[:: -1 if self._turn.transposed else 1]
            options["size"] = tuple(map(min, size, self._clip.shape))
        return options

    def _read_sides(self, paths: Mapping[str, Path], first: np.ndarray) -> tuple[dict[str, Any], dict[str, Any]]:
        """Side images at full size as frames are stored, and small and upright. They are the same for every frame."""
        upright = self._turn.upright(first)
        given = {name: read_image(path).stacked() for name, path in paths.items()}
        for side in self._operator.sides:
            names = {side.name, *side.aliases}
            if PLATE in names and not names & given.keys():
                given[side.name] = upright
        read = self._operator.read_sides(upright, given)
        if not read:
            return {}, {}
        if self._options["optimize"] and self._options["sampling"] == "point":
            raise InputError("--optimize moves each frame's samples, which side images can't follow; leave it out")
        sides = {name: np.ascontiguousarray(self._turn.stored(side)) for name, side in read.items()}
        plan = glup.fit(first, **self._options)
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
        if self.needs_matte and target.ndim == 2:
            self._fields.append(video_mattes.colour_fields(small, target))
        return target

    def _finish(self, source: Frame, result: np.ndarray) -> Frame:
        result = self._operator.finish(result, source.pixels, self._sides)
        if result.dtype == bool:
            result = change_depth(result, np.uint8)
        if self.needs_matte and result.ndim == 2:
            return self._matted(source, change_depth(result, source.pixels.dtype))
        pixels, alpha = result, None if self._operator.matte else source.alpha
        if result.ndim == 3 and result.shape[2] in (2, 4):
            pixels, alpha = result[..., 0] if result.shape[2] == 2 else result[..., :3], result[..., -1]
        if self.needs_matte and alpha is None:
            raise InputError(
                f"{'--cutout' if self._cutout else '--over'} needs a matte, and {self._operator.name} returns colours; "
                "use an operator such as matte-plate"
            )
        if self._backdrop is not None and alpha is not None:
            pixels, alpha = video_mattes.laid_over(pixels, alpha, self._backdrop), None
        return replace(source, pixels=pixels, alpha=alpha)

    def _matted(self, source: Frame, matte: np.ndarray) -> Frame:
        fields = self._fields.popleft()
        if source.alpha is None:
            pixels = video_mattes.foreground(source.pixels, matte, fields, self._backdrop)
            return replace(source, pixels=pixels, alpha=matte if self._cutout else None)
        pixels, alpha = video_mattes.foreground(source.pixels, matte, fields, None), np.minimum(matte, source.alpha)
        if self._backdrop is None:
            return replace(source, pixels=pixels, alpha=alpha)
        return replace(source, pixels=video_mattes.laid_over(pixels, alpha, self._backdrop), alpha=None)
