"""Another tool's small results for a clip: a folder of frames, a stack in a NumPy file, or a clip."""

import re
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import replace
from pathlib import Path

import numpy as np

from glup.engine.placement import channels_last
from glup.errors import FileError, InputError
from glup.files import formats
from glup.files.codecs.npy import stored
from glup.files.images import Picture
from glup.files.video.reader import Clip, Frame, count_frames
from glup.jobs.listing import is_image
from glup.jobs.options import Options
from glup.jobs.target_files import open_target, read_target

Warn = Callable[[str], object]


class SmallFrames(ABC):
    path: Path
    count: int | None
    """None for a pipe, which can be read only once."""
    numbers: list[int] | None = None
    """Those in the files' names, if each has one of its own."""

    @abstractmethod
    def pictures(self) -> Generator[Picture, None, None]:
        """Upright and in order, from the first."""


class Folder(SmallFrames):
    def __init__(self, path: Path, options: Options, shape: tuple[int, ...], warn: Warn) -> None:
        """`shape` is that of the upright frames."""
        self.path, self.files, self._options, self._shape, self._warn = path, frame_files(path), options, shape, warn
        self.count = len(self.files)
        found = [re.findall(r"\d+", file.stem) for file in self.files]
        # The number that counts is the last that changes, as in take2_0008_v1.png.
        columns = [[*map(int, column)] for column in zip(*found, strict=False)][::-1]
        self.numbers = next((column for column in columns if column == sorted(set(column))), None)

    def pictures(self) -> Generator[Picture, None, None]:
        request = replace(self._options.request, labels=False)  # A palette gives its colours: a clip has no indices.
        for path in self.files:
            picture, warnings = read_target(open_target(path, self._options), self._shape, request)
            for line in warnings if path == self.files[0] else ():
                self._warn(line)
            yield picture


class Stack(SmallFrames):
    """An array whose first axis is time."""

    def __init__(self, path: Path, channel_axis: int | None) -> None:
        try:
            array = stored(path, formats.sniff(path) or formats.NPY)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise FileError(f"can't read {path}: {error}") from error
        while array.ndim > 3 and len(array) == 1:
            array = array[0]
        if array.ndim not in (3, 4) or array.dtype.kind not in "buif" or not array.size:
            raise InputError(
                f"{path} holds {array.dtype} in the shape {array.shape}; "
                "for a clip, save numbers as (frames, height, width) or (frames, height, width, channels)"
            )
        if array.ndim == 4 and channel_axis is None and array.shape[1] <= 4 < min(array.shape[2:]):
            channel_axis = 0
        self.path, self.count, self._array, self._axis = path, len(array), array, channel_axis

    def pictures(self) -> Generator[Picture, None, None]:
        for frame in self._array:
            pixels = frame if self._axis is None else channels_last(frame, self._axis, f"a frame of {self.path}")
            yield Picture(np.array(pixels, pixels.dtype.newbyteorder("="), order="C"))


class SmallClip(SmallFrames):
    def __init__(self, path: Path, ignore_damage: bool, warn: Warn) -> None:
        self.path, self._ignore_damage, self._warn = path, ignore_damage, warn
        self.count = None
        if path.is_file():
            with self.open() as clip:
                self.count = count_frames(clip)

    def open(self) -> Clip:
        return Clip(self.path, ignore_damage=self._ignore_damage, warn=self._warn)

    def pictures(self) -> Generator[Picture, None, None]:
        with self.open() as clip:
            yield from (picture_of(clip, frame) for frame in clip)
            check_undamaged(clip)


def is_stack(path: Path) -> bool:
    return path.is_file() and formats.sniff(path) in (formats.NPY, formats.NPZ)


def picture_of(clip: Clip, frame: Frame) -> Picture:
    upright = frame.turned(clip.orientation.upright)
    return Picture(np.ascontiguousarray(upright.pixels), upright.alpha)


def check_undamaged(clip: Clip) -> None:
    if clip.damage:
        raise FileError(f"{clip.damage}, which --ignore-damage would pass over")


def frame_files(folder: Path) -> list[Path]:
    """In the order of their numbers, so that 10.png follows 9.png."""
    files = [path for path in folder.iterdir() if not path.name.startswith(".") and is_image(path)]
    if not files:
        raise FileError(f"there are no images in {folder}; give a folder with a small frame for each of the clip's")
    return sorted(
        files, key=lambda path: [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]
    )
