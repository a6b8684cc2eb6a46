"""Encodes frames into one video file that is like the clip they came from."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from glup.errors import FileError, InputError
from glup.files.video import CONTAINERS, codecs, pixels
from glup.files.video.pixels import Colour, Layout
from glup.files.video.priority import keeping_priority
from glup.files.video.reader import Clip, Frame
from glup.files.video.tracks import Tracks, lasting_tags

# SVT-AV1 prints its settings unless it is told to keep to errors.
os.environ.setdefault("SVT_LOG", "1")


class Movie:
    """Writes `draft`, which messages call `path`. The first frame decides its format, so that it may bring alpha."""

    def __init__(
        self, path: Path, draft: Path, clip: Clip, encoding: codecs.Encoding, matte: bool, warn: Callable[[str], object]
    ) -> None:
        self._path, self._draft, self._suffix = path, draft, path.suffix.lower()
        self._clip, self._encoding, self._matte, self._warn = clip, encoding, matte, warn
        # Players of WebM ignore a rotation, so its pixels are turned instead.
        self._turn = self._suffix == ".webm" and clip.orientation.turns
        self._container: Any = None
        self._durations: dict[int, int] = {}
        self._end = Fraction(0)

    def write(self, frame: Frame) -> None:
        if self._turn:
            frame = frame.turned(self._clip.orientation.upright)
        with self._writing():
            if self._container is None:
                self._start(frame)
            picture = pixels.to_frame(frame.pixels, frame.alpha, self._layout, self._colour)
            picture.pts, picture.duration, picture.time_base = frame.pts, frame.duration, self._clip.time_base
            self._durations[frame.pts] = frame.duration
            self._encode(picture)
            self._end = (frame.pts + frame.duration) * self._clip.time_base
            self._write_tracks(self._end)

    def close(self, whole: bool) -> None:
        """Makes the file playable. Sound that outlasts the frames is kept only if they were the `whole` clip."""
        if self._container is None:
            return
        with self._writing(), self._container:
            if self._end:
                self._encode(None)
                self._write_tracks(None if whole else self._end)
                self._tracks.flush()

    def _start(self, first: Frame) -> None:
        clip, container = self._clip, CONTAINERS[self._suffix]
        options = _container_options(container, clip.time_base)
        self._container = av.open(str(self._draft), "w", format=container, container_options=options)
        self._container.metadata.update(lasting_tags(clip.container.metadata))
        if not clip.trimmed:
            self._container.set_chapters(clip.container.chapters())
        self._stream = self._add_picture(first)
        self._tracks = Tracks(self._container, [track.stream for track in clip.tracks.values()], self._warn)
        self._container.start_encoding()

    def _add_picture(self, first: Frame) -> av.VideoStream:
        clip, (height, width) = self._clip, first.pixels.shape[:2]
        codec, self._layout = self._choose_format(first)
        self._colour = _colour_for(clip, self._layout, self._matte)
        options = codecs.encoder_options(codec, self._layout, self._encoding, {} if self._matte else clip.side_data)
        stream = self._container.add_stream(codec.encoder, clip.rate, options, width=width, height=height)
        stream.metadata.update(lasting_tags(clip.stream.metadata))
        if clip.trimmed:
            stream.metadata.pop("timecode", None)
        if not self._turn:
            stream.set_display_matrix(clip.orientation.matrix)

        encoder = stream.codec_context
        encoder.pix_fmt = codecs.pixel_format(self._layout)
        encoder.time_base = stream.time_base = clip.time_base
        encoder.thread_type = "AUTO"
        self._colour.tag(encoder)
        if aspect := clip.stream.sample_aspect_ratio:
            encoder.sample_aspect_ratio = 1 / aspect if self._turn and clip.orientation.transposed else aspect
        if codec.encoder == "libx265" and self._suffix != ".mkv":
            encoder.codec_tag = "hvc1"  # Apple's players refuse the default.
        self._open(encoder)
        return stream

    def _choose_format(self, first: Frame) -> tuple[codecs.Codec, Layout]:
        wanted = self._clip.layout._replace(alpha=first.alpha is not None)
        codec = codecs.choose_codec(self._encoding.codec, self._suffix, wanted)
        if wanted.alpha and not codecs.keeps_alpha(codec, self._suffix):
            self._warn(f"{self._path} has no alpha, so the transparency is lost; {codecs.ALPHA_REMEDY}")
            wanted = wanted._replace(alpha=False)
        layout = codecs.choose_layout(codec, wanted, first.pixels.shape[:2])
        if layout.depth < min(10, wanted.depth):
            self._warn(f"{codec.encoder} holds 8 bits, so {self._path} loses depth; hevc, av1 and prores keep it")
        return codec, layout

    def _open(self, encoder: av.VideoCodecContext) -> None:
        try:
            with keeping_priority():
                encoder.open()
        except av.FFmpegError as error:
            settings = "".join(f", {name}={value}" for name, value in self._encoding.options.items())
            raise InputError(
                f"{encoder.name} can't encode {encoder.width}×{encoder.height} {encoder.pix_fmt}{settings} "
                f"({error.strerror}); {'check --codec-option, or ' * bool(settings)}choose another --codec"
            ) from None
        if unknown := encoder.options.keys() & self._encoding.options.keys():
            raise InputError(f"{encoder.name} has no option {min(unknown)!r}; FFmpeg's manual of codecs lists them")

    def _encode(self, picture: av.VideoFrame | None) -> None:
        for packet in self._stream.encode(picture):
            # Encoders don't all pass durations on, and the last frame's sets the clip's length.
            packet.duration = self._durations.pop(packet.pts or 0, packet.duration)
            self._container.mux(packet)

    def _write_tracks(self, until: Fraction | None) -> None:
        for packet in self._clip.take_packets(until):
            try:
                self._tracks.write(packet)
            except av.InvalidDataError:
                self._clip.report_damaged_sound((packet.pts or 0) * packet.time_base)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except av.FFmpegError as error:
            raise FileError(f"can't write {self._path}: {error.strerror}") from error


def _container_options(container: str, time_base: Fraction) -> dict[str, str]:
    if container in ("matroska", "webm"):
        # Sound may begin before zero, with samples that prime its decoder. By default that would delay every track.
        return {"avoid_negative_ts": "disabled"}
    # Tracks' starts are stored in this scale, whose default would round them to milliseconds.
    scale = time_base.denominator * math.ceil(48_000 / time_base.denominator)
    return {"movflags": "+faststart", "movie_timescale": str(scale)}


def _colour_for(clip: Clip, layout: Layout, matte: bool) -> Colour:
    colour = clip.colour
    if layout.chroma == "rgb":
        return replace(colour, matrix=pixels.IDENTITY, range=pixels.FULL_RANGE)
    if clip.layout.chroma == "rgb":
        colour = replace(colour, matrix=pixels.BT709, range=pixels.LIMITED_RANGE)
    elif colour.matrix == pixels.IDENTITY:
        colour = replace(colour, matrix=pixels.UNSPECIFIED)
    if matte and colour.transfer in (pixels.PQ, pixels.HLG):
        # Opacity is not light, and a player would tone-map it.
        colour = replace(colour, primaries=pixels.BT709, transfer=pixels.BT709)
    return colour
