"""What goes in comes out: clips are read and written again, with no operator between."""

import os
import re
import sys
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from video.clips import (
    chroma_location,
    cut,
    error,
    make_clip,
    probe,
    scene,
    sound,
    sound_delay,
    sound_packets,
    video_packets,
)

from glup.errors import FileError, InputError
from glup.files.video.codecs import Encoding
from glup.files.video.reader import Clip
from glup.files.video.times import parse_time, time_text
from glup.files.video.writer import Destination, Writer

FASTSTART = {"movflags": "+faststart"}
EVERY_OUTPUT = [
    *((".mp4", codec) for codec in ("h264", "vp9")),
    *((".mov", codec) for codec in ("hevc", "prores")),
    *((".mkv", codec) for codec in ("h264", "vp9", "ffv1", "prores")),
    *((".webm", codec) for codec in ("vp9", "av1")),
]


def write_all(clip, output, warn=print, **encoding):
    with Writer(Destination(output, Encoding(**encoding)), clip, False, warn).writing() as write:
        for frame in clip:
            write(frame)


def copy(source, output, start=None, end=None, **encoding):
    """Returns the warnings."""
    warnings = []
    with Clip(source, start, end, warn=warnings.append) as clip:
        write_all(clip, output, warnings.append, **encoding)
        assert clip.damage is None
    return warnings


def read(path, **options):
    with Clip(path, **options) as clip:
        return [frame.pixels for frame in clip], clip.damage


@pytest.mark.parametrize("suffix", [".mp4", ".mov"])
@pytest.mark.parametrize(
    "timing",
    [
        {"rate": Fraction(24000, 1001)},
        {"times": [0, 3000, 3100, 9000, 9001, 50_000, 53_000, 56_000, 56_500, 90_000, 200_000, 200_100]},
        {"times": [45_000 + 3003 * number for number in range(12)]},
    ],
)
def test_timestamps_are_kept_exactly(tmp_path, timing, suffix):
    source = make_clip(tmp_path / "in.mp4", **timing, options={"bf": "0"})
    copy(source, tmp_path / f"out{suffix}")

    before, after = probe(source), probe(tmp_path / f"out{suffix}")
    assert after.times == before.times
    assert len(after.times) == 12
    assert "rate" not in timing or after.rate == timing["rate"]


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt"),
    [
        ("in.avi", "libx264", "yuv420p"),
        ("in.avi", "mjpeg", "yuvj422p"),
        ("in.avi", "rawvideo", "yuyv422"),
        ("in.ts", "libx264", "yuv420p"),
        ("in.mpg", "mpeg2video", "yuv420p"),
        ("in.flv", "libx264", "yuv420p"),
        ("in.h264", "libx264", "yuv420p"),
        ("in.y4m", "rawvideo", "yuv444p"),
        ("in.nut", "rawvideo", "nv12"),
        ("in.mov", "png", "rgb24"),
        ("in.mov", "prores_ks", "yuv422p10le"),
        ("a:b.mkv", "ffv1", "yuv411p"),
    ],
)
def test_other_kinds_of_clip_keep_their_frames_and_pace(tmp_path, name, codec, pix_fmt):
    source = make_clip(tmp_path / name, codec=codec, pix_fmt=pix_fmt)
    copy(source, tmp_path / "out.mp4")

    after = probe(tmp_path / "out.mp4")
    assert np.diff(after.times).tolist() == [Fraction(1, 25)] * 11
    assert after.times[0] < 0.1
    assert error(after.images, [scene(number) for number in range(12)]) < 3


@pytest.mark.parametrize("tags", [(1, 1, 1, 1), (5, 2, 5, 6), (9, 1, 9, 18)])
@pytest.mark.parametrize("suffix", [".mp4", ".webm"])
def test_colours_and_their_tags_are_kept(tmp_path, tags, suffix):
    names = ("colorspace", "color_range", "color_primaries", "color_trc")
    source = make_clip(tmp_path / "in.mp4", 2, tags=dict(zip(names, tags, strict=True)))
    copy(source, tmp_path / f"out{suffix}", quality=95)

    after = probe(tmp_path / f"out{suffix}")
    assert after.tags == tags
    assert error(after.images[0], scene()) < 1.5


@pytest.mark.parametrize(("suffix", "codec"), [(".mp4", "hevc"), (".webm", "av1")])
def test_ten_bits_stay_ten(tmp_path, suffix, codec):
    source = make_clip(tmp_path / "in.mkv", [scene(0, (64, 64))] * 2, codec="ffv1", pix_fmt="yuv420p10le")

    assert copy(source, tmp_path / f"out{suffix}") == []
    after = probe(tmp_path / f"out{suffix}")
    assert (after.depth, after.codec) == (10, codec)


@pytest.mark.skipif(sys.platform != "linux" or os.geteuid() != 0, reason="only root may take real-time priority")
def test_writing_av1_leaves_no_thread_at_real_time_priority(tmp_path):
    copy(make_clip(tmp_path / "in.mkv", [scene(0, (64, 64))] * 2, codec="ffv1"), tmp_path / "out.webm", codec="av1")

    assert os.SCHED_FIFO not in {os.sched_getscheduler(int(task.name)) for task in Path("/proc/self/task").iterdir()}


def test_a_codec_that_loses_depth_says_so(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 2, codec="ffv1", pix_fmt="yuv420p10le")

    warnings = copy(source, tmp_path / "out.webm", codec="vp9")

    assert probe(tmp_path / "out.webm").depth == 10 or "loses depth" in warnings[0]


@pytest.mark.parametrize("shape", [(35, 51), (36, 51), (1, 1)])
@pytest.mark.parametrize(("suffix", "codec"), [(".mp4", None), (".webm", None), (".mkv", "ffv1")])
def test_odd_sizes_are_kept(tmp_path, shape, suffix, codec):
    source = make_clip(tmp_path / "in.mkv", [scene(0, shape)] * 2, codec="ffv1")
    copy(source, tmp_path / f"out{suffix}", codec=codec)

    after = probe(tmp_path / f"out{suffix}")
    assert after.size == shape
    assert error(after.images, probe(source).images) < 3


@pytest.mark.parametrize("pix_fmt", ["bgr0", "yuv420p10le"])
def test_ffv1_is_lossless(tmp_path, pix_fmt):
    source = make_clip(tmp_path / "in.mkv", 2, codec="ffv1", pix_fmt=pix_fmt)
    copy(source, tmp_path / "out.mkv", codec="ffv1")

    np.testing.assert_array_equal(probe(tmp_path / "out.mkv", "rgb48le").images, probe(source, "rgb48le").images)


def test_rotation_is_kept_or_else_applied(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 2, prepare=lambda video: video.set_display_rotation(90))
    for name in ("out.mp4", "out.mkv", "out.webm", "%d.png"):
        copy(source, tmp_path / name)

    for kept in map(probe, (tmp_path / "out.mp4", tmp_path / "out.mkv")):
        assert kept.first.rotation == 90
        assert error(kept.images[0], scene()) < 3
    for turned in map(probe, (tmp_path / "out.webm", tmp_path / "1.png")):
        assert turned.first.rotation == 0
        assert error(turned.images[0], np.rot90(scene())) < 3


@pytest.mark.parametrize(("suffix", "codec"), EVERY_OUTPUT)
@pytest.mark.parametrize("title", [None, "Überfahrt " * 12])
def test_wide_pixels_stay_wide(tmp_path, suffix, codec, title):
    aspect = Fraction(5, 4) if suffix == ".webm" else Fraction(32, 27)
    wide = {"tags": {"sample_aspect_ratio": aspect}, "audio": "aac"}
    source = make_clip(tmp_path / "in.mp4", [scene(0, (64, 64))] * 2, **wide)
    with Clip(source) as clip:
        clip.stream.metadata.update({"title": title} if title else {})
        write_all(clip, output := tmp_path / f"out{suffix}", codec=codec)

    after = probe(output)
    assert (after.aspect, len(after.times), len(after.sound)) == (aspect, 2, 1)
    with av.open(str(output)) as container:
        assert suffix in (".mp4", ".mov") or container.streams.video[0].metadata.get("title") == title


def test_wide_pixels_that_are_turned_become_tall(tmp_path):
    wide = {"tags": {"sample_aspect_ratio": Fraction(4, 3)}, "prepare": lambda video: video.set_display_rotation(90)}
    copy(make_clip(tmp_path / "in.mp4", 2, **wide), tmp_path / "out.webm")

    assert probe(tmp_path / "out.webm").aspect == Fraction(3, 4)


@pytest.mark.parametrize(("suffix", "codec"), [(".mp4", "h264"), (".mov", "hevc"), (".mkv", "ffv1"), (".webm", "vp9")])
@pytest.mark.parametrize("location", ["left", "center", "topleft"])
def test_chroma_keeps_its_place(tmp_path, suffix, codec, location):
    source = make_clip(tmp_path / "in.mp4", 2, options={"chroma_sample_location": location})
    copy(source, tmp_path / f"out{suffix}", codec=codec)

    assert chroma_location(tmp_path / f"out{suffix}") == location


def test_chroma_that_is_averaged_or_turned_says_where_it_now_lies(tmp_path):
    copy(make_clip(tmp_path / "rgb.mov", 2, codec="png", pix_fmt="rgb24"), tmp_path / "averaged.mp4")
    phone = make_clip(tmp_path / "phone.mp4", 2, prepare=lambda video: video.set_display_rotation(-90))
    copy(phone, tmp_path / "turned.webm")

    places = [chroma_location(path) for path in (tmp_path / "averaged.mp4", phone, tmp_path / "turned.webm")]
    assert places == ["center", "left", "top"]


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [*EVERY_OUTPUT, (".mp4", "mpeg4"), (".mov", "mpeg4"), (".mov", "mjpeg")],
)
@pytest.mark.parametrize("colour_range", [1, 2])
def test_levels_and_colours_survive_a_codec_that_cannot_name_their_coding(tmp_path, suffix, codec, colour_range):
    bars = np.uint8([[[20, 20, 20], [230, 230, 230], [40, 200, 60], [200, 50, 40]]]).repeat(64, 0).repeat(16, 1)
    source = make_clip(tmp_path / "in.mp4", [bars] * 2, tags={"colorspace": 1, "color_range": colour_range})
    copy(source, tmp_path / f"out{suffix}", codec=codec)

    np.testing.assert_allclose(probe(tmp_path / f"out{suffix}").images[0, 32, 8::16], bars[32, 8::16], atol=4)


@pytest.mark.parametrize(("pix_fmt", "step"), [("gray", 1), ("gray10le", 4), ("gray16le", 256)])
@pytest.mark.parametrize("colour_range", [0, 1, 2])
def test_grey_video_runs_from_black_to_white(tmp_path, pix_fmt, step, colour_range):
    ends = [16 * step, 235 * step] if colour_range == 1 else [0, 256 * step - 1]
    codes = np.array([[0, *ends, 256 * step - 1]] * 2, np.uint8 if step == 1 else np.uint16)
    with av.open(str(tmp_path / "in.mkv"), "w") as output:
        video = output.add_stream("ffv1", 25, width=4, height=2, pix_fmt=pix_fmt, color_range=colour_range)
        frame = av.VideoFrame.from_ndarray(codes, pix_fmt)
        frame.color_range = colour_range
        output.mux(video.encode(frame) + video.encode(None))

    (pixels,), _ = read(tmp_path / "in.mkv")

    white = np.iinfo(codes.dtype).max
    assert pixels[0].tolist() == [[level] * 3 for level in (0, 0, white, white)]


@pytest.mark.parametrize(("suffix", "decoder"), [(".mov", None), (".webm", "libvpx-vp9")])
def test_alpha_is_kept(tmp_path, suffix, decoder):
    rgba = np.dstack([scene(), np.tile(np.linspace(0, 255, 64).astype(np.uint8), (48, 1))])
    source = make_clip(tmp_path / "in.webm", [rgba] * 2, codec="libvpx-vp9", pix_fmt="yuva420p", options={"crf": "4"})
    copy(source, tmp_path / f"out{suffix}")

    assert error(probe(tmp_path / f"out{suffix}", "rgba", decoder).images[1], rgba) < 2
    assert "transparency is lost" in copy(source, tmp_path / "out.mp4")[0]


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv"])
def test_sound_is_copied_bit_for_bit_and_in_step(tmp_path, suffix):
    source = make_clip(tmp_path / "in.mp4", audio="aac")
    copy(source, output := tmp_path / f"out{suffix}")

    assert sound_packets(output) == sound_packets(source)
    assert probe(output).times[0] == 0
    assert abs(sound_delay(source, output, 0.2)) < 0.002


@pytest.mark.parametrize(
    ("audio", "suffix", "expected"),
    [
        (("aac", 44_100, "mono"), ".webm", "opus"),
        (("ac3", 48_000, "5.1(side)"), ".webm", "opus"),
        (("pcm_u8", 11_025, "stereo"), ".mp4", "aac"),
        (("pcm_s16le", 48_000, "stereo"), ".mp4", "pcm_s16le"),
        (("pcm_s16le", 48_000, "quad"), ".mp4", "aac"),
        (("libopus", 48_000, "stereo"), ".mov", "aac"),
    ],
)
def test_only_sound_that_the_container_refuses_is_transcoded(tmp_path, audio, suffix, expected):
    source = make_clip(tmp_path / "in.mkv", audio=audio)
    copy(source, output := tmp_path / f"out{suffix}")

    assert probe(output).sound == [expected]
    assert abs(sound_delay(source, output, 0.2)) < 0.002
    assert len(sound(output)[1]) == pytest.approx(len(sound(source)[1]), abs=2048)


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".webm"])
@pytest.mark.parametrize("start", [None, Fraction(2, 5)])
def test_sound_whose_packets_are_shorter_than_a_tick_stays_in_step(tmp_path, suffix, start):
    source = make_clip(tmp_path / "in.mkv", 25, audio="pcm_s16le", burst=40)  # As TrueHD's are.
    copy(source, output := tmp_path / f"out{suffix}", start)

    assert abs(sound_delay(source, output, 0.8) + (start or 0)) < 0.003
    with av.open(str(output)) as container:
        last = max(packet.pts * packet.time_base for packet in container.demux(audio=0) if packet.size)
    assert last == pytest.approx(1 - (start or 0), abs=0.03)


@pytest.mark.parametrize("audio", ["aac", "libopus", "ac3"])
@pytest.mark.parametrize("suffix", [".mkv", ".webm", ".mp4"])
def test_what_an_edit_list_trims_stays_trimmed(tmp_path, suffix, audio):
    source = cut(make_clip(tmp_path / "whole.mp4", 25, audio=audio), tmp_path / "in.mp4", Fraction(3, 5))
    copy(source, output := tmp_path / f"out{suffix}")

    start, samples = sound(output)
    assert probe(output).times == [Fraction(number, 25) for number in range(10)]
    assert start > (-0.064 if audio == "ac3" else -0.045)  # Two packets.
    assert start + len(samples) / 48_000 == pytest.approx(0.4, abs=0.045)
    assert abs(sound_delay(source, output, 0.2)) < 0.002


def test_a_title_that_is_not_utf8_is_mended(tmp_path):
    source = make_clip(tmp_path / "in.mkv", prepare=lambda video: video.metadata.update(title="cafe"))
    source.write_bytes(source.read_bytes().replace(b"cafe", "café".encode("latin-1")))
    copy(source, tmp_path / "out.mkv")

    with av.open(str(tmp_path / "out.mkv")) as result:
        assert result.streams.video[0].metadata["title"] == "caf\N{REPLACEMENT CHARACTER}"


def test_titles_chapters_and_subtitles_are_kept(tmp_path):
    (tmp_path / "words.srt").write_text("1\n00:00:00,100 --> 00:00:00,300\nHello\n")
    chapter = {"id": 1, "start": 0, "end": 400, "time_base": Fraction(1, 1000), "metadata": {"title": "One"}}
    inputs = av.open(str(make_clip(tmp_path / "plain.mkv"))), av.open(str(tmp_path / "words.srt"))
    with av.open(str(tmp_path / "in.mkv"), "w") as output, inputs[0], inputs[1]:
        output.metadata["title"] = "Überfahrt"
        output.set_chapters([chapter])
        streams = [output.add_stream_from_template(part.streams[0]) for part in inputs]
        for part, stream in zip(inputs, streams, strict=True):
            for packet in (packet for packet in part.demux() if packet.size):
                packet.stream = stream
                output.mux(packet)

    assert copy(tmp_path / "in.mkv", tmp_path / "out.mkv") == []
    with av.open(str(tmp_path / "out.mkv")) as result:
        assert result.metadata["title"] == "Überfahrt"
        assert result.chapters()[0]["metadata"] == {"title": "One"}
        assert [(packet.pts, bytes(packet)) for packet in result.demux(subtitles=0) if packet.size] == [(100, b"Hello")]
    assert "left out subtitle track" in copy(tmp_path / "in.mkv", tmp_path / "out.mp4")[0]


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts"])
def test_a_time_range_has_its_frames_and_its_sound(tmp_path, name):
    source = make_clip(tmp_path / name, 60, rate=10, audio="aac", options={"g": "12"})
    before = probe(source)
    copy(source, output := tmp_path / "out.mp4", Fraction(415, 100), Fraction(515, 100), quality=95)

    after = probe(output)
    assert after.times == [Fraction(number, 10) for number in range(10)]
    assert [np.argmin([error(image, other) for other in before.images[32:]]) + 32 for image in after.images] == [
        *range(42, 52)
    ]
    assert sound_delay(source, output, float(before.times[45])) == pytest.approx(-before.times[42], abs=0.002)
    assert len(sound(output)[1]) / 48_000 == pytest.approx(1, abs=0.05)


def test_joined_recordings_play_one_after_the_other(tmp_path):
    part = make_clip(tmp_path / "part.ts", 25).read_bytes()
    (tmp_path / "in.ts").write_bytes(part + make_clip(tmp_path / "large.ts", [scene(0, (96, 128))] * 5).read_bytes())

    with Clip(tmp_path / "in.ts", ignore_damage=True) as clip:
        frames = list(clip)

    assert [frame.pts * clip.time_base for frame in frames] == [Fraction(number, 25) for number in range(30)]
    assert error(frames[-1].pixels, scene()) < 3


def noisy_frames(count=30):
    random = np.random.default_rng(0)
    return [scene(number) + random.integers(0, 30, (48, 64, 3), np.uint8) for number in range(count)]


@pytest.mark.parametrize(
    ("name", "harm"),
    [
        *((name, "cut") for name in ("in.mp4", "in.mkv", "in.ts", "in.flv")),
        ("in.mp4", "cut between frames"),
        ("in.mp4", "blank"),
        ("in.mp4", "scrambled"),
        ("in.mkv", "scrambled"),
    ],
)
@pytest.mark.parametrize("number", [3, 20])
def test_damage_ends_the_frames_and_is_timed(tmp_path, name, harm, number):
    options = FASTSTART if name == "in.mp4" else None
    source = make_clip(tmp_path / name, noisy_frames(), container_options=options)
    whole, packet, data = read(source)[0], video_packets(source)[number], bytearray(source.read_bytes())
    middle = packet.start + packet.size // 2
    if harm.startswith("cut"):
        del data[middle if harm == "cut" else packet.start :]
    elif harm == "blank":
        data[middle : middle + 100] = bytes(100)
    else:
        data[packet.start - 4 : middle] = np.random.default_rng(1).bytes(middle - packet.start + 4)
    source.write_bytes(data)

    frames, damage = read(source)

    assert number - 4 <= len(frames) <= number
    # Frames that are shown just before a scrambled one may be predicted from it.
    sure = max(0, len(frames) - 3 * (harm == "scrambled"))
    np.testing.assert_array_equal(frames[:sure], whole[:sure])
    assert f"is damaged at 0:00.{40 * len(frames):03}" in damage


def test_damage_can_be_passed_over(tmp_path):
    source = make_clip(tmp_path / "in.mp4", noisy_frames(), options={"bf": "0"})
    packet, data, warnings = video_packets(source)[10], bytearray(source.read_bytes()), []
    data[packet.start : packet.start + packet.size] = bytes(packet.size)
    source.write_bytes(data)

    frames, damage = read(source, ignore_damage=True, warn=warnings.append)

    assert (len(frames), damage) == (29, None)
    assert re.search("passed over damage .* at 0:00.[34]", warnings[0])


def test_what_is_no_clip_is_refused(tmp_path):
    (tmp_path / "text.mkv").write_text("hello")
    (tmp_path / "empty.avi").touch()
    (tmp_path / "cut.mp4").write_bytes(make_clip(tmp_path / "whole.mp4").read_bytes()[:1500])
    with av.open(str(tmp_path / "song.mp4"), "w") as song:
        stream = song.add_stream("aac")
        song.start_encoding()
        song.mux(stream.encode(None))

    for name, message in [
        ("text.mkv", "not a video"),
        ("empty.avi", "not a video"),
        ("cut.mp4", "has no index"),
        ("song.mp4", "no video track"),
        ("absent.mp4", "there is no file"),
    ]:
        with pytest.raises(FileError, match=message):
            Clip(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "encoding", "message"),
    [
        ("out.png", {}, "number the frames"),
        ("out.webm", {"codec": "h264"}, "can't hold h264; write a .mp4"),
        ("out.webm", {"codec": "mpeg4"}, "can't hold mpeg4"),
        ("out.mp4", {"codec": "h267"}, "there is no video codec"),
        ("out.mp4", {"options": {"presett": "fast"}}, "has no option 'presett'"),
        ("out.mp4", {"options": {"preset": "quick"}}, "preset=quick"),
        ("%d.png", {"codec": "vp9"}, "no codec"),
    ],
)
def test_a_wrong_output_is_refused_and_leaves_nothing(tmp_path, name, encoding, message):
    source = make_clip(tmp_path / "in.mp4", 2)

    with pytest.raises(InputError, match=message):
        copy(source, tmp_path / name, **encoding)

    assert list(tmp_path.iterdir()) == [source]


def test_times_are_read_and_written():
    assert [parse_time(text) for text in ("90", "1:30.5", "1:00:00", ".04")] == [90, 90.5, 3600, Fraction(1, 25)]
    assert [time_text(seconds) for seconds in (0.04, 59.9999, 3723.5)] == ["0:00.040", "1:00.000", "1:02:03.500"]
    for text in ("", "-1", "1:2:3:4", "1e9", "nan", "soon"):
        with pytest.raises(InputError, match="not a time"):
            parse_time(text)
