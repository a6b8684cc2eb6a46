"""Key frames on the command line, and what is settled once for another tool's small frames."""

from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image
from subjects import iou
from video.clips import make_clip, probe
from video.films import graded, shot, shrunk

FRAMES, MASKS = shot(10)
LOSSLESS = {"codec": "ffv1", "pix_fmt": "bgr0"}


@pytest.fixture
def upsample(command):
    make_clip("in.mkv", FRAMES, **LOSSLESS)
    return lambda words, status=0: command("upsample", *words.split(), status=status)


def save(images):
    Path("keys").mkdir()
    for name, image in images.items():
        Image.fromarray(image).save(f"keys/take2_{name}_v1.png")


def written():
    return [np.asarray(Image.open(path)) for path in sorted(Path("out").iterdir())]


def grey_frames(masks):
    return [np.dstack([shrunk(mask, 2)] * 3) for mask in masks]


@pytest.mark.parametrize(
    ("frames", "flags"),
    [
        ({0: 0, 4: 4, 9: 9}, ""),
        ({1: 0, 5: 4, 10: 9}, ""),
        ({2: 2, 7: 7}, ""),
        ({5: 4, 9: 8}, "--every 4"),
        ({1: 0, 2: 4, 3: 8}, "--every 4"),
        ({1: 0, 2: 4, 3: 8, 4: 9}, "--every 4"),
    ],
)
def test_masks_of_a_few_frames_go_onto_the_whole_clip(upsample, frames, flags):
    save({name: shrunk(MASKS[number], 2) for name, number in frames.items()})

    said = upsample(f"in.mkv keys -o out/%02d.png --kind mask {flags}")

    assert ("is taken to" in said) == (0 not in frames)
    assert min(iou(result, mask) for result, mask in zip(written(), MASKS, strict=True)) > 0.85


@pytest.mark.parametrize("numbers", [[0], [0, 9]])
def test_a_grade_of_a_still_goes_onto_the_whole_clip_with_few_frames_in_hand(upsample, monkeypatch, numbers):
    monkeypatch.setattr("glup.jobs.video.upsample.HELD_BYTES", 3 * FRAMES[0].nbytes)
    save({number: graded(FRAMES[number]) for number in numbers})

    upsample("in.mkv keys -o out/%02d.png")

    assert min(cv2.PSNR(result, graded(frame)) for result, frame in zip(written(), FRAMES, strict=True)) > 42


def test_key_frames_may_cover_a_region(upsample):
    save({number: shrunk(MASKS[number][20:100, 40:], 2) for number in (0, 9)})

    upsample("in.mkv keys -o out/%02d.png --kind mask --region 40,20,160,100")

    assert min(map(iou, written(), MASKS)) > 0.9


@pytest.mark.parametrize(
    ("numbers", "flags", "words"),
    [
        ([0, 8, 16], "", "a key frame numbered 16, but in.mkv has only 10 frames, from 0 to 9"),
        ([0, 1], "--every 2", "makes 5 key frames, but keys has 2"),
        ([0, 8], "--every 0", "--every is 0, but must be a whole number from 1 up"),
        ([0, 8], "--every 2.5", "must be a whole number from 1 up"),
        ([0, 8], "--every auto", "is for glup run"),
        ([0, 8], "--kind edit", "needs a small result for every frame"),
    ],
)
def test_key_frames_that_do_not_fit_get_a_clear_line(upsample, numbers, flags, words):
    save({number: shrunk(FRAMES[0]) for number in numbers})

    assert words in upsample(f"in.mkv keys -o out.mp4 {flags}", status=2)
    assert not list(Path().glob("out*"))


def test_a_shot_without_a_key_frame_is_named(upsample):
    make_clip("cut.mkv", [*FRAMES[:5], *shot(4, seed=1)[0]], **LOSSLESS)
    save({number: shrunk(MASKS[number]) for number in (0, 4)})

    assert "frames 5 to 8, counted from 0, are a shot with no key" in upsample("cut.mkv keys -o out.mp4", status=2)
    assert len(probe("out.partial.mp4").times) == 5


def test_run_keeps_sound_and_times_and_calls_only_for_key_frames(run):
    make_clip("in.mp4", [FRAMES[0]] * 10, audio="aac", times=[0, 3000, 7000, *range(12_000, 33_000, 3000)])

    run("ops.py:counter", "in.mp4", "-o", "out.mp4", "--every", 4)

    result = probe("out.mp4")
    assert (result.times, result.sound) == (probe("in.mp4").times, ["aac"])
    np.testing.assert_allclose(result.images.mean(axis=(1, 2, 3)), [*range(20, 61, 5), 80], atol=2)


def test_run_keeps_the_frames_up_to_the_last_key_frame_that_worked(run):
    make_clip("in.mp4", [FRAMES[0]] * 12)

    assert "the 9 frames before it are in" in run("ops.py:fragile", "in.mp4", "-o", "out.mp4", "--every", 2, status=1)


def test_run_cuts_out_between_key_frames(run):
    make_clip("in.mkv", FRAMES, **LOSSLESS)
    Path("red.py").write_text("def red(image): return (image[..., 0] > 185) & (image[..., 1:].max(axis=2) < 115)")

    run("red.py:red", "in.mkv", "-o", "out/%02d.png", "--every", 4, "--ratio", 2, "--cutout", "--kind", "mask")

    assert min(iou(cut[..., 3], mask) for cut, mask in zip(written(), MASKS, strict=True)) > 0.8


def test_run_refuses_every_for_a_photo_and_for_an_operator_with_state(run):
    make_clip("in.mp4", 3)
    Image.fromarray(FRAMES[0]).save("photo.png")
    Path("track.py").write_text("def track(image): return image\ntrack.stateful = True")

    assert "--every is for video" in run("ops.py:same", "photo.png", "-o", "out.png", "--every", 2, status=2)
    assert "keeps state from frame to frame" in run("track.py:track", "in.mp4", "-o", "o.mp4", "--every", 2, status=2)


@pytest.mark.parametrize("flags", ["", "--no-steady"])
def test_masks_without_their_subject_stay_clear_before_it_comes_and_after_it_left(upsample, flags):
    save({number: shrunk(mask) if number == 4 else shrunk(mask) // 255 for number, mask in enumerate(MASKS)})

    assert "warning" not in upsample(f"in.mkv keys -o out/%02d.png --kind mask {flags}")

    assert [result.max() > 1 for result in written()] == [number == 4 for number in range(10)]


@pytest.mark.parametrize("flags", ["--kind depth", ""])
@pytest.mark.parametrize(("name", "form"), [("d.npy", np.s_[:]), ("d.npz", np.s_[:]), ("d.npy", np.s_[:, None])])
def test_a_stack_of_metres_is_written_on_one_scale(upsample, flags, name, form):
    metres = np.float32([np.where(shrunk(mask) > 127, 0.5, 0.8 + 0.1 * number) for number, mask in enumerate(MASKS)])
    np.savez(name, depth=metres[form], cameras=np.eye(4)) if name.endswith("z") else np.save(name, metres[form])

    assert upsample(f"in.mkv {name} -o out/%02d.png {flags}").count("0.5..1.7 are written as black..white") == 1

    far = [np.median(result) / 65535 for result in written()]
    np.testing.assert_allclose(far, (0.3 + 0.1 * np.arange(10)) / 1.2, atol=0.01)


def test_a_stack_of_another_length_gets_both_counts(upsample):
    np.save("d.npy", np.ones((7, 30, 40), np.float32))

    assert "in.mkv has 10 frames but d.npy has 7" in upsample("in.mkv d.npy -o out.mp4 --kind depth", status=2)


def test_run_gives_metres_one_scale_and_says_when_they_leave_it(run):
    make_clip("in.mkv", FRAMES[:3], **LOSSLESS)
    Path("d.py").write_text(
        "far = [9, 1.9, 1.6]\ndef depth(image): return 0.5 + (image[..., 0] < 200) * (far.pop() - 0.5)"
    )

    said = run("d.py:depth", "in.mkv", "-o", "out/%02d.png", "--kind", "depth", "--no-steady")

    assert "0..2.4 are written as black..white" in said
    assert "those outside 0..2.4 are clipped" in said
    np.testing.assert_allclose([np.median(each) / 65535 for each in written()], [1.6 / 2.4, 1.9 / 2.4, 1], atol=0.01)


@pytest.mark.parametrize(
    "timing", [{"rate": Fraction(30)}, {"rate": Fraction(5)}, {"times": [0, *range(20_000, 29_000, 1000)]}]
)
@pytest.mark.parametrize("name", ["small.mp4", "small.mkv"])
def test_clips_with_as_many_frames_are_paired_in_order(upsample, timing, name):
    make_clip(name, grey_frames(MASKS), **timing)

    assert upsample(f"in.mkv {name} -o out/%02d.png --kind mask").count("paired in order") == 1

    assert min(map(iou, written(), MASKS)) > 0.95
