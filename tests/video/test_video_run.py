"""`glup run` on clips."""

import os
import re
import shlex
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
from video.clips import error, make_clip, probe, scene, sound, sound_packets, video_packets

GLUP = [sys.executable, "-m", "glup", "run"]
CLIPS = {
    "dolbyVision-hdr.MOV": 4,
    "hdr10-video-with-sdr-container.mp4": 28,
    "one-by-one-person-detection.mp4": 200,  # Of 1,394, in its first 20 seconds.
    "pixel-motion-photo-2-hevc-tracks.mp4": 58,
    "portrait_4k60.mp4": 18,
    "sample.mp4": 30,
    "sample_with_increasing_timestamps.mp4": 30,
    "sowt-with-video.mov": 100,
}
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.mark.parametrize(("name", "count"), CLIPS.items())
def test_a_real_clip_comes_out_as_it_went_in(run, data, name, count):
    source = data / "video" / name
    cut = ["--end", "20"] if count == 200 else []
    run("ops.py:same", source, "-o", "out.mp4", "--codec-option", "preset=ultrafast", *cut)

    before, after = probe(source, None), probe("out.mp4", None)
    assert len(after.times) == count
    assert after.times == before.times[:200]
    for kept in ("size", "tags", "depth", "sound"):
        assert getattr(after, kept) == getattr(before, kept)
    assert after.first.rotation == before.first.rotation
    assert sound_packets("out.mp4") == sound_packets(source)
    for light in ("MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL"):
        assert bytes(after.first.side_data.get(light, b"")) == bytes(before.first.side_data.get(light, b""))
    ours, theirs = (clip.first.to_ndarray(format="rgb24").astype(np.float32) for clip in (after, before))
    assert error(ours, theirs) < 3
    assert np.abs((ours - theirs).mean(axis=(0, 1))).max() < 0.6


@pytest.mark.parametrize(
    ("operator", "expected"),
    [
        ("ops.py:negative", lambda image: 255 - image),
        ("ops.py:unit", lambda image: image),
        ("ops.py:levels", lambda image: image),
        ("ops.py:bright", lambda image: 255 * (image[..., :1] > 128)),
        (f"cmd:{shlex.quote(sys.executable)} -c 'import shutil,sys;shutil.copy(*sys.argv[1:])' {{in}} {{out}}", None),
        ("smooth", None),
    ],
)
def test_every_kind_of_operator_and_result_makes_a_clip(run, operator, expected):
    make_clip("in.mp4", 3)
    run(operator, "in.mp4", "-o", "out.mp4", "--ratio", 4)

    image = scene(2)
    loose = operator in ("ops.py:bright", "smooth")
    assert error(probe("out.mp4").images[2], expected(image) if expected else image) < (14 if loose else 3)


@pytest.mark.parametrize("operator", ["ops.py:unit", "ops.py:levels"])
def test_a_fade_from_black_does_not_fool_the_scale_of_floats(run, operator):
    frames = [(scene() * share).astype(np.uint8) for share in (0, 0.02, 0.1, 0.5, 1)]
    make_clip("in.mp4", frames)
    run(operator, "in.mp4", "-o", "out.mp4")

    assert max(map(error, probe("out.mp4").images, frames)) < 3


def test_other_numbers_keep_the_scale_of_the_first_frame(run):
    ramp = np.dstack([np.tile(np.linspace(50, 150, 64), (48, 1))] * 3).astype(np.uint8)
    make_clip("in.mp4", [ramp, np.full_like(ramp, 75)])

    assert "black..white" in run("ops.py:depth", "in.mp4", "-o", "out.mp4", "--ratio", 2)

    first, second = probe("out.mp4").images
    assert error(first, (ramp - 50) * 2.55) < 5
    assert error(second, 64) < 5


def test_an_operator_sees_the_frames_once_and_in_order(run):
    make_clip("in.mp4", 8)
    run("ops.py:counter", "in.mp4", "-o", "out.mp4")

    np.testing.assert_allclose(probe("out.mp4").images.mean(axis=(1, 2, 3)), 20 * np.arange(1, 9), atol=1.5)


def test_a_folders_clips_do_not_take_turns_frame_by_frame(run):
    Path("in").mkdir()
    for name in "abc":
        make_clip(f"in/{name}.mp4", 4)
    with Path("ops.py").open("a") as script:
        script.write("def slow(image):\n    __import__('time').sleep(0.01)\n    return counter(image)\n")

    run("ops.py:slow", "in", "-o", "out")

    for name in "abc":
        np.testing.assert_allclose(np.diff(probe(f"out/{name}.mp4").images.mean(axis=(1, 2, 3))), 20, atol=2)


def test_a_backdrop_is_an_input_like_any_other(run):
    Path("in").mkdir()
    make_clip("in/a.mp4", 2)
    said = []
    for backdrop in (scene(), None, scene(shape=(8, 8))):
        if backdrop is not None:
            cv2.imwrite("01.png", backdrop)
        said.append(run("ops.py:bright", "in", "-o", "out", "--over", "01.png").splitlines()[-1][:9])

    assert said == ["1 written", "0 written", "1 written"]
    assert "never overwrites" in run("ops.py:bright", "in/a.mp4", "-o", "%02d.png", "--over", "01.png", status=1)


def test_an_operator_sees_a_turned_clip_upright(run):
    make_clip("in.mp4", 2, prepare=lambda video: video.set_display_rotation(-90))
    run("ops.py:top_half", "in.mp4", "-o", "out.mp4")

    shown = np.rot90(probe("out.mp4").images[0], -1)
    assert shown[:24].min() > 245
    assert shown[-24:].max() < 10


def test_numbered_files_hold_what_a_clip_cannot(run):
    make_clip("in.mp4", 2)

    assert "6 channels" in run("ops.py:layers", "in.mp4", "-o", "out.mp4", status=1)
    run("ops.py:layers", "in.mp4", "-o", "frames/%03d.npy")
    run("ops.py:depth", "in.mp4", "-o", "frames/%03d.tif")

    assert np.load("frames/002.npy").shape == (48, 64, 6)
    assert error(cv2.imread("frames/002.tif", cv2.IMREAD_UNCHANGED), 1000 + 10.0 * scene(1)[..., 0]) < 30
    assert len(names_in("frames")) == 4


def test_codec_quality_and_range_are_obeyed(run):
    make_clip("in.mp4", 25)
    for quality in (20, 90):
        run("ops.py:same", "in.mp4", "-o", f"{quality}.mkv", "--codec", "vp9", "--quality", quality, "--end", "0:00.4")

    low, high = probe("20.mkv"), probe("90.mkv")
    assert (low.codec, len(low.times)) == ("vp9", 10)
    assert error(high.images, probe("in.mp4").images[:10]) < error(low.images, probe("in.mp4").images[:10])


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["-o", "in.mp4"], 1, "never overwrites"),
        (["in.mp4", "-o", "out.mp4"], 2, "need a folder"),
        (["-", "-o", "new/"], 2, "can't join a batch"),
        (["-o", "out.mp4", "--end", "soon"], 2, "'--end': 'soon' is not a time"),
        (["-o", "out.mp4", "--start", "9"], 2, "lasts until 0:00.120"),
        (["-o", "out.mp4", "--start", "2", "--end", "1"], 2, "not after the start"),
        (["-o", "out.mp4", "--cutout"], 2, "can't hold the alpha"),
        (["-o", "out.mov", "--cutout"], 2, "needs a matte"),
        (["-o", "out.mp4", "--over", "mauvish"], 2, "neither a file, a colour nor blur"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_file(run, arguments, status, message):
    make_clip("in.mp4", 3)

    assert message in run("ops.py:same", "in.mp4", *arguments, status=status).splitlines()[-1]
    assert set(names_in(".")) - {"__pycache__"} == {"in.mp4", "ops.py"}


def test_a_truncated_clip_leaves_a_partial_file_and_the_earlier_output(run):
    source = make_clip(Path("in.mkv"), 25, audio="aac", options={"bf": "0"})
    source.write_bytes(source.read_bytes()[: video_packets(source)[15].start + 5])
    Path("out.mp4").write_text("earlier")

    said = run("ops.py:same", source, "-o", "out.mp4", status=1)

    assert re.search(r"damaged at 0:00\.6.*15 frames before it are in out\.partial\.mp4", said)
    assert Path("out.mp4").read_text() == "earlier"
    assert error(probe("out.partial.mp4").images, [scene(number) for number in range(15)]) < 3
    assert len(sound("out.partial.mp4")[1]) / 48_000 == pytest.approx(0.6, abs=0.1)


def test_an_operator_that_fails_midway_leaves_partial_frames(run):
    make_clip("in.mp4")
    Path("frames/.glup-%d.png-killed").mkdir(parents=True)

    said = run("ops.py:fragile", "in.mp4", "-o", "frames/%d.png", status=1)

    assert re.search(r"at 0:00\.200, .*ZeroDivisionError.*5 frames", said)
    assert names_in("frames") == [f"{number}.partial.png" for number in range(1, 6)]


@posix
@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
@pytest.mark.parametrize("count", [20, 80], ids=["while the encoder drains", "midway"])
def test_a_full_disk_keeps_the_frames_that_fit(run, name, count):
    import resource

    random = np.random.default_rng(0)
    frames = [scene(number) + random.integers(0, 30, (48, 64, 3), np.uint8) for number in range(count)]
    make_clip("in.mkv", frames, audio="aac")
    run("ops.py:same", "in.mkv", "-o", name, "--quality", 90)
    whole, earlier, limits = probe(name), Path(name).read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)

    resource.setrlimit(resource.RLIMIT_FSIZE, (len(earlier) * 3 // 4 if count == 20 else len(earlier) // 2, limits[1]))
    try:
        said = run("ops.py:same", "in.mkv", "-o", name, "--quality", 90, status=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    kept, partial = re.search(r"File too large; the (\d+) frames before it are in (.*)", said).groups()
    assert 3 < int(kept) < count
    assert probe(partial).times == whole.times[: int(kept)]
    # With AVX-512, x264 encodes the same frames a little differently each time. Another frame's noise is 6 levels off.
    assert max(map(error, probe(partial).images, whole.images)) < 3
    assert Path(name).read_bytes() == earlier


@pytest.mark.parametrize("name", ["out.mp4", "%d.png"])
def test_a_success_removes_what_an_earlier_failure_kept(run, name):
    make_clip("in.mp4")
    run("ops.py:fragile", "in.mp4", "-o", name, status=1)
    assert list(Path().glob("*.partial.*"))

    run("ops.py:same", "in.mp4", "-o", name, "--end", "0.1")

    assert not list(Path().glob("*.partial.*"))


def test_a_clip_named_partial_is_not_removed_by_its_namesakes_success(run):
    Path("clips").mkdir()
    make_clip("clips/a.partial.mp4", 2)
    make_clip("clips/a.mp4", 3)

    run("ops.py:same", "clips/a.partial.mp4", "clips/a.mp4", "-o", "done", "--jobs", 1)

    assert sorted(len(probe(path).times) for path in Path("done").glob("*.mp4")) == [2, 3]


def test_a_file_is_known_by_its_content(run):
    Path("in").mkdir()
    for name, format in {
        "bare": "mp4",
        "a.jpg": "matroska",
        "b.txt": "mpegts",
        "c.png": "h264",
        "d.avi": "mov",
    }.items():
        make_clip(f"in/{name}", 3, format=format)
    Path("in/photo.mp4").write_bytes(cv2.imencode(".png", scene())[1])
    Path("in/notes.txt").write_text("FFmpeg would show this as a clip.\n" * 99)
    with av.open("in/song.m4a", "w") as song, av.open(str(make_clip("whole.mp4", audio="aac"))) as whole:
        stream = song.add_stream_from_template(whole.streams.audio[0])
        for packet in (packet for packet in whole.demux(audio=0) if packet.size):
            packet.stream = stream
            song.mux(packet)

    run("ops.py:same", "in", "-o", "out")
    run("ops.py:same", "in/a.jpg", "-o", "alone.mkv")

    clips = ["a.mp4", "b.mp4", "bare.mp4", "c.mp4", "d.mp4"]
    assert names_in("out") == [".glup-journal", *clips, "photo.png"]
    assert {len(probe(path).times) for path in ["alone.mkv", *(f"out/{name}" for name in clips)]} == {3}


@posix
def test_a_clip_can_come_through_a_named_pipe(run):
    os.mkfifo("camera")
    threading.Thread(target=Path("camera").write_bytes, args=[make_clip(Path("in.mkv"), 4).read_bytes()]).start()

    run("ops.py:same", "camera", "-o", "out.mp4")

    assert len(probe("out.mp4").times) == 4


@pytest.mark.parametrize("name", ["in.mkv", "in.ts", "in.nut", "in.h264"])
def test_a_clip_can_come_through_a_pipe(run, monkeypatch, name):
    reading, writing = os.pipe()
    with os.fdopen(writing, "wb") as pipe:
        pipe.write(make_clip(Path(name), 8).read_bytes())
    with os.fdopen(reading) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        run("ops.py:same", "-", "-o", "out.mp4")

    assert error(probe("out.mp4").images, [scene(number) for number in range(8)]) < 3


@posix
def test_ctrl_c_finishes_a_partial_file_even_while_the_camera_is_silent(run):
    import pty

    Path("out.mp4").write_text("earlier")
    terminal, its_end = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    command = [*GLUP, "ops.py:same", "-", "-o", "out.mp4", "--end", "60"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=its_end, env=environment) as process:
        os.close(its_end)
        process.stdin.write(make_clip(Path("in.mkv"), 100, options={"bf": "0"}).read_bytes())
        process.stdin.flush()
        shown, deadline = "", time.monotonic() + 120
        while not re.search(r"\d\d/1500 frames, [\d.]+ frames/s, \d+:\d\d left", shown):
            assert time.monotonic() < deadline, shown
            shown += os.read(terminal, 4096).decode(errors="replace")
        process.send_signal(signal.SIGINT)
        while "out.partial.mp4" not in shown:
            shown += os.read(terminal, 4096).decode(errors="replace")
        assert process.wait(60) == 130
    os.close(terminal)

    assert len(probe("out.partial.mp4").times) == int(re.search(r"stopped at .*the (\d+) frames", shown)[1])
    assert Path("out.mp4").read_text() == "earlier"
    assert not list(Path().glob(".glup-*"))


def test_a_folders_clips_are_all_done(run):
    Path("clips").mkdir()
    make_clip("clips/a.mp4", 2)
    make_clip("clips/b.avi", 3, codec="mjpeg", pix_fmt="yuvj420p")

    run("ops.py:same", "clips", "-o", "done")
    run("ops.py:same", "clips", "-o", "other", "--format", "mkv")

    assert names_in("other") == [".glup-journal", "a.mkv", "b.mkv"]
    for name, count in (("a.mp4", 2), ("b.mp4", 3)):
        with av.open(f"done/{name}") as clip:
            assert clip.streams.video[0].frames == count
