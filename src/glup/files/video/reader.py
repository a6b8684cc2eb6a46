"""Reads a clip: its frames as arrays, its other tracks as packets, and all that a writer needs to make its like."""

import errno
import itertools
import math
import struct
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import av
import numpy as np
from av.format import Flags
from av.stream import Disposition

from glup.errors import FileError, InputError
from glup.files.video import STANDARD_INPUT, SUFFIXES, container_of, is_pipe, open_container
from glup.files.video.decoding import Damage, Decoder, blames_matroska, complaints
from glup.files.video.orientation import Orientation
from glup.files.video.pipe import Pipe
from glup.files.video.pixels import Colour, Layout, to_arrays
from glup.files.video.times import Clock, time_text

# How far from a frame, in seconds, a container may store the sound that goes with it.
INTERLEAVE = 2


@dataclass(frozen=True)
class Frame:
    """RGB or grey, turned as it is stored. Its times are in the clip's time base, counted as the output counts."""

    pixels: np.ndarray
    alpha: np.ndarray | None
    pts: int
    duration: int

    def turned(self, turn: Callable[[np.ndarray], np.ndarray]) -> "Frame":
        return replace(self, pixels=turn(self.pixels), alpha=None if self.alpha is None else turn(self.alpha))


class Track:
    """A stream that travels beside the frames, and its packets that are read but not yet written."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream
        self.clock = Clock(stream.time_base or Fraction(1), repeats=True)
        self.packets: deque[av.Packet] = deque()
        self.reached = Fraction(0)
        self.begun = False
        """Whether a packet has come that the container's edit list doesn't leave out."""


class Clip:
    """An open video. Iterating it, once, gives the frames that begin from `start` up to `end`, in seconds.

    The frames end early at damage, which `damage` then describes, or once `stop` is set.
    """

    def __init__(
        self,
        path: Path,
        start: Fraction | None = None,
        end: Fraction | None = None,
        *,
        ignore_damage: bool = False,
        stop: threading.Event | None = None,
        warn: Callable[[str], object] = lambda message: None,
    ) -> None:
        if end is not None and end <= (start or 0):
            raise InputError(
                f"--end {time_text(end)} is not after the start, {time_text(start or 0)}; give a later end"
            )
        self.path, self.name = path, "standard input" if path == STANDARD_INPUT else str(path)
        self._stop = stop or threading.Event()
        self.damage: str | None = None
        self.trimmed = bool(start) or end is not None
        self.cut_at_end = False
        """Whether the frames ended at `end`, with more of the clip to come."""
        self._warn = warn
        self._zero = Fraction(0)
        """The clip's time that is the output's zero."""
        with ExitStack() as self._resources:
            suspect = self._open()
            self.stream = self._main_stream()
            others = (*self.container.streams.audio, *self.container.streams.subtitles)
            self.tracks = {stream.index: Track(stream) for stream in others}
            self._origin = Fraction(self.container.start_time or 0, av.time_base)
            self._start = self._origin + start if start else None
            self._end = None if end is None else self._origin + end
            self._decoder = Decoder(self.container, self.stream, self._carry, suspect=suspect, tolerant=ignore_damage)
            self.time_base, self.rate = self._decoder.time_base, self._decoder.rate
            self._decoded = iter(self._decoder)
            self._describe(self._first_frame())
            self._resources = self._resources.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    @property
    def first_pixels(self) -> np.ndarray:
        """The very first frame's RGB, whatever the range."""
        return to_arrays(self._first, self.layout, self.shape)[0]

    @property
    def frame_count(self) -> int | None:
        """About how many frames there will be, if the container says or `end` does."""
        if self.stream.frames and not self.trimmed:
            return self.stream.frames
        ends = [] if self._end is None else [self._end]
        if self.container.duration and not is_pipe(self.path):
            ends.append(self._origin + Fraction(self.container.duration, av.time_base))
        rate = self.stream.average_rate or self.rate
        return max(1, round((min(ends) - (self._start or self._origin)) * rate)) if ends else None

    def __iter__(self) -> Iterator[Frame]:
        shift = None
        try:
            for frame in self._frames_in_range():
                if shift is None:
                    shift = frame.pts if self._start else round(self._zero / self.time_base)
                    self._zero = shift * self.time_base
                yield Frame(*to_arrays(frame, self.layout, self.shape), frame.pts - shift, frame.duration)
        except Damage as damage:
            self.damage = self.damage or self._damage_text(damage)
        for reached in self._decoder.tolerated:
            self._warn(f"passed over damage in {self.name}, first at {self._time_text(reached)}")

    @property
    def stopped(self) -> bool:
        return self._stop.is_set()

    @property
    def time_reached(self) -> str:
        return self._time_text(self._decoder.reached)

    def time_of(self, seconds: Fraction) -> str:
        """Where a time of the output is in the clip."""
        return self._time_text(seconds + self._zero)

    def report_damaged_sound(self, seconds: Fraction) -> None:
        """For whoever decodes the packets. It ends the frames, unless damage is ignored."""
        if self._decoder.tolerant:
            self._decoder.tolerated = self._decoder.tolerated or [seconds + self._zero]
        else:
            self.damage = (
                self.damage or f"{self.name} is damaged at {self.time_of(seconds)} (its sound can't be decoded)"
            )

    def take_packets(self, until: Fraction | None) -> Iterator[av.Packet]:
        """The tracks' packets that begin before a time of the output, or all that have been read, in its times."""
        for track in self.tracks.values():
            time_base = track.stream.time_base
            shift = round(self._zero / time_base)
            while track.packets and (until is None or ((track.packets[0].pts or 0) - shift) * time_base < until):
                packet = track.packets.popleft()
                packet.pts = packet.dts = (packet.pts or 0) - shift
                if not self._start or packet.pts + (packet.duration or 1) > 0:
                    yield packet

    def _open(self) -> bool:
        """Opens the container, and says whether it is already known to be broken."""
        source: Any = str(self.path.absolute())
        format = None
        if is_pipe(self.path):
            source = Pipe(self.path, self._stop.is_set)
            self._resources.callback(source.close)
        elif not self.path.is_file():
            raise FileError(f"there is no file {self.name}; check its name")
        elif self.path.suffix.lower() not in SUFFIXES:
            format = container_of(self.path)  # FFmpeg would let the extension sway it.
        try:
            with complaints() as logs:
                # A playlist may name addresses, which are not for glup to open.
                self.container = open_container(source, format, protocol_whitelist="file")
        except (av.FFmpegError, OSError) as error:
            if isinstance(error, OSError) and error.errno != errno.EIO:
                raise FileError(f"can't read {self.name}: {error.strerror}") from None
            if any("moov atom" in text for _, _, text in logs):
                raise FileError(
                    f"{self.name} has no index, which an MP4 gets last, so it is unreadable from 0:00.000 on; "
                    "it was cut short or is no video, so copy or record it again"
                ) from None
            raise FileError(f"{self.name} is not a video, or is damaged at 0:00.000; {self._remedy()}") from None
        self._resources.callback(self.container.close)
        return blames_matroska(logs)

    def _remedy(self) -> str:
        if is_pipe(self.path):
            return "pipe in a format that needs no seeking, such as Matroska, NUT or MPEG-TS"
        return "check that it plays"

    def _main_stream(self) -> av.VideoStream:
        videos = [video for video in self.container.streams.video if not video.disposition & Disposition.attached_pic]
        if not videos:
            raise FileError(f"{self.name} has no video track; give a clip with a picture")
        # A motion photo keeps its still as a second track, of one frame.
        stream = max(videos, key=lambda video: (video.frames != 1, bool(video.disposition & Disposition.default)))
        if stream.codec_context is None:
            raise FileError(f"PyAV has no decoder for the video in {self.name}; convert it to H.264 first")
        if len(videos) > 1:
            self._warn(f"{self.name} has {len(videos)} video tracks, and only the main one is kept")
        return stream

    def _first_frame(self) -> av.VideoFrame:
        try:
            return next(self._decoded)
        except Damage as damage:
            raise FileError(f"{self._damage_text(damage)}, before its first frame; {self._remedy()}") from None
        except StopIteration:
            raise FileError(f"{self.name} has no frame that can be decoded; {self._remedy()}") from None

    def _describe(self, first: av.VideoFrame) -> None:
        self._first = first
        self.shape = (first.height, first.width)
        self.layout, self.colour = Layout.of(first.format), Colour.of(first)
        self.side_data = {kind.name: bytes(first.side_data[kind]) for kind in first.side_data}
        matrix = self.side_data.get("DISPLAYMATRIX")
        self.orientation = Orientation.from_matrix(struct.unpack("9i", matrix)) if matrix else Orientation()
        # A broadcast's clock starts anywhere. Other containers' times are kept, unless they start below zero.
        broadcast = self.container.format.flags & Flags.ts_discont.value
        self._zero = self._origin if broadcast else min(Fraction(0), (first.pts or 0) * self.time_base)

    def _frames_in_range(self) -> Iterator[Any]:
        frames: Iterator[Any] = iter(self._decoder) if self._seek() else itertools.chain([self._first], self._decoded)
        # The container's start is known only to the microsecond.
        slack = Fraction(1, av.time_base)
        for frame in frames:
            time = frame.pts * self.time_base + slack
            if self._stop.is_set() or self.damage:
                return
            if self._end is not None and time >= self._end:
                self.cut_at_end = True
                self._read_on_for_sound(frames, self._end)
                return
            if self._start is None or time >= self._start:
                yield frame

    def _seek(self) -> bool:
        """Jumps to a key frame before the start, where the container has an index to find one by."""
        unindexed = self.container.format.flags & (Flags.ts_discont | Flags.no_timestamps).value
        if self._start is None or self._start < self._origin + INTERLEAVE or unindexed or is_pipe(self.path):
            return False
        try:
            self.container.seek(math.floor((self._start - INTERLEAVE) / self.time_base), stream=self.stream)
        except av.FFmpegError:
            return False
        self.tracks.update({index: Track(track.stream) for index, track in self.tracks.items()})
        return True

    def _read_on_for_sound(self, frames: Iterator[Any], end: Fraction) -> None:
        sound = [track for track in self.tracks.values() if track.stream.type == "audio"]
        try:
            while any(track.reached < end for track in sound) and (self._decoder.reached or 0) < end + INTERLEAVE:
                next(frames)
        except (StopIteration, Damage):
            pass  # The range itself is whole.

    def _carry(self, packet: av.Packet) -> None:
        if track := self.tracks.get(packet.stream.index):
            if packet.is_discard and track.begun:
                return
            track.begun = not packet.is_discard
            if track.stream.type == "audio" or packet.pts is None:
                packet.pts = track.clock.place(packet.pts, packet.duration or 0)
            track.reached = (packet.pts + (packet.duration or 1)) * track.stream.time_base
            if self._start is None or track.reached > self._start:
                track.packets.append(packet)

    def _damage_text(self, damage: Damage) -> str:
        return f"{self.name} is damaged at {self.time_reached} ({damage})"

    def _time_text(self, time: Fraction | None) -> str:
        return time_text(0 if time is None else time - self._origin)


def count_frames(clip: Clip) -> int | None:
    """From a pass over its file that decodes nothing. A pipe can't be read twice."""
    if is_pipe(clip.path):
        return None
    format = clip.container.format.name.partition(",")[0]
    with (
        suppress(av.FFmpegError),
        complaints(),
        open_container(str(clip.path.absolute()), format, protocol_whitelist="file") as container,
    ):
        packets = container.demux(container.streams[clip.stream.index])
        return sum(1 for packet in packets if packet.size and not packet.is_discard)
    return None
