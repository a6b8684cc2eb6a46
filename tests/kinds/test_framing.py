"""Small results as users hold them: padded, cropped, channels first, or with a value for holes."""

import warnings

import cv2
import numpy as np
import pytest
from PIL import Image
from subjects import framed, iou, subject

import glup

PHOTO, TRUTH = subject()
quietly = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("framing", ["letterbox", "pad", "crop"])
@pytest.mark.parametrize("portrait", [False, True])
def test_a_framing_is_found_and_named(framing, portrait):
    photo, truth = (
        (np.ascontiguousarray(each.swapaxes(0, 1)) for each in (PHOTO, TRUTH)) if portrait else (PHOTO, TRUTH)
    )
    small = framed(truth, framing)

    with pytest.warns(UserWarning, match=f'read as with framing="{framing}"') as said:
        found = glup.upsample(photo, small)

    assert said[0].filename == __file__
    assert iou(found, truth) > 0.97 > iou(glup.upsample(photo, small, framing="stretch"), truth) + 0.2
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(glup.upsample(photo, small, framing=framing), found)


@quietly
@pytest.mark.parametrize("side", [40, 160, 320])
@pytest.mark.parametrize("image", [TRUTH, 255 - PHOTO], ids=["mask", "colours"])
def test_a_stretched_target_stays_stretched(image, side):
    small = framed(image, "stretch", side)

    np.testing.assert_array_equal(glup.upsample(PHOTO, small), glup.upsample(PHOTO, small, framing="stretch"))


@pytest.mark.filterwarnings("ignore")
def test_no_real_networks_mask_is_misread(data):
    files = sorted(data.glob("masks/*/small-*320.png"))
    for file in files:
        photo = cv2.resize(cv2.imread(str(next(file.parent.glob("photo.*")))), (480, 360), interpolation=cv2.INTER_AREA)
        small = framed(cv2.imread(str(file), cv2.IMREAD_GRAYSCALE), "stretch")

        assert np.array_equal(glup.upsample(photo, small), glup.upsample(photo, small, framing="stretch")), file
    assert files


def test_flat_bars_without_evidence_get_a_warning():
    small, blank = framed(TRUTH, "letterbox"), np.full_like(PHOTO, 128)

    with pytest.warns(UserWarning, match='is stretched over the photo; give framing="letterbox"'):
        result = glup.upsample(blank, small)

    np.testing.assert_array_equal(result, glup.upsample(blank, small, framing="stretch"))


@pytest.mark.parametrize("framing", ["letterbox", "pad"])
def test_no_padded_mask_of_a_real_photo_is_stretched_without_a_word(data, framing):
    files = sorted(data.glob("masks/car-*/truth.png"))  # Their level edges fit a stretch too.
    for file in files:
        photo = cv2.imread(str(next(file.parent.glob("photo.*"))))
        with pytest.warns(UserWarning, match=f'framing="{framing}"'):
            glup.upsample(photo, framed(cv2.imread(str(file), cv2.IMREAD_GRAYSCALE), framing))
    assert files


@pytest.mark.parametrize("framing", ["letterbox", "pad", "crop"])
def test_a_small_subject_in_a_busy_scene_shows_its_framing(data, framing):
    clips = sorted(data.glob("clips/*"))
    for clip in clips:
        photo, truth = (cv2.imread(str(min((clip / part).iterdir()))) for part in ("frames", "truth"))
        with pytest.warns(UserWarning, match=f'read as with framing="{framing}"'):
            glup.upsample(photo, framed(np.uint8(truth.any(axis=2)) * 255, framing, 320), method="bilinear")
    assert clips


@quietly
@pytest.mark.parametrize(("top", "height"), [(26, 107), (27, 107), (27, 106)])
def test_bars_show_how_a_tool_rounded(top, height):
    inner = cv2.resize(PHOTO, (160, height), interpolation=cv2.INTER_AREA)
    small = np.pad(inner, ((top, 160 - top - height), (0, 0), (0, 0)), constant_values=114)

    np.testing.assert_array_equal(glup.upsample(PHOTO, small, framing="letterbox"), glup.upsample(PHOTO, inner))


def test_a_box_cuts_the_target_and_the_small_guide():
    seen = cv2.resize(PHOTO, (60, 40), interpolation=cv2.INTER_AREA)
    padded = np.pad(seen, ((3, 9), (5, 1), (0, 0)))

    result = glup.upsample(PHOTO, 255 - padded, small_guide=padded, framing=(5, 3, 65, 43))

    np.testing.assert_array_equal(result, glup.upsample(PHOTO, 255 - seen, small_guide=seen))


@quietly
@pytest.mark.parametrize("axis", [0, 1, -1, -3])
@pytest.mark.parametrize("count", [1, 4])
def test_the_result_has_its_channels_where_the_target_had(axis, count):
    masks = np.dstack([np.roll(framed(TRUTH, "stretch"), step, axis=1) for step in range(count)])
    expected = np.moveaxis(glup.upsample(PHOTO, masks), -1, axis)
    given, out = np.moveaxis(masks, -1, axis), np.zeros(expected.shape, np.uint8)

    np.testing.assert_array_equal(glup.upsample(PHOTO, given, channel_axis=axis), expected)
    assert glup.upsample(PHOTO, given, channel_axis=axis, out=out) is out
    np.testing.assert_array_equal(out, expected)


@pytest.mark.parametrize("shape", [(1, 32, 32), (4, 32, 32), (9, 40, 60), (384, 20, 30)])
def test_channels_first_without_a_word_gets_a_warning(shape):
    with pytest.warns(UserWarning, match="channel_axis=0"):
        glup.upsample(PHOTO[:48, :72], np.zeros(shape, np.uint8))


@quietly
@pytest.mark.parametrize("shape", [(20, 30, 64), (16, 16, 16), (2, 3, 5), (1, 1, 8)])
def test_features_with_channels_last_get_none(shape):
    assert glup.upsample(PHOTO[:48, :72], np.zeros(shape, np.uint8)).shape == (48, 72, shape[2])


def sensor_depth(hole, dtype):
    depth = np.where(TRUTH[::8, ::8] > 127, 900, 2500) + np.arange(60)
    depth[np.random.default_rng(0).random(depth.shape) < 0.05] = hole
    depth[2:9, 2:9] = hole
    return depth.astype(dtype)


@pytest.mark.parametrize(
    ("hole", "dtype", "options"),
    [
        (0, np.uint16, {}),
        (65535, np.uint16, {"method": "glu"}),
        (0, np.uint16, {"method": "bilinear"}),
        (0, np.uint16, {"labels": True}),
        (-9999, np.float32, {}),
        (1700, np.uint16, {"method": "bilinear"}),
    ],
)
def test_holes_neither_spread_nor_blend(hole, dtype, options):
    result = glup.upsample(PHOTO, sensor_depth(hole, dtype), holes=hole, **options)

    missing = result == hole
    assert result.dtype == dtype
    assert missing[32:56, 32:56].all()
    assert missing.sum() == missing[16:72, 16:72].sum()
    assert 900 <= result[~missing].min() <= result[~missing].max() <= 2559


def test_a_pillow_depth_map_keeps_its_mode():
    assert glup.upsample(PHOTO, Image.fromarray(sensor_depth(0, np.uint16)), holes=0).mode == "I;16"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"framing": "fit"}, "choose one of auto, stretch"),
        ({"framing": (0, 0, 0, 9)}, "left, top, right and bottom"),
        ({"framing": (0, 0, np.nan, 9)}, "left, top, right and bottom"),
        ({"framing": None}, "choose one of"),
        ({"framing": (100, 100, 400, 300)}, "looks like a box in the photo's pixels"),
        ({"channel_axis": 0}, "three axes"),
        ({"channel_axis": 3}, "give 0 for"),
        ({"holes": -1}, "no uint8 can be"),
        ({"holes": "0"}, "give the number"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(glup.GlupError, match=message):
        glup.upsample(PHOTO, TRUTH[::8, ::8], **options)
