"""From a container to decoded frames, stopping at damage. FFmpeg's own habit is to conceal it and carry on."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer

from glup.files.video.times import Clock

CUT_SHORT = "the data breaks off"
BLANK = "a stretch of the file is blank"
UNDECODABLE = "a frame can't be decoded"
# H.264 and HEVC escape every run of three zero bytes, so this is a hole in the file. Decoders often miss it.
HOLE = bytes(64)

logging.getLogger("libav").addHandler(logging.NullHandler())


class Damage(Exception):
    """The clip can't be trusted past the last frame that it gave."""


@contextmanager
def complaints(listen: bool = True) -> Iterator[list[tuple[int, str, str]]]:
    """The errors that FFmpeg logs in this thread, as (level, component, text).

    Matroska's reader skips what is broken and says so only there. The log is on no longer than it must be, as
    closing a codec whose threads log can deadlock.
    """
    if not listen:
        yield []
        return
    level = av.logging.get_level()
    av.logging.set_skip_repeated(False)
    av.logging.set_level(av.logging.ERROR)
    try:
        with av.logging.Capture() as logs:
            yield logs
    finally:
        av.logging.set_level(level)


def blames_matroska(logs: list[tuple[int, str, str]]) -> bool:
    return any(component.startswith("matroska") for _, component, _ in logs)


class Decoder:
    """Gives one stream's frames, each with a timestamp and a duration, and hands other packets to `carry`.

    `suspect` says that the container is known to be broken somewhere. With `tolerant`, damage is only noted.
    """

    def __init__(
        self,
        container: InputContainer,
        stream: av.VideoStream,
        carry: Callable[[av.Packet], None],
        *,
        suspect: bool,
        tolerant: bool,
    ) -> None:
        self.time_base = stream.time_base or Fraction(1, 90_000)
        self.rate = _nominal_rate(stream)
        self.reached: Fraction | None = None
        """When the last frame ends."""
        self.tolerated: list[Fraction | None] = []
        """What `reached` was when damage was first passed over."""
        self._container, self._stream, self._carry = container, stream, carry
        self._codec = _codec_for(stream)
        self._suspect, self.tolerant = CUT_SHORT if suspect else "", tolerant
        self._started = False

    def __iter__(self) -> Iterator[av.VideoFrame]:
        """Starts from wherever the container is."""
        self._codec.flush_buffers()
        self.reached, self._started = None, False
        clock, period = Clock(self.time_base), max(1, round(1 / (self.rate * self.time_base)))
        # AVI stores no times of display, and those that FFmpeg makes up are out of order.
        by_decoding = self._container.format.name == "avi"
        for frame in self._decoded():
            frame.duration = frame.duration if frame.duration > 0 else period
            frame.pts = clock.place(frame.dts if by_decoding else frame.best_effort_timestamp, frame.duration)
            # Frames are stored out of order, so the last ones before a break may have gaps between them.
            late = self.reached is not None and (frame.pts - frame.duration / 2) * self.time_base > self.reached
            if frame.is_corrupt or (self._suspect and late):
                self._found(self._suspect or UNDECODABLE)
            self.reached = (frame.pts + frame.duration) * self.time_base
            yield frame
        if self._suspect:
            self._found(self._suspect)

    def _decoded(self) -> Iterator[av.VideoFrame]:
        for packet in self._packets():
            self._started |= packet.is_keyframe
            try:
                yield from self._codec.decode(packet)
            except av.FFmpegError:
                # A broadcast that is joined midway starts with frames whose references were never seen.
                if self._started:
                    self._found(UNDECODABLE)
        try:
            yield from self._codec.decode(None)
        except av.FFmpegError:
            self._found(self._suspect or UNDECODABLE)

    def _packets(self) -> Iterator[av.Packet]:
        """The video's packets, up to the first sign of damage in the container."""
        packets, ragged, held = self._container.demux(), self._ends_inside_a_transport_packet(), None
        while True:
            packet, fault = self._read(packets)
            if packet is None and ragged:
                fault, held = CUT_SHORT, None
            self._suspect = fault or self._suspect
            if packet is None or (fault and not self.tolerant):
                yield from [] if held is None else [held]
                return
            if packet.size and packet.stream is self._stream:
                # The last frame of a ragged stream is left out: a threaded decoder doesn't always flag it.
                if ragged:
                    packet, held = held, packet
                yield from [] if packet is None else [packet]
            elif packet.size:
                self._carry(packet)

    def _read(self, packets: Iterator[av.Packet]) -> tuple[av.Packet | None, str]:
        """The next packet if there is one, and what is wrong there if anything is."""
        try:
            with complaints("matroska" in self._container.format.name) as logs:
                packet = next(packets, None)
        except av.FFmpegError:
            return None, CUT_SHORT
        if packet is None:
            return None, CUT_SHORT if self._index_passes_the_end() else ""
        if blames_matroska(logs) or (packet.is_corrupt and self._started):
            return packet, CUT_SHORT
        return packet, BLANK if packet.stream is self._stream and self._has_hole(packet) else ""

    def _ends_inside_a_transport_packet(self) -> bool:
        size = self._container.size or 0
        return self._container.format.name == "mpegts" and size > 0 and all(size % unit for unit in (188, 192, 204))

    def _has_hole(self, packet: av.Packet) -> bool:
        # Streams with start codes, in place of lengths, may be padded with zeros.
        with_lengths = self._codec.name in ("h264", "hevc") and (self._codec.extradata or b"")[:1] == b"\1"
        return with_lengths and packet.size > 0 and HOLE in bytes(packet).rstrip(b"\0")

    def _index_passes_the_end(self) -> bool:
        """Whether the index lists a frame that the file lacks, as when it was cut exactly between two."""
        entries, size = self._stream.index_entries, self._container.size
        return bool(size and len(entries)) and entries[len(entries) - 1].pos >= (size or 0)

    def _found(self, reason: str) -> None:
        if not self.tolerant:
            raise Damage(reason)
        self.tolerated = self.tolerated or [self.reached]


def _codec_for(stream: av.VideoStream) -> Any:
    codec: Any = stream.codec_context
    # FFmpeg's own decoders of these two drop the alpha.
    with_alpha = {"vp8": "libvpx", "vp9": "libvpx-vp9"}.get(codec.name)
    if with_alpha and any(key.lower() == "alpha_mode" and value == "1" for key, value in stream.metadata.items()):
        with suppress(ValueError):
            codec = av.CodecContext.create(with_alpha, "r")
            for tag in ("colorspace", "color_range", "color_primaries", "color_trc"):
                setattr(codec, tag, getattr(stream.codec_context, tag))
    # PyAV's default, threads over slices, also keeps H.264 from flagging the frames that it conceals.
    codec.thread_type = "AUTO"
    if codec.name == "hevc":
        codec.options = {"err_detect": "explode"}
    return codec


def _nominal_rate(stream: av.VideoStream) -> Fraction:
    """The rate that the clip was shot at. Where the frames are irregular, FFmpeg's guess may be a multiple of it."""
    guessed, average = stream.guessed_rate, stream.average_rate
    return (average if average and (not guessed or guessed > 1.2 * average) else guessed) or Fraction(25)
