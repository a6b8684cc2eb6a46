"""Encodes frames into one video file that is like the clip they came from."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from glup.errors import FileError, InputError
from glup.files.video import CONTAINERS, codecs, matroska, pixels
from glup.files.video.muxer import Muxer
from glup.files.video.pixels import Colour, Layout
from glup.files.video.priority import keeping_priority
from glup.files.video.reader import Clip, Frame
from glup.files.video.tracks import Tracks, lasting_tags

# SVT-AV1 prints its settings unless it is told to keep to errors.
os.environ.setdefault("SVT_LOG", "1")
# No encoder stores a frame further than this out of order.
_MOST_REORDERED = 32

# `_open` refuses the caller's unused options by name, and PyAV 19 would warn of them first.
warnings.filterwarnings("ignore", "The .* encoder did not use these options", module=__name__)


class Movie:
    """Writes `draft`, which messages call `path`. The first frame decides its format, so that it may bring alpha."""

    def __init__(
        self, path: Path, draft: Path, clip: Clip, encoding: codecs.Encoding, matte: bool, warn: Callable[[str], object]
    ) -> None:
        self._path, self._draft, self._suffix = path, draft, path.suffix.lower()
        self._clip, self._encoding, self._matte, self._warn = clip, encoding, matte, warn
        # Players of WebM ignore a rotation, so its pixels are turned instead.
        self._turn = self._suffix == ".webm" and clip.orientation.turns
        self._aspect = clip.stream.sample_aspect_ratio or Fraction(1)
        if self._turn and clip.orientation.transposed:
            self._aspect = 1 / self._aspect
        self._shape_in_header = self._aspect != 1 and self._suffix in (".mkv", ".webm")
        self._muxer: Muxer | None = None
        self._durations: dict[int, int] = {}
        """Of the frames that the encoder still holds, by their times."""
        self._waiting: list[av.Packet] = []
        self._end = Fraction(0)
        self._count = 0
        self.playable = 0
        """How many frames the file holds, once it is closed."""

    def write(self, frame: Frame) -> None:
        if self._turn:
            frame = frame.turned(self._clip.orientation.upright)
        with self._writing():
            muxer = self._muxer or self._start(frame)
            picture = pixels.to_frame(frame.pixels, frame.alpha, self._layout, self._colour)
            picture.pts, picture.duration, picture.time_base = frame.pts, frame.duration, self._clip.time_base
            self._durations[frame.pts] = frame.duration
            self._encode(picture, muxer)
            self._end = (frame.pts + frame.duration) * self._clip.time_base
            self._write_tracks(self._end)

    def close(self, whole: bool) -> None:
        """Makes the file playable. Sound that outlasts the frames is kept only if they were the `whole` clip."""
        muxer, self._muxer = self._muxer, None
        if muxer is None:
            return
        with self._writing():
            try:
                if self._end:
                    self._encode(None, muxer)
                    self._write_tracks(None if whole else self._end)
                    self._tracks.flush()
            finally:
                muxer.close()
                if self._count and self._shape_in_header:
                    with self._draft.open("rb+") as file:
                        matroska.set_pixel_aspect(file, self._aspect, self._suffix == ".webm")
                self.playable = self._count

    def _start(self, first: Frame) -> Muxer:
        clip = self._clip
        codec, self._layout = self._choose_format(first)
        self._colour = _colour_for(clip, codec, self._layout, self._matte)
        # The usual codecs name their own colours.
        tag_colours = codec not in codecs.CODECS.values() and self._colour.matrix != pixels.UNSPECIFIED
        self._muxer = muxer = Muxer(self._draft, CONTAINERS[self._suffix], clip.time_base, tag_colours)
        muxer.container.metadata.update(lasting_tags(clip.container.metadata))
        if not clip.trimmed:
            chapters = clip.container.chapters()
            muxer.container.set_chapters([each | {"metadata": lasting_tags(each["metadata"])} for each in chapters])
        self._stream = self._add_picture(first, codec, muxer.container)
        self._tracks = Tracks(muxer, [track.stream for track in clip.tracks.values()], self._warn)
        muxer.start()
        return muxer

    def _add_picture(self, first: Frame, codec: codecs.Codec, container: Any) -> av.VideoStream:
        clip, (height, width) = self._clip, first.pixels.shape[:2]
        options = codecs.encoder_options(codec, self._layout, self._encoding, {} if self._matte else clip.side_data)
        if self._layout.chroma in ("420", "422") and (location := self._chroma_location()):
            options.setdefault("chroma_sample_location", location)
        stream = container.add_stream(codec.encoder, clip.rate, options, width=width, height=height)
        stream.metadata.update(lasting_tags(clip.stream.metadata))
        if clip.trimmed:
            stream.metadata.pop("timecode", None)
        if self._shape_in_header:
            stream.metadata["title"] = stream.metadata.get("title", "") + matroska.SPACER
        if not self._turn:
            stream.set_display_matrix(clip.orientation.matrix)

        encoder = stream.codec_context
        encoder.pix_fmt = codecs.pixel_format(self._layout)
        encoder.time_base = stream.time_base = clip.time_base
        encoder.thread_type = "AUTO"
        self._colour.tag(encoder)
        if clip.stream.sample_aspect_ratio:
            encoder.sample_aspect_ratio = self._aspect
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

    def _chroma_location(self) -> str | None:
        """Chroma that was smaller keeps its place, and other chroma becomes the mean of its pixels."""
        if self._clip.layout.chroma not in ("420", "422"):
            return "center"
        location = matroska.chroma_location(self._clip.stream)
        return self._clip.orientation.chroma_upright(location) if self._turn and location else location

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

    def _encode(self, picture: av.VideoFrame | None, muxer: Muxer) -> None:
        """Frames are stored out of order, so they are written in runs after which the clip has no gap."""
        # x265 leaves the times of decoding unset in a clip too short to reorder.
        in_order = picture is None and self._count + len(self._waiting) + len(self._durations) < 3
        for packet in self._stream.encode(picture):
            packet.dts = packet.pts if in_order else packet.dts
            # Encoders don't all pass durations on, and the last frame's sets the clip's length.
            packet.duration = self._durations.pop(packet.pts or 0, packet.duration)
            self._waiting.append(packet)
            latest, due = max(held.pts or 0 for held in self._waiting), next(iter(self._durations), None)
            if due is None or due > latest or len(self._waiting) > _MOST_REORDERED:
                self._write_waiting(muxer)
        if picture is None:
            self._write_waiting(muxer)

    def _write_waiting(self, muxer: Muxer) -> None:
        muxer.write(self._waiting)
        self._count += len(self._waiting)
        self._waiting.clear()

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
        except (av.FFmpegError, OSError) as error:
            raise FileError(f"can't write {self._path}: {error.strerror}") from error


def _colour_for(clip: Clip, codec: codecs.Codec, layout: Layout, matte: bool) -> Colour:
    colour = clip.colour
    if layout.chroma == "rgb":
        return replace(colour, matrix=pixels.IDENTITY, range=pixels.FULL_RANGE)
    if clip.layout.chroma == "rgb":
        colour = replace(colour, matrix=pixels.BT709, range=pixels.LIMITED_RANGE)
    elif colour.matrix == pixels.IDENTITY:
        colour = replace(colour, matrix=pixels.UNSPECIFIED)
    if codec.encoder == "mjpeg":
        colour = replace(colour, matrix=pixels.BT601, range=pixels.FULL_RANGE)  # JPEG knows no other.
    elif colour.range == pixels.FULL_RANGE and not codec.full_range:
        colour = replace(colour, range=pixels.LIMITED_RANGE)
    if matte and colour.transfer in (pixels.PQ, pixels.HLG):
        # Opacity is not light, and a player would tone-map it.
        colour = replace(colour, primaries=pixels.BT709, transfer=pixels.BT709)
    return colour
