"""Class scores, flow, normals and features, as arrays and as files."""

import struct
import tracemalloc

import cv2
import numpy as np
import pytest
from PIL import Image

import glup
from glup.cli import main
from glup.files.images import read_image, write_image

SHAPE = 128, 192
Y, X = np.mgrid[: SHAPE[0], : SHAPE[1]].astype(np.float32)
# Three regions, whose outlines have corners and teeth that eight-pixel cells can't show.
IDS = np.where(
    np.hypot(X - 60, Y - 64) < 36 + 5 * np.sin(np.arctan2(Y - 64, X - 60) * 9), 1, 2 * (X + Y // 11 % 2 * 7 > 140)
)
NOISE = np.random.default_rng(0).integers(0, 16, (*SHAPE, 3))
PHOTO = np.uint8(np.array([[30, 90, 160], [220, 60, 40], [90, 200, 90]])[IDS] + NOISE)
ONE_HOT = np.eye(3, dtype=np.float32)[IDS]


def shrunk(image, size=(16, 24)):
    return cv2.resize(image, size[::-1], interpolation=cv2.INTER_AREA)


def bilinear(small):
    return cv2.resize(small, SHAPE[::-1], interpolation=cv2.INTER_LINEAR)


def enlarged(small, kind, photo=PHOTO, **options):
    return glup.upsample(photo, small, kind=kind, **{"framing": "stretch"} | options)


def unit(vectors):
    return np.float32(vectors / np.linalg.norm(vectors, axis=2, keepdims=True))


def command(*words):
    with pytest.raises(SystemExit) as exit:
        main([*map(str, words)])
    return exit.value.code


@pytest.mark.parametrize("channels", [1, 3, 37])
@pytest.mark.parametrize("size", [(16, 24), (7, 13), (1, 1), (1, 5), (127, 192)])
def test_features_stay_within_the_range_of_the_nine_samples_around(channels, size):
    small = np.random.default_rng(1).normal(size=(*size, channels)).astype(np.float32)

    result = enlarged(small, "features", channel_axis=-1)

    cells = np.ix_(*(np.int64((np.arange(side) + 0.5) * count / side) for side, count in zip(SHAPE, size, strict=True)))
    low, high = (np.atleast_3d(extreme(small, np.ones((3, 3))))[cells] for extreme in (cv2.erode, cv2.dilate))
    assert (result >= low - 1e-6).all() and (result <= high + 1e-6).all()


def test_features_follow_the_photos_edges_in_either_layout():
    mixing = np.random.default_rng(2).normal(size=(3, 37)).astype(np.float32)
    truth, small = ONE_HOT @ mixing, shrunk(ONE_HOT) @ mixing

    result = enlarged(small, "features")

    assert np.abs(result - truth).mean() < 0.7 * np.abs(bilinear(small) - truth).mean()
    planes = enlarged(small.transpose(2, 0, 1), "features", channel_axis=0, out=np.empty((37, *SHAPE), np.float32))
    np.testing.assert_allclose(result, planes.transpose(1, 2, 0), atol=1e-5)


@pytest.mark.parametrize("width", [60, 800])
def test_a_heat_maps_peak_stays_in_its_cell(width):
    heat = shrunk(np.exp(-((X - 92) ** 2 + (Y - 60) ** 2) / width))

    result = enlarged(heat, "features")

    assert np.abs(np.subtract(np.unravel_index(result.argmax(), SHAPE), (60, 92))).max() <= 4
    assert result.max() <= heat.max()


@pytest.mark.parametrize("dtype", ["uint8", "int16", "float16", "float64"])
def test_features_keep_their_dtype_and_a_constant_its_value(dtype):
    result = enlarged(np.full((16, 24, 20), 101, dtype), "features")

    assert result.dtype == dtype and (result == 101).all()


def test_classes_beat_a_resize_from_scores_and_from_ids():
    scores, ids = shrunk(ONE_HOT), np.int64(IDS[4::8, 4::8]) * 1000 - 1

    from_scores, from_ids = enlarged(scores, "classes"), enlarged(ids, "classes")

    assert (from_scores.shape, from_scores.dtype, from_ids.dtype) == (SHAPE, np.uint8, np.int64)
    assert (from_scores != IDS).sum() < 0.5 * (bilinear(scores).argmax(2) != IDS).sum()
    assert set(np.unique(from_ids)) == {-1, 999, 1999}
    assert (from_ids != IDS * 1000 - 1).sum() < 0.6 * (bilinear(ONE_HOT[4::8, 4::8]).argmax(2) != IDS).sum()


def test_scores_may_come_first_rule_classes_out_and_number_hundreds():
    scores = np.full((300, 16, 24), -np.inf, np.float32)
    scores[[0, 150, 299]] = shrunk(ONE_HOT).transpose(2, 0, 1)

    result = enlarged(scores, "classes", channel_axis=0)

    np.testing.assert_array_equal(result, np.array([0, 150, 299])[enlarged(shrunk(ONE_HOT), "classes")])


@pytest.mark.parametrize("size", [(16, 24), (20, 20)])
def test_classes_that_come_first_are_not_taken_for_rows(size, tmp_path, capsys):
    scores = np.tile(shrunk(ONE_HOT, size).transpose(2, 0, 1), (4, 1, 1)) - np.float32(
        np.arange(12)[:, None, None] / 99
    )
    np.save(tmp_path / "scores.npy", scores[None]), write_image(tmp_path / "photo.png", PHOTO)
    words = (
        "upsample",
        tmp_path / "photo.png",
        tmp_path / "scores.npy",
        "--kind",
        "classes",
        "--framing",
        "stretch",
        "-o",
    )

    with pytest.warns(UserWarning, match="read as channels first"):
        result = enlarged(scores, "classes")

    assert (result != IDS).mean() < 0.02
    assert command(*words, tmp_path / "ids.png") == 0 and "channels first" in capsys.readouterr().err
    np.testing.assert_array_equal(read_image(tmp_path / "ids.png").pixels, result)
    assert command(*words, tmp_path / "ids.jpg") != 0


def test_150_classes_on_a_megapixel_take_little_memory():
    photo = cv2.resize(PHOTO, (1024, 1024))
    scores = np.random.default_rng(3).random((150, 64, 64), np.float32)
    enlarged(shrunk(ONE_HOT), "classes")
    tracemalloc.start()

    enlarged(scores, "classes", photo, channel_axis=0)

    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6


def test_ids_keep_their_palette_in_python_and_in_files(tmp_path):
    small = Image.fromarray(np.uint8(IDS[4::8, 4::8]))
    small.putpalette([9, 8, 7, 200, 0, 0, 0, 0, 200])
    small.save(tmp_path / "ids.png"), Image.fromarray(PHOTO).save(tmp_path / "photo.png")

    code = command(
        "upsample", tmp_path / "photo.png", tmp_path / "ids.png", "--kind", "classes", "-o", tmp_path / "out.png"
    )

    assert code == 0
    with Image.open(tmp_path / "out.png") as written:
        for result in written, enlarged(small, "classes"):
            assert result.mode == "P" and result.getpalette()[:9] == small.getpalette()[:9]
            np.testing.assert_array_equal(result, enlarged(np.array(small), "classes"))


def test_flow_comes_back_in_the_photos_pixels_each_axis_by_its_own_ratio():
    truth = np.float32([[1, 0], [-9, 4], [3, -6]])[IDS]
    small = shrunk(truth, (32, 24)) / np.float32([8, 4])

    result = enlarged(small, "flow")

    assert np.abs(result - truth).mean() < 0.5 * np.abs(bilinear(small) * [8, 4] - truth).mean()
    np.testing.assert_allclose(result[64, 60], (-9, 4), atol=1e-3)


def test_flo_files_keep_their_unknown_vectors(tmp_path):
    small = np.full((16, 24, 2), (0.5, -2), "<f4")
    small[4:12, 4:12] = 1e10
    (tmp_path / "small.flo").write_bytes(struct.pack("<fii", 202021.25, 24, 16) + small.tobytes())
    write_image(tmp_path / "photo.png", PHOTO)
    words = "upsample", tmp_path / "photo.png", tmp_path / "small.flo", "--kind", "flow", "-o"

    assert command(*words, tmp_path / "out.flo") == 0

    written = cv2.readOpticalFlow(str(tmp_path / "out.flo"))
    unknown = written[..., 0] > 1e9
    assert unknown[64, 64] and unknown.sum() <= 64 * 64 and (written[~unknown] == (4, -16)).all()
    np.testing.assert_array_equal(np.isnan(read_image(tmp_path / "out.flo").pixels[..., 1]), unknown)
    write_image(tmp_path / "small.tif", small[:4])
    assert command(*words[:2], tmp_path / "small.tif", *words[3:], tmp_path / "out.tif") == 0
    assert (read_image(tmp_path / "out.tif").stacked() == (4, -64)).all()
    assert command(*words, tmp_path / "out.png") != 0 and not (tmp_path / "out.png").exists()


SURFACES = {
    "facets": unit(np.array([[0, 0, 1], [1, 0.3, 0.5], [-0.6, -1, 0.4]])[IDS]),
    "waves that the photo doesn't show": unit(np.dstack([np.sin(X / 40), np.cos(Y / 55), np.ones(SHAPE)])),
    "ripples under a busy print": unit(np.dstack([np.sin(X / 5 + Y / 9), np.cos(Y / 6), np.ones(SHAPE)])),
}


@pytest.mark.parametrize(
    ("surface", "most"), [("facets", 0.6), ("waves that the photo doesn't show", 1), ("ripples under a busy print", 1)]
)
def test_normals_are_unit_vectors_and_no_worse_than_bilinear(surface, most):
    truth = SURFACES[surface]
    small = unit(shrunk(truth))

    result = enlarged(
        small, "normals", np.roll(PHOTO, 60, 0) // 2 + PHOTO[:, ::-1] // 2 if "print" in surface else PHOTO
    )

    np.testing.assert_allclose(np.linalg.norm(result, axis=2), 1, atol=1e-5)
    errors = [np.linalg.norm(each - truth, axis=2).mean() for each in (result, unit(bilinear(small)))]
    assert errors[0] < most * errors[1]


@pytest.mark.parametrize(("dtype", "white"), [("uint8", 255), ("uint16", 65535), ("float32", 1)])
def test_a_picture_of_normals_stays_one_and_keeps_its_black_background(dtype, white):
    small = unit(shrunk(SURFACES["facets"]))
    picture = ((small + 1) / 2 * white + 0.5 * (white > 1)).astype(dtype)
    picture[:3] = 0

    result = enlarged(picture, "normals")

    assert result.dtype == dtype and not result[:24].any()
    vectors = result[24:] / white * 2 - 1
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=2), 1, atol=0.01)
    assert np.abs(vectors - enlarged(small, "normals")[24:]).mean() < 0.01


@pytest.mark.parametrize("kind", ["classes", "flow", "normals", "features"])
@pytest.mark.parametrize("shape", [(1, 1), (5, 3), (40, 300)])
def test_a_flat_grey_guide_of_any_size(kind, shape):
    small = unit(shrunk(SURFACES["facets"]))[..., : 2 if kind == "flow" else 3]

    result = enlarged(small, kind, np.zeros(shape, np.float32), channel_axis=-1)

    assert result.shape[:2] == shape and np.isfinite(result).all()


@pytest.mark.parametrize(
    ("kind", "small", "options", "words"),
    [
        ("classes", shrunk(ONE_HOT)[..., 0], {}, "no ids"),
        ("classes", shrunk(PHOTO), {}, "colour picture"),
        ("classes", shrunk(ONE_HOT) * np.nan, {}, "NaN"),
        ("classes", IDS[::8, ::8] * 200, {"dtype": "uint8"}, "can't hold"),
        ("classes", IDS[::8, ::8], {"labels": True}, "takes no labels"),
        ("flow", shrunk(ONE_HOT), {}, "needs two"),
        ("flow", shrunk(PHOTO)[..., :2], {}, "left or up"),
        ("flow", shrunk(ONE_HOT)[..., :2], {"dtype": "uint8"}, "choose a float"),
        ("normals", shrunk(ONE_HOT)[..., :2], {}, "need three"),
        ("normals", shrunk(ONE_HOT) * 7, {}, "no unit vectors"),
        ("normals", np.int32(shrunk(PHOTO)), {}, "int32"),
        ("features", shrunk(ONE_HOT) * np.nan, {}, "NaN"),
        ("features", shrunk(ONE_HOT) > 0, {}, "bools"),
    ],
)
def test_wrong_input_gets_one_line(kind, small, options, words):
    with pytest.raises(glup.GlupError, match=words) as error:
        enlarged(small, kind, **options)

    assert "\n" not in str(error.value)
