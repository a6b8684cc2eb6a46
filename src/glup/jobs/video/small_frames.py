"""Another tool's small results for a clip, as a clip or a folder of frames, paired with the clip's frames."""

import re
from collections.abc import Callable, Generator, Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from glup.errors import FileError, InputError
from glup.files.images import Picture
from glup.files.video.reader import Clip, Frame
from glup.files.video.times import time_text
from glup.jobs.listing import is_image

Pairs = Generator[tuple[Frame, Picture], None, None]
"""Each frame as it is stored, and its small result, upright."""

# Containers round times, Matroska's to a millisecond.
_SLACK = Fraction(1, 500)
# How many frames an edit list may leave out of a container's count.
_MOST_HIDDEN = 30


def frame_files(folder: Path) -> list[Path]:
    """In the order of their numbers, so that 10.png follows 9.png."""
    files = [path for path in folder.iterdir() if not path.name.startswith(".") and is_image(path)]
    if not files:
        raise FileError(f"there are no images in {folder}; give a folder with a small frame for each of the clip's")
    return sorted(
        files, key=lambda path: [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]
    )


def paired_with_files(clip: Clip, folder: Path, read: Callable[[Path], Picture]) -> Pairs:
    """One file for each frame. A container's own count may be a little off, so only the end settles it."""
    files, frames = frame_files(folder), iter(clip)

    def mismatch(count: object) -> InputError:
        return InputError(
            f"{clip.name} has {count} frames but {folder} has {len(files)}; give one image for each frame"
        )

    if (count := clip.stream.frames) and abs(count - len(files)) > max(_MOST_HIDDEN, count // 10):
        raise mismatch(count)
    done = 0
    for file, frame in zip(files, frames, strict=False):
        yield frame, read(file)
        done += 1
    if (total := done + sum(1 for _ in frames)) != len(files) and not clip.damage:
        raise mismatch(total)


def paired_by_time(clip: Clip, small: Clip) -> Pairs:
    """Each frame gets the small one that is showing at its middle, with both clips counted from their first frames."""
    lengths = _length(clip), _length(small)
    if lengths[0] and lengths[1] and abs(lengths[0] - lengths[1]) > _leeway(clip, small) + Fraction(1, 2):
        raise _mismatch(clip, small, lengths[0], lengths[1])
    frames, results = _timed(clip), _timed(small)
    _, until, current = next(results, (0, Fraction(0), None))
    picture, end = None, Fraction(0)
    for start, end, frame in frames:
        while until <= (start + end) / 2 - _SLACK and (following := next(results, None)):
            (_, until, current), picture = following, None
        if small.damage:
            raise FileError(f"{small.damage}, which --ignore-damage would pass over")
        if current is None or end > until + _leeway(clip, small):
            raise _mismatch(clip, small, max((stop for _, stop, _ in frames), default=end), until)
        upright = current.turned(small.orientation.upright)
        picture = picture or Picture(np.ascontiguousarray(upright.pixels), upright.alpha)
        yield frame, picture
    until = max((stop for _, stop, _ in results), default=until)
    if until > end + _leeway(clip, small) and not clip.damage:
        raise _mismatch(clip, small, end, until)


def _timed(clip: Clip) -> Iterator[tuple[Fraction, Fraction, Frame]]:
    """Each frame after its start and its end, in seconds from the first."""
    zero = None
    for frame in clip:
        zero = frame.pts if zero is None else zero
        yield (frame.pts - zero) * clip.time_base, (frame.pts - zero + frame.duration) * clip.time_base, frame


def _leeway(clip: Clip, small: Clip) -> Fraction:
    """Clips at different rates can't end together, but they do end within a frame of the slower."""
    return max(1 / Fraction(each.stream.average_rate or each.rate) for each in (clip, small)) * Fraction(3, 2)


def _length(clip: Clip) -> Fraction | None:
    """The picture's, if the container says. Its own length may be that of the sound."""
    return clip.stream.duration * clip.stream.time_base if clip.stream.duration and clip.stream.time_base else None


def _mismatch(clip: Clip, small: Clip, length: Fraction, small_length: Fraction) -> InputError:
    return InputError(
        f"{clip.name} lasts {time_text(length)} but {small.name} lasts {time_text(small_length)}; "
        "give the small results for the whole clip, at its own speed"
    )
