"""Another tool's small results for a clip, brought to the size of its frames."""

from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from glup.engine.enlarger import Enlarger
from glup.engine.placement import shows_anything
from glup.engine.steadying import Steadier
from glup.errors import InputError, describe
from glup.files.images import Picture
from glup.files.video.reader import Clip, Frame
from glup.files.video.writer import Destination
from glup.jobs.cutouts import check_output
from glup.jobs.options import VideoOptions
from glup.jobs.target_files import open_target, read_target, suggestions
from glup.jobs.video.frames import Layout, as_frame
from glup.jobs.video.job import ClipJob
from glup.jobs.video.levels import Levels
from glup.jobs.video.mattes import Lifter
from glup.jobs.video.small_frames import frame_files, paired_by_time, paired_with_files


@dataclass(frozen=True)
class UpsampleClipJob(ClipJob):
    """Its one partner is the "target": a clip, or a folder of frames."""

    video: VideoOptions = field(default_factory=VideoOptions)

    @property
    def inputs(self) -> tuple[Path, ...]:
        target = self.partners["target"]
        return *super().inputs, *(frame_files(target) if target.is_dir() else ())

    def _pipeline(self, clip: Clip, destination: Destination, warn: Callable[[str], object]) -> "_Pipeline":
        return _Pipeline(self, clip, destination, warn)


class _Pipeline:
    def __init__(
        self, job: UpsampleClipJob, clip: Clip, destination: Destination, warn: Callable[[str], object]
    ) -> None:
        self._job, self._clip, self._warn, self._path = job, clip, warn, job.partners["target"]
        self._request = request = job.options.request
        request.check_device()
        check_output(request, job.output)
        self._layout = Layout(request, clip, str(self._path), warn)
        self._lifter = Lifter(clip, request.background) if request.lifts else None
        self.gives_matte = request.kind.is_map and not request.lifts
        self._levels = Levels(destination, request.kind.is_opacity, warn)
        steady = request.kind.is_map if job.video.steady is None else job.video.steady
        self._steadiers = (Steadier(), Steadier()) if steady else None
        self._shape: tuple[int, ...] | None = None
        self._advised = False

    def results(self) -> Generator[Frame, None, None]:
        with ExitStack() as stack:
            if self._path.is_dir():
                pairs = paired_with_files(self._clip, self._path, self._read)
            else:
                small = Clip(self._path, ignore_damage=self._job.video.ignore_damage, warn=self._warn)
                pairs = paired_by_time(self._clip, stack.enter_context(small))
            for frame, picture in stack.enter_context(closing(pairs)):
                yield self._result(frame, self._target(frame, picture))

    def _read(self, path: Path) -> Picture:
        """A palette gives its colours, as a clip has no indices."""
        file, shape = (
            open_target(path, self._job.options),
            self._clip.orientation.upright(self._clip.first_pixels).shape,
        )
        picture, warnings = read_target(file, shape, replace(self._request, labels=False))
        self._say(warnings if self._shape is None else [])
        return picture

    def _target(self, frame: Frame, picture: Picture) -> np.ndarray:
        shape, turn, kind = picture.pixels.shape, self._clip.orientation, self._request.kind
        if self._shape and shape != self._shape:
            sizes = describe(self._shape), describe(shape)
            found = " and ".join(sizes if sizes[0] != sizes[1] else ("grey", "colour"))
            raise InputError(f"{self._path} has both {found} frames; make them all alike")
        self._shape = shape
        target = np.atleast_3d(picture.pixels if kind.has_units else picture.stacked())
        if not self._advised and shows_anything(target):
            self._advised = True
            self._say(suggestions(self._request, picture))
        return self._layout(frame.pixels, target, [turn.upright] if turn.turns else [])

    def _result(self, frame: Frame, target: np.ndarray) -> Frame:
        request, guide = self._layout.request, frame.pixels
        if self._steadiers:
            guide = self._steadiers[0].steadied(guide)
            # A small clip has its codec's noise too. Means would spoil ids and holes.
            exact = request.kind.has_units or request.chosen("holes", "labels") or self._path.is_dir()
            if target.dtype == np.uint8 and not exact:
                target = self._steadiers[1].held(self._steadiers[1].steadied(target))
        request = request.for_picture(target.dtype if target.dtype == np.uint16 and not self._lifter else guide.dtype)
        enlarger = Enlarger(request, guide, target, name=str(self._path))
        result = self._levels(enlarger.pixels[:], guide)
        return self._lifter.matted(frame, result) if self._lifter else as_frame(frame, result, request.kind.is_map)

    def _say(self, lines: list[str]) -> None:
        for line in lines:
            self._warn(line)
