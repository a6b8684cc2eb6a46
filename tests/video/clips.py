"""Makes clips and looks into them with plain PyAV, so that nothing here depends on glup."""

import re
from fractions import Fraction
from types import SimpleNamespace

import av
import numpy as np

EXACT = av.video.reformatter.Interpolation(0x4 | 0x2000 | 0x4000 | 0x40000)  # Bicubic, full chroma, exact rounding.
# Left to itself, x264 gives other pixels for each number of cores, and with AVX-512 from one run to the next.
FAST = {
    "libx264": {"crf": "10", "preset": "veryfast", "threads": "1", "x264-params": "cpu-independent=1"},
    "libx265": {"crf": "10", "x265-params": "log-level=none"},
}


def scene(number=0, shape=(48, 64)):
    """Smooth colours, none alike under any turn or flip, and a bar that moves with the frame's number."""
    y, x = np.meshgrid(*(np.linspace(0, 1, side) for side in shape), indexing="ij")
    rgb = np.dstack([40 + 170 * x, 50 + 150 * y, 200 - 120 * x * y])
    rgb[shape[0] // 3 : shape[0] // 2, 2 * number % shape[1] :][:, :8] -= 35
    return rgb.round().astype(np.uint8)


def make_clip(
    path,
    frames=12,
    *,
    codec="libx264",
    pix_fmt="yuv420p",
    rate=Fraction(25),
    times=None,
    audio=None,
    burst=None,
    tags=None,
    prepare=None,
    options=None,
    container_options=None,
    format=None,
):
    """`frames` is a count or arrays; `times` are in 1/90000 s; `audio` is a codec, or (codec, rate, layout).

    `burst` is the number of samples in a packet of uncompressed sound.
    """
    frames = [scene(number) for number in range(frames)] if isinstance(frames, int) else frames
    time_base = Fraction(1, 90_000) if times else 1 / Fraction(rate)
    with av.open(str(path), "w", format=format, container_options=container_options or {}) as output:
        video = output.add_stream(codec, rate, options=FAST.get(codec, {}) | (options or {}), time_base=time_base)
        video.codec_context.height, video.codec_context.width = frames[0].shape[:2]
        video.codec_context.pix_fmt = pix_fmt
        for name, value in (tags or {}).items():
            setattr(video.codec_context, name, value)
        if prepare:
            prepare(video)
        sound = _add_sound(output, audio, burst) if audio else None
        for number, pixels in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(pixels, "rgba" if pixels.shape[2] == 4 else "rgb24").reformat(
                format=pix_fmt,
                dst_colorspace=(tags or {}).get("colorspace"),
                dst_color_range=(tags or {}).get("color_range"),
                interpolation=EXACT,
            )
            frame.pts, frame.time_base = times[number] if times else number, time_base
            output.mux(video.encode(frame))
            if sound:
                sound(frame.pts * time_base + 1 / Fraction(rate))
        for stream in output.streams:
            output.mux(stream.encode(None))
    return path


def _add_sound(output, audio, burst):
    """Returns a function that adds a rising tone up to a time."""
    codec, rate, layout = (audio, 48_000, "stereo") if isinstance(audio, str) else audio
    stream, written = output.add_stream(codec, rate=rate, layout=layout), 0

    def add(until):
        nonlocal written
        seconds = np.arange(written, round(until * rate)) / rate
        wave = np.tile(0.3 * np.sin(2 * np.pi * (300 + 100 * seconds) * seconds), (stream.codec_context.channels, 1))
        for part in np.array_split(wave, len(seconds) // burst if burst else 1, axis=1):
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(part, np.float32), "fltp", layout)
            frame.sample_rate, frame.pts, frame.time_base = rate, written, Fraction(1, rate)
            written += frame.samples
            output.mux(stream.encode(frame))

    return add


def probe(path, pixels="rgb24", decoder=None):
    """A clip's frames as they are stored, in the format `pixels`, with their times and tags."""
    with av.open(str(path)) as container:
        stream = container.streams.video[0]
        codec = av.CodecContext.create(decoder, "r") if decoder else stream.codec_context
        times, images = [], []
        for packet in container.demux(stream):
            for frame in codec.decode(packet):
                times.append(frame.pts * stream.time_base)
                if len(times) == 1:
                    first = frame
                if pixels:
                    images.append(frame.to_ndarray(format=pixels, interpolation=EXACT))
        return SimpleNamespace(
            times=times,
            images=np.array(images),
            first=first,
            codec=stream.codec_context.codec.canonical_name,
            rate=stream.average_rate,
            aspect=stream.sample_aspect_ratio,
            size=(first.height, first.width),
            tags=(first.colorspace, first.color_range, first.color_primaries, first.color_trc),
            depth=first.format.components[0].bits,
            sound=[audio.codec_context.codec.canonical_name for audio in container.streams.audio],
        )


def chroma_location(path):
    """As the filter that describes frames logs it."""
    with av.open(str(path)) as container:
        frame = next(container.decode(video=0))
        graph = av.filter.Graph()
        graph.link_nodes(graph.add_buffer(container.streams.video[0]), graph.add("showinfo"), graph.add("buffersink"))
    level = av.logging.get_level()
    av.logging.set_level(av.logging.INFO)
    with av.logging.Capture() as logs:
        graph.vpush(frame)
        graph.vpull()
    av.logging.set_level(level)
    return re.search(r" cl:(\w+)", "".join(text for _, _, text in logs))[1]


def cut(source, path, seconds):
    """As `ffmpeg -ss SECONDS -i SOURCE -c copy` does: the start stays in the file, and an edit list skips it."""
    with av.open(str(source)) as whole, av.open(str(path), "w") as output:
        copies = [output.add_stream_from_template(stream) for stream in whole.streams]
        for packet in (packet for packet in whole.demux() if packet.size):
            shift = round(seconds / packet.time_base)
            packet.pts, packet.dts, packet.stream = packet.pts - shift, packet.dts - shift, copies[packet.stream.index]
            output.mux(packet)
    return path


def sound_packets(path):
    with av.open(str(path)) as container:
        return [bytes(packet) for packet in container.demux(audio=0) if packet.size] if container.streams.audio else []


def sound(path):
    """When the sound begins, and its samples as 48 kHz mono."""
    resampler = av.AudioResampler("flt", "mono", 48_000)
    with av.open(str(path)) as container:
        frames = list(container.decode(audio=0))
        start = frames[0].time
        parts = [part.to_ndarray()[0] for frame in [*frames, None] for part in resampler.resample(frame)]
    return start, np.concatenate(parts)


def sound_delay(source, output, at):
    """How much later, in seconds, the source's sound at a time is heard in the output."""
    (start, samples), (other_start, others) = sound(source), sound(output)
    snippet = samples[round((at - start) * 48_000) :][:4800]
    return other_start + np.correlate(others, snippet).argmax() / 48_000 - at


def video_packets(path):
    """Where each frame's bytes are, and when it is shown."""
    with av.open(str(path)) as container:
        return [
            SimpleNamespace(start=packet.pos, size=packet.size, time=packet.pts * packet.time_base)
            for packet in container.demux(video=0)
            if packet.size
        ]


def error(first, second):
    return np.abs(np.asarray(first, float) - second).mean()
