"""glup upsample on clips."""

from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image
from subjects import FOREGROUND, framed, iou, subject
from video.clips import make_clip, probe

PHOTO, TRUTH = subject((160, 240))


def moved(image, count, step=6):
    return [np.roll(image, step * number - 20, axis=1) for number in range(count)]


def masks(count, framing="stretch", step=6):
    return [np.dstack([framed(mask, framing, 80)] * 3) for mask in moved(TRUTH, count, step)]


def written(count):
    return [np.asarray(Image.open(f"out/{number}.png")) for number in range(1, count + 1)]


@pytest.fixture
def upsample(command):
    make_clip("in.mp4", moved(PHOTO, 8), audio="aac")
    return lambda words, status=0: command("upsample", *words.split(), status=status)


@pytest.mark.parametrize("flags", ["", "--kind mask", "--kind depth"])
def test_each_frame_gets_its_own_small_result(upsample, flags):
    make_clip("small.mkv", masks(8))

    said = upsample(f"in.mp4 small.mkv -o out.mov {flags}")

    result = probe("out.mov")
    assert ("--kind mask" in said) == (not flags)
    assert (result.times, result.sound) == (probe("in.mp4").times, ["aac"])
    assert min(iou(image[..., 1], truth) for image, truth in zip(result.images, moved(TRUTH, 8), strict=True)) > 0.96


def test_clips_are_paired_by_time(upsample):
    make_clip("small.mp4", masks(16, step=3), rate=Fraction(50))
    make_clip("slow.mp4", masks(4, step=12), rate=Fraction(25, 2))

    for name, frames in ("small", slice(None)), ("slow", slice(None, None, 2)):
        upsample(f"in.mp4 {name}.mp4 -o out/%d.png --method bilinear")

        assert min(iou(a[..., 0], b) for a, b in zip(written(8)[frames], moved(TRUTH, 8)[frames], strict=True)) > 0.96


def test_a_folder_of_padded_masks_gives_cut_outs(upsample):
    Path("masks").mkdir()
    for number, mask in enumerate(masks(8, "letterbox"), start=7):
        Image.fromarray(mask[..., 0]).save(f"masks/frame{number}.png")

    assert upsample("in.mp4 masks -o out/%d.png --cutout").count("--framing letterbox") == 1

    for cut, truth in zip(written(8), moved(TRUTH, 8), strict=True):
        assert iou(cut[..., 3], truth) > 0.96
        assert np.abs(cut[(cut[..., 3] > 60) & (cut[..., 3] < 200)][:, :3].mean(axis=0) - FOREGROUND).max() < 35


@pytest.mark.parametrize(("background", "corner"), [("blue", (0, 0, 255)), ("blur", (40, 170, 60))])
def test_a_background_goes_behind_the_subject(upsample, background, corner):
    make_clip("small.mp4", masks(8))

    upsample(f"in.mp4 small.mp4 -o out/%d.png --background {background}")

    assert np.abs(written(8)[-1][[0, 77], [0, 140]].astype(int) - [corner, FOREGROUND]).max() < 14


def test_a_turned_clip_takes_masks_either_way_up(upsample):
    make_clip("turned.mp4", moved(PHOTO, 3), prepare=lambda video: video.set_display_rotation(90))
    make_clip("stored.mp4", masks(3))
    make_clip("upright.mp4", [np.ascontiguousarray(np.rot90(mask)) for mask in masks(3)])

    for name in "stored", "upright":
        assert ("is turned" in upsample(f"turned.mp4 {name}.mp4 -o out/%d.png --kind mask")) == (name == "stored")

        assert iou(written(3)[2], np.rot90(moved(TRUTH, 3)[2])) > 0.96


def test_a_region_of_a_turned_clip_is_in_its_upright_pixels(upsample):
    make_clip("turned.mp4", moved(PHOTO, 2), prepare=lambda video: video.set_display_rotation(90))
    make_clip("white.mp4", [np.full((16, 16, 3), 255, np.uint8)] * 2)

    upsample("turned.mp4 white.mp4 -o out/%d.png --kind mask --region 10,20,50,90")

    rows, columns = np.nonzero(written(2)[1])
    assert (columns.min(), rows.min(), columns.max(), rows.max()) == (10, 20, 49, 89)


def test_a_still_scene_stays_still(upsample):
    random, soft = np.random.default_rng(0), cv2.GaussianBlur(masks(1)[0], (0, 0), 1)
    make_clip(
        "still.mp4", [(moved(PHOTO, 1)[0] + random.normal(0, 3, PHOTO.shape)).astype(np.uint8) for _ in range(16)]
    )
    make_clip("small.mp4", [soft] * 16)

    flicker = []
    for flags in "", "--no-steady":
        upsample(f"still.mp4 small.mp4 -o out/%d.png --kind mask {flags}")
        flicker.append(np.diff(np.float32(written(16)[8:]), axis=0).std())

    assert flicker[0] < min(0.3, flicker[1] / 2)


@pytest.mark.parametrize(("count", "length"), [(3, "0:00.120"), (14, "0:00.560"), (50, "0:02.000")])
@pytest.mark.parametrize("name", ["small.mp4", "small.mkv"])
def test_clips_of_different_length_get_both_lengths(upsample, count, length, name):
    make_clip(name, masks(count))

    assert f"in.mp4 lasts 0:00.320 but {name} lasts {length}" in upsample(f"in.mp4 {name} -o out.mp4", status=2)
    assert not Path("out.mp4").exists()


@pytest.mark.parametrize("count", [7, 9, 60])
def test_a_folder_of_another_length_gets_both_counts(upsample, count):
    Path("masks").mkdir()
    for number in range(count):
        Image.fromarray(TRUTH[::4, ::4]).save(f"masks/{number}.png")

    assert f"in.mp4 has 8 frames but masks has {count}" in upsample("in.mp4 masks -o out.mp4", status=2)


def test_clips_are_known_by_their_content(upsample):
    make_clip("small.png", masks(8), format="matroska")
    Path("in.mp4").rename("clip")
    Image.fromarray(TRUTH).save("mask.png")

    assert "8 frames" in upsample("clip small.png -o out.mp4")
    assert "clip is a clip but mask.png is not" in upsample("clip mask.png -o out.mp4", status=2)
    assert "small.png: it is a video" in upsample("mask.png small.png -o out.png", status=1)


def test_run_takes_a_kind_and_a_rate(run):
    make_clip("in.mp4", moved(PHOTO, 6))

    run("ops.py:bright", "in.mp4", "-o", "out/%d.png", "--kind", "mask", "--cutout")
    assert iou(written(6)[-1][..., 3], moved(TRUTH, 6)[-1]) > 0.96
    assert "can't be met" in run("ops.py:same", "in.mp4", "-o", "out.mp4", "--fps", "1e9")
    assert "give --fps" in run("ops.py:same", "in.mp4", "-o", "out.mp4", "--seconds", "1", status=2)
