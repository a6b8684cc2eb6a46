"""Carries sound and subtitles into the output: copied if the container takes them, and sound transcoded if not."""

import io
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from glup.files.video.muxer import Muxer

BITS_A_SECOND_A_CHANNEL = 96_000
_OPUS_PACKET = 960  # Its usual number of samples, which the stream doesn't state.
# Tags that describe how the source was coded, not what it shows.
STALE_TAGS = (
    "_statistics",
    "alpha_mode",
    "bps",
    "compatible_brands",
    "duration",
    "encoder",
    "major_brand",
    "minor_version",
    "number_of_",
    "vendor_id",
)


def lasting_tags(metadata: Mapping[str, str]) -> dict[str, str]:
    return {_text(key): _text(value) for key, value in metadata.items() if not key.lower().startswith(STALE_TAGS)}


def _text(tag: str) -> str:
    """PyAV 19 passes on bytes that aren't UTF-8, which the containers that glup writes don't allow."""
    return tag.encode(errors="surrogateescape").decode(errors="replace")


class Tracks:
    """The output's streams other than the picture."""

    def __init__(self, muxer: Muxer, sources: Iterable[Any], warn: Callable[[str], object]) -> None:
        self._muxer, output = muxer, muxer.container
        self._has_edit_lists = output.format.name in ("mp4", "mov")
        self._last_times: dict[int, int] = {}
        self._copies: dict[int, Any] = {}
        self._encoders: dict[int, Any] = {}
        for source in sources:
            if _can_copy(source, output.format.name):
                stream = self._copies[source.index] = _add_copy(output, source)
                if source.type == "audio" and not self._has_edit_lists:
                    _skip_one_packet_at_most(stream.codec_context)
            elif source.type == "audio" and source.codec_context and source.codec_context.channels:
                stream = self._encoders[source.index] = _add_encoder(output, source.codec_context)
            else:
                kind = source.codec_context.name if source.codec_context else "an unknown codec"
                warn(f"left out {source.type} track {source.index}: {output.format.name} can't hold {kind}")
                continue
            stream.metadata.update(lasting_tags(source.metadata))
            stream.disposition = source.disposition

    def write(self, packet: av.Packet) -> None:
        index = packet.stream.index
        if index in self._copies:
            self._copy(packet, self._copies[index])
        elif index in self._encoders:
            for sound in packet.decode():
                self._muxer.write(self._encoders[index].encode(sound))

    def flush(self) -> None:
        for encoder in self._encoders.values():
            self._muxer.write(encoder.encode(None))

    def _copy(self, packet: Any, stream: Any) -> None:
        if self._has_edit_lists:
            # These also need times that rise strictly, for which their ticks are short enough.
            scale = Fraction(packet.time_base) / stream.time_base
            time = max(round(packet.pts * scale), self._last_times.get(stream.index, -(2**62)) + 1)
            packet.pts = packet.dts = self._last_times[stream.index] = time
            packet.duration, packet.time_base = round((packet.duration or 0) * scale), stream.time_base
        elif packet.is_discard and packet.pts + 2 * (packet.duration or 0) <= 0:
            return  # Of the sound that was trimmed away, only the last packet stays: it primes the decoder.
        packet.stream = stream
        self._muxer.write([packet])


def _add_copy(output: OutputContainer, source: Any) -> Any:
    stream = output.add_stream_from_template(source)
    # Matroska and AVI only count their channels, and MP4 has to name them.
    named = {"1 channels": "mono", "2 channels": "stereo"}
    if source.type == "audio" and (name := named.get(stream.codec_context.layout.name)):
        stream.codec_context.layout = name
    return stream


def _skip_one_packet_at_most(codec: Any) -> None:
    """From PyAV 19 on, a copy tells decoders to skip all the sound that was trimmed away, of which one packet stays."""
    if hasattr(codec, "initial_padding"):
        codec.initial_padding = min(codec.initial_padding, codec.frame_size or _OPUS_PACKET)


def _can_copy(source: Any, container: str) -> bool:
    """Tries it, since some containers list a codec and then refuse it."""
    try:
        with av.open(io.BytesIO(), "w", format=container) as trial:
            stream = _add_copy(trial, source)
            trial.start_encoding()
            if stream.name.startswith("pcm_"):
                # MP4 looks at the channels only when it closes a track that has sound in it.
                silence = av.Packet(bytes(24 * stream.codec_context.channels))
                silence.stream, silence.pts, silence.dts, silence.time_base = stream, 0, 0, stream.time_base
                trial.mux(silence)
    except (ValueError, av.FFmpegError):
        return False
    return True


def _add_encoder(output: OutputContainer, source: av.AudioCodecContext) -> Any:
    name = "libopus" if output.format.name == "webm" else "aac"
    rate = 44_100 if name == "aac" and source.sample_rate == 44_100 else 48_000
    # The layouts that both encoders take, by their number of channels. Anything wider is mixed down.
    layouts = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "7.1")
    layout = av.AudioLayout(layouts[min(source.channels, len(layouts)) - 1])
    return output.add_stream(name, rate=rate, layout=layout, bit_rate=BITS_A_SECOND_A_CHANNEL * layout.nb_channels)
