"""Which of another tool's small results goes with which frame of a clip."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from fractions import Fraction

from glup.errors import InputError, Note
from glup.files.images import Picture
from glup.files.video.reader import Clip, Frame, count_frames
from glup.files.video.times import time_text

from .small_frames import SmallClip, SmallFrames, Warn, check_undamaged, picture_of

Pairs = Generator[tuple[Frame, Picture | None], None, None]
"""Each frame as it is stored, and its small result if it has one."""

# Containers round times, Matroska's to a millisecond.
_SLACK = Fraction(1, 500)
# How many frames a decoder may find beyond or short of the container's packets.
_MOST_HIDDEN = 30


class Pairing:
    def __init__(self, clip: Clip, small: SmallFrames, every: int, warn: Warn) -> None:
        self._clip, self._small, self._warn, self._total = clip, small, warn, count_frames(clip)
        self._first = 0
        self.keys = self._key_frames(every)
        """The frames that have results, counted from 0, unless all do."""

    def pairs(self) -> Pairs:
        small = self._small
        if self.keys is None and isinstance(small, SmallClip):
            with small.open() as other:
                in_order = small.count is not None and small.count == self._total
                yield from _in_order(self._clip, other, self._warn) if in_order else _by_time(self._clip, other)
            return
        keys, done = iter(self.keys or range(small.count or 0)), 0
        due = next(keys)
        with closing(small.pictures()) as pictures:
            for frame in (frames := iter(self._clip)):
                if done == due:
                    yield frame, next(pictures, None)
                    due = next(keys, -1)
                elif self.keys:
                    yield frame, None
                else:
                    raise self._mismatch(done + 1 + sum(1 for _ in frames))
                done += 1
        if due >= 0 and not self._clip.damage and not self._clip.stopped:
            raise self._beyond(self.keys[-1], done) if self.keys else self._mismatch(done)

    def _key_frames(self, every: int) -> Sequence[int] | None:
        small, total, numbers = self._small, self._total, self._small.numbers
        if small.count == total and total is not None:
            return None
        if numbers and (numbers[-1] - numbers[0] >= len(numbers) or (len(numbers) == 1 and (total or 2) > 1)):
            self._first = _first_number(numbers, every, total)
            if numbers[0] > 0:
                self._warn(Note(f"the clip's first frame is taken to be number {self._first} among {small.path}"))
            keys = [number - self._first for number in numbers]
            if total is not None and keys[-1] >= total:
                raise self._beyond(keys[-1], total)
            return keys
        if every > 1 and small.count:
            keys = [*range(0, every * small.count, every)]
            if total is not None and keys[-1] >= total > keys[-1] - every + 1:
                keys[-1] = total - 1
            if total is not None and not total - every <= keys[-1] < total:
                raise InputError(
                    f"{self._clip.name} has {total} frames, of which --every {every} makes {-(-total // every)} key "
                    f"frames, but {small.path} has {small.count}; name each by its frame's number"
                )
            self._warn(Note(f"{small.path} is taken to hold frames 0, {every}, {2 * every} and so on, counted from 0"))
            return keys
        if every > 1:
            raise InputError(f"{small.path} is a pipe, whose frames can't be counted for --every; give a file")
        if total and small.count and not isinstance(small, SmallClip) and abs(total - small.count) > _MOST_HIDDEN:
            raise self._mismatch(total)
        return None

    def _mismatch(self, total: int) -> InputError:
        return InputError(
            f"{self._clip.name} has {total} frames but {self._small.path} has {self._small.count}; "
            "give one image for each frame, or name key frames by their numbers"
        )

    def _beyond(self, key: int, total: int) -> InputError:
        return InputError(
            f"{self._small.path} has a key frame numbered {key + self._first}, but {self._clip.name} has only {total} "
            f"frames, from {self._first} to {total - 1 + self._first}; name each file by its frame's number"
        )


def _first_number(numbers: list[int], every: int, total: int | None) -> int:
    """Programs count frames from 0, but FFmpeg and glup number their files from 1."""
    if numbers[0] < 2:
        return numbers[0]
    return int(numbers[-1] == total or (every > 1 and all(number % every == 1 for number in numbers)))


def _in_order(clip: Clip, small: Clip, warn: Warn) -> Pairs:
    """Many tools write their results at a rate of their own."""
    results, said = _timed(small), False
    for done, (start, end, frame) in enumerate(_timed(clip)):
        result = next(results, None)
        check_undamaged(small)
        if result is None:
            raise InputError(f"only {done} frames of {small.name} can be decoded; give one for each of {clip.name}'s")
        if not said and (said := abs(result[0] - start) > (end - start) / 2):
            warn(Note(f"{small.name} has other times than {clip.name} but as many frames, so they are paired in order"))
        yield frame, picture_of(small, result[2])


def _by_time(clip: Clip, small: Clip) -> Pairs:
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
        check_undamaged(small)
        if current is None or end > until + _leeway(clip, small):
            raise _mismatch(clip, small, max((stop for _, stop, _ in frames), default=end), until)
        picture = picture or picture_of(small, current)
        yield frame, picture
    until = max((stop for _, stop, _ in results), default=until)
    if until > end + _leeway(clip, small) and not clip.damage and not clip.stopped:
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
