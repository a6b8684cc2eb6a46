"""A job on one clip: frames are read, go through the pipeline, and are written as they come."""

import re
import threading
from abc import abstractmethod
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Protocol, Self

from glup.errors import FileError, GlupError, InputError
from glup.files.video.codecs import ALPHA_REMEDY, Encoding
from glup.files.video.reader import Clip, Frame
from glup.files.video.writer import Destination, Writer
from glup.jobs.job import Advance, Job, OperatorJob, no_progress
from glup.jobs.options import VideoOptions
from glup.jobs.video.pipeline import Pipeline


class Stopped(GlupError):
    """The job was told to stop before the clip's end."""


class Results(Protocol):
    """What becomes of a clip's frames."""

    gives_matte: bool

    def results(self) -> Generator[Frame, None, None]: ...


class ClipJob(Job):
    """A job whose source is a clip."""

    video: VideoOptions

    @abstractmethod
    def _pipeline(self, clip: Clip, destination: Destination, warn: Callable[[str], object]) -> Results: ...

    def reviewed(self) -> Self:
        """A subject may well leave a clip."""
        return self

    def __call__(self, advance: Advance = no_progress) -> list[str]:
        warnings: list[str] = []
        self.run(lambda done, total: advance(done, total or done + 1), warnings.append, threading.Event())
        return warnings

    def run(
        self, advance: Callable[[int, int | None], object], warn: Callable[[str], object], stop: threading.Event
    ) -> int:
        """Returns the number of frames. Any error, `Stopped` among them, says where the frames so far were kept."""
        destination, video, warn = self._destination(), self.video, _once_each(warn)
        try:
            clip = Clip(self.source, video.start, video.end, ignore_damage=video.ignore_damage, stop=stop, warn=warn)
        except FileError as error:
            raise Stopped("stopped before the first frame") if stop.is_set() else error from None
        with clip:
            pipeline = self._pipeline(clip, destination, warn)
            writer = Writer(destination, clip, pipeline.gives_matte, warn)
            try:
                with writer.writing() as write, closing(pipeline.results()) as results:
                    _write_all(results, write, clip, lambda: advance(writer.count, clip.frame_count), stop)
            except GlupError as error:
                if not writer.kept:
                    raise
                frames = "frame before it is" if writer.kept == 1 else f"{writer.kept} frames before it are"
                raise type(error)(f"{error}; the {frames} in {destination.partial}") from error
        return writer.count

    def _destination(self) -> Destination:
        encoding = Encoding(self.video.codec, self.options.quality, self.video.codec_options)
        destination = Destination(self.output, encoding)
        destination.check_writable(self.inputs)
        if self.options.request.trim is not None:
            raise InputError("--trim would give each frame a size of its own; leave it out for a clip")
        if self.options.request.cutout and not destination.keeps_alpha:
            raise InputError(f"{self.output} can't hold the alpha of --cutout; {ALPHA_REMEDY}, or give --background")
        return destination


@dataclass(frozen=True)
class VideoJob(OperatorJob, ClipJob):
    video: VideoOptions = field(default_factory=VideoOptions)

    def __call__(self, advance: Advance = no_progress) -> list[str]:
        with self.operator.turn():  # It may keep state, so no other file comes between a clip's frames.
            return super().__call__(advance)

    def _pipeline(self, clip: Clip, destination: Destination, warn: Callable[[str], object]) -> Results:
        return Pipeline(self, self.video, clip, destination, warn)


def _once_each(warn: Callable[[str], object]) -> Callable[[str], object]:
    """What is said of one frame would often be said of all, but for its figures."""
    said = set[str]()

    def once(line: str) -> None:
        if (gist := re.sub(r"[-+\d.]+", "", line)) not in said:
            said.add(gist)
            warn(line)

    return once


def _write_all(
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
