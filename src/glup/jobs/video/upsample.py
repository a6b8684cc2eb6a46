"""Another tool's small results for a clip, brought to the size of its frames."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from glup.engine.placement import shows_anything
from glup.engine.time.masks import settled_opaque
from glup.engine.time.moments import Moment, Watcher, spans
from glup.engine.time.noise import Steadier
from glup.engine.time.timeline import Timeline
from glup.errors import InputError, describe
from glup.files.images import Picture
from glup.files.video.reader import Clip, Frame
from glup.files.video.writer import Destination
from glup.jobs.options import VideoOptions
from glup.jobs.target_files import suggestions
from glup.jobs.video.frames import TargetLayout, as_frame
from glup.jobs.video.job import ClipJob
from glup.jobs.video.levels import Levels
from glup.jobs.video.mattes import Lifter
from glup.jobs.video.pairing import Pairing
from glup.jobs.video.small_frames import Folder, SmallClip, SmallFrames, Stack, frame_files, is_stack

# Frames wait for the next key frame until they fill this much memory. Earlier ones then do with the one before.
HELD_BYTES = 1 << 29


@dataclass(frozen=True)
class UpsampleClipJob(ClipJob):
    """Its one partner is the "target": a clip, a folder of frames, or a stack of them in a NumPy file."""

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
        self._small, request = self._open(), job.options.request
        request.check_device()
        self._pairing = Pairing(clip, self._small, int(request.every), warn)
        if self._pairing.keys and not request.kind.accepts("every"):
            raise InputError(f"{request.spell('kind', request.kind.name)} needs a small result for every frame")
        steady = request.kind.is_map if job.video.steady is None else job.video.steady
        self._request = request = replace(request, steady=steady, every=2 if self._pairing.keys else 1)
        self._layout = TargetLayout(request, clip, str(self._path), warn)
        self._lifter = Lifter(clip, request.background) if request.lifts else None
        self.gives_matte = request.kind.is_map and not request.lifts
        self._levels = Levels(destination, request.kind, request.kind.is_opacity, warn)
        self._shape: tuple[int, ...] | None = None
        self._advised = False

    def results(self) -> Generator[Frame, None, None]:
        opaque, frames = self._look_ahead(), deque[Frame]()
        first = self._clip.first_pixels
        most_held = max(int(self._job.options.request.every), HELD_BYTES // first.nbytes)
        with closing(self._pairing.pairs()) as pairs:
            depth = np.dtype(np.uint16) if opaque == 65535 and not self._lifter else first.dtype
            timeline = Timeline(self._layout.request.for_picture(depth), str(self._path), opaque)
            for span in spans(self._moments(pairs, frames), lambda moment: moment.targets is not None, most_held):
                for result, notes in timeline.results(span):
                    self._say(notes)
                    yield self._finish(frames.popleft(), result)

    def _open(self) -> SmallFrames:
        if self._path.is_dir():
            shape = self._clip.orientation.upright(self._clip.first_pixels).shape
            return Folder(self._path, self._job.options, shape, self._warn)
        if is_stack(self._path):
            return Stack(self._path, self._job.options.request.channel_axis)
        return SmallClip(self._path, self._job.video.ignore_damage, self._warn)

    def _look_ahead(self) -> float | None:
        """Settles what the small results' values mean, which a clip's first frames may not show."""
        if self._small.count is None:
            return None
        with closing(self._small.pictures()) as pictures:
            if not self._request.kind.is_opacity:
                self._levels.learn(picture.pixels for picture in pictures)
            elif not self._request.chosen("channel_axis", "logits"):
                return next(filter(None, (settled_opaque(picture.stacked()) for picture in pictures)), None)
        return None

    def _moments(self, pairs: Iterator[tuple[Frame, Picture | None]], frames: deque[Frame]) -> Iterator[Moment]:
        watcher, steadier = Watcher(self._request), Steadier()
        for frame, picture in pairs:
            frames.append(frame)
            moment = watcher.moment(frame.pixels)
            if self._request.steadies_guide:
                moment.guide = steadier.steadied(frame.pixels, moment.moving).copy()
            moment.targets = None if picture is None else self._target(frame, picture)
            yield moment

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

    def _finish(self, frame: Frame, result: np.ndarray) -> Frame:
        result = self._levels(result, frame.pixels)
        return (
            self._lifter.matted(frame, result) if self._lifter else as_frame(frame, result, self._request.kind.is_map)
        )

    def _say(self, lines: list[str]) -> None:
        for line in lines:
            self._warn(line)
