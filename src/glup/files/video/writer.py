"""Where a clip's results go: a video file or numbered images, whole or marked as partial."""

import glob
import itertools
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from glup.errors import FileError, InputError
from glup.files import formats
from glup.files.atomic import check_writable, remove_drafts, replacing
from glup.files.images import write_image
from glup.files.video import CONTAINERS, codecs, partial_name
from glup.files.video.movie import Movie
from glup.files.video.pixels import Layout
from glup.files.video.reader import Clip, Frame

FRAME_NUMBER = re.compile(r"%(0[0-9])?d")


@dataclass(frozen=True)
class Destination:
    """A checked output: a video's name, or an image's with a frame number such as `%05d` in it."""

    path: Path
    encoding: codecs.Encoding

    def __post_init__(self) -> None:
        suffix = self.path.suffix.lower()
        if self.is_sequence:
            if self.encoding.codec or self.encoding.options:
                raise InputError(f"{self.path} names images, which have no codec; leave out --codec and --codec-option")
        elif suffix in CONTAINERS:
            codecs.choose_codec(self.encoding.codec, suffix, Layout(8, "420", False))
        else:
            raise InputError(
                f"can't write a clip as {self.path}; end the name with one of {' '.join(CONTAINERS)}, "
                "or number the frames as in frames/%05d.png"
            )

    def check_writable(self, inputs: Sequence[Path]) -> None:
        """Also refuses frames that could land on an input, as when one of an earlier run is the plate."""
        for path in (self.path, self.partial):
            frames = path.parent.glob(FRAME_NUMBER.sub("[0-9]*", glob.escape(path.name))) if self.is_sequence else ()
            for output in (path, *frames):
                check_writable(output, inputs)

    @property
    def is_sequence(self) -> bool:
        return bool(FRAME_NUMBER.search(self.path.stem)) and formats.can_write(self.path.suffix)

    @property
    def partial(self) -> Path:
        return partial_name(self.path)

    @property
    def keeps_alpha(self) -> bool:
        if self.is_sequence:
            return formats.output_format(self.path).alpha
        suffix = self.path.suffix.lower()
        return codecs.keeps_alpha(codecs.choose_codec(self.encoding.codec, suffix, Layout(8, "420", True)), suffix)

    @property
    def keeps_floats(self) -> bool:
        held = formats.output_format(self.path).dtypes if self.is_sequence else ("uint8",)
        return not held or any(np.dtype(name).kind == "f" for name in held)


class Writer:
    """Counts what it writes. If its block fails, `kept` is the number of frames in the partial output."""

    def __init__(self, destination: Destination, clip: Clip, matte: bool, warn: Callable[[str], object]) -> None:
        self.count = self.kept = 0
        self._destination, self._clip, self._matte, self._warn = destination, clip, matte, warn

    @contextmanager
    def writing(self) -> Iterator[Callable[[Frame], None]]:
        """Yields the function that writes a frame. An earlier output is replaced only if the block succeeds."""
        with self._sequence() if self._destination.is_sequence else self._movie() as write:

            def counted(frame: Frame) -> None:
                write(frame)
                self.count += 1

            yield counted

    @contextmanager
    def _movie(self) -> Iterator[Callable[[Frame], None]]:
        path, partial = self._destination.path, self._destination.partial

        def rescue(draft: Path) -> None:
            if movie.playable:
                shutil.move(draft, partial)
                self.kept = movie.playable

        remove_drafts([path])
        with replacing(path, rescue) as draft:
            movie = Movie(path, draft, self._clip, self._destination.encoding, self._matte, self._warn)
            try:
                yield movie.write
            except BaseException:
                with suppress(FileError):  # The first failure is the one to tell of.
                    movie.close(whole=False)
                raise
            movie.close(whole=not self._clip.cut_at_end)
        with suppress(OSError):
            partial.unlink()

    @contextmanager
    def _sequence(self) -> Iterator[Callable[[Frame], None]]:
        path, clip = self._destination.path, self._clip
        path.parent.mkdir(parents=True, exist_ok=True)
        prefix = f".glup-{path.name}-"
        for killed in path.parent.glob(f"{glob.escape(prefix)}*"):
            shutil.rmtree(killed, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=prefix, dir=path.parent) as folder:
            drafts = Path(folder, path.name)

            def write(frame: Frame) -> None:
                frame = frame.turned(clip.orientation.upright)
                draft, quality = numbered(drafts, self.count + 1), self._destination.encoding.quality
                warnings = write_image(draft, frame.pixels, alpha=frame.alpha, quality=quality)
                for warning in warnings if self.count == 0 else ():
                    self._warn(warning.replace(str(draft), str(path)))
                for track in clip.tracks.values():
                    track.packets.clear()

            def publish(pattern: Path) -> None:
                with suppress(OSError):
                    for number in itertools.count(1):
                        numbered(self._destination.partial, number).unlink()
                for number in range(1, self.count + 1):
                    numbered(drafts, number).replace(numbered(pattern, number))
                if (stale := numbered(pattern, self.count + 1)).exists():
                    self._warn(f"{stale} and any after it are left from an earlier, longer run")

            try:
                yield write
            except BaseException:
                if self.count:
                    publish(self._destination.partial)
                self.kept = self.count
                raise
            publish(path)


def numbered(pattern: Path, number: int) -> Path:
    return pattern.with_name(FRAME_NUMBER.sub(lambda field: field[0] % number, pattern.name, count=1))
