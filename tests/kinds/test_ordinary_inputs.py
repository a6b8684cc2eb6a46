"""Files and arrays as other tools leave them. In inputs/, photo.jpg shows a disc, which is truth.png."""

import warnings
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from subjects import iou, subject

import glup
from glup.cli import main
from glup.kinds.table import KINDS

INPUTS = Path(__file__).with_name("inputs")
PHOTO, TRUTH, SMALL = (np.asarray(Image.open(INPUTS / name)) for name in ("photo.jpg", "truth.png", "mask.png"))


def command(*words):
    with pytest.raises(SystemExit) as exit:
        main(list(map(str, words)))
    return exit.value.code


@pytest.mark.parametrize("name", ["paletted", "red", "instances", "soft-16-bit", "plotted"])
def test_any_mask_file_gives_its_subject(name, tmp_path):
    assert (
        command("upsample", INPUTS / "photo.jpg", INPUTS / f"{name}.png", "--cutout", "-o", tmp_path / "out.png") == 0
    )
    with warnings.catch_warnings(action="ignore"):
        in_python = glup.cutout(PHOTO, Image.open(INPUTS / f"{name}.png"))

    for alpha in np.asarray(Image.open(tmp_path / "out.png"))[..., 3], in_python[..., 3]:
        assert iou(alpha, TRUTH) > 0.96 and alpha.max() == 255


def test_an_empty_result_from_a_mask_that_is_not_empty_warns():
    with pytest.warns(UserWarning, match="the result is empty"):
        glup.cutout(PHOTO, SMALL // 20)


def test_depth_is_read_from_a_zipped_file(tmp_path):
    [small] = np.load(INPUTS / "zipped.npz").values()

    assert (
        command("upsample", INPUTS / "photo.jpg", INPUTS / "zipped.npz", "--kind", "depth", "-o", tmp_path / "out.npy")
        == 0
    )

    assert np.abs(np.load(tmp_path / "out.npy")[::4, ::4] - small).mean() < 0.02 * np.ptp(small)


@pytest.mark.parametrize("far", [200, 1e4, 1e10])
@pytest.mark.parametrize("shrink", [cv2.INTER_AREA, cv2.INTER_NEAREST_EXACT])
def test_near_surfaces_are_unharmed_by_a_far_sky(far, shrink):
    truth = np.float32(np.where(TRUTH > 127, np.linspace(2, 6, TRUTH.shape[1]), far))
    small = cv2.resize(truth, (160, 90), interpolation=shrink)

    results = glup.upsample(PHOTO, small, kind="depth"), cv2.resize(small, truth.shape[::-1])

    own, plain = (np.abs(result / truth - 1) for result in results)
    assert (own > 0.1).mean() < 0.4 * (plain > 0.1).mean()
    assert own.mean() < 0.5 * plain.mean()
    assert own[cv2.erode(TRUTH, np.ones((17, 17))) == 255].max() < 0.03


def test_a_ramp_below_a_renderers_far_value_stays_a_ramp():
    result = glup.upsample(PHOTO, np.load(INPUTS / "z-pass.npy"), kind="depth")

    assert np.abs(result[-1] - np.linspace(2, 6, result.shape[1])).max() < 0.05


def test_zeros_that_are_sky_get_a_note_and_can_be_readings(tmp_path):
    small = Image.open(INPUTS / "zero-sky.png")

    with pytest.warns(UserWarning, match='look like sky.*holes="none"'):
        glup.upsample(PHOTO, small, kind="depth")
    out = tmp_path / "out.png"
    assert (
        command("upsample", INPUTS / "photo.jpg", small.filename, "-o", out, "--kind", "depth", "--holes", "none") == 0
    )

    assert iou(np.asarray(Image.open(out)) * (255 / 200), TRUTH) > 0.97


DEPTHS = {
    "millimetres": (lambda metres: np.uint16(metres * 1000), 1e-3),
    "wide integers": (lambda metres: np.int32(metres * 1e6), 1e-6),
    "halves": (np.float16, 1),
    "kilometres": (lambda metres: metres / 1000, 1000),
    "negative": (lambda metres: -metres, -1),
    "grey RGB": (lambda metres: np.dstack([np.uint16(metres * 1e4)] * 3), 1e-4),
    "big-endian": (lambda metres: metres.astype(">f4"), 1),
    "Pillow": (lambda metres: Image.fromarray(np.float32(metres)), 1),
}


@pytest.mark.parametrize("encoding", DEPTHS)
@given(near=st.sampled_from([0.5, 1.5, 3]))
def test_any_encoding_of_a_depth_map_gives_the_same_picture(encoding, near):
    photo, mask = subject((64, 96))
    metres = cv2.resize(np.where(mask > 127, near, np.linspace(4, 6, 96)), (24, 16), interpolation=cv2.INTER_AREA)
    encode, unit = DEPTHS[encoding]

    result = np.float64(glup.upsample(photo, encode(metres), kind="depth")) * unit

    assert np.abs(result - glup.upsample(photo, metres, kind="depth")).mean() < 0.02


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("kind", [*KINDS, "cutout"])
def test_a_photo_that_is_not_finite_is_refused(kind, bad):
    photo = PHOTO / np.float32(255)
    photo[201, 333, 1] = bad

    with pytest.raises(glup.GlupError, match="holds NaN or infinity"):
        glup.cutout(photo, SMALL) if kind == "cutout" else glup.upsample(photo, SMALL, kind=kind)


def test_a_cut_out_reads_a_batch_of_one_as_upsample_does():
    with pytest.warns(UserWarning, match="read as channels first"):
        np.testing.assert_array_equal(glup.cutout(PHOTO, SMALL[None]), glup.cutout(PHOTO, SMALL))


@pytest.mark.parametrize("text", ["255", "128"])
def test_a_grey_level_is_not_taken_for_hexadecimal(text):
    with pytest.raises(glup.GlupError, match="a colour as"):
        glup.cutout(PHOTO, SMALL, background=text)


@pytest.mark.parametrize("operator", ["detail", lambda image: np.dstack([~image[..., :3], image[..., 3]])])
def test_run_keeps_a_photos_alpha(operator):
    alpha = np.random.default_rng(0).integers(0, 256, TRUTH.shape, np.uint8)

    result = glup.run(operator, np.dstack([PHOTO, alpha]))

    np.testing.assert_array_equal(result[..., 3], alpha)
    if operator == "detail":
        np.testing.assert_array_equal(result[..., :3], glup.run(operator, PHOTO))


def test_run_gives_data_no_alpha(tmp_path):
    (tmp_path / "op.py").write_text("def same(image): return image")

    assert glup.run(f"{tmp_path}/op.py:same", np.dstack([PHOTO, TRUTH]), kind="features").shape == PHOTO.shape


def test_run_gives_an_outside_operator_the_colours_alone(tmp_path):
    (tmp_path / "op.py").write_text("def bgr(image): return image[..., ::-1]")

    result = glup.run(f"{tmp_path}/op.py:bgr", Image.fromarray(np.dstack([PHOTO, TRUTH])))

    np.testing.assert_array_equal(result.getchannel("A"), TRUTH)
    assert np.abs(np.int16(result)[..., 2::-1] - PHOTO).mean() < 0.5


@pytest.mark.parametrize("words", ["upsample all all --cutout", "run matte all --with trimap=all"])
def test_a_photo_in_its_masks_folder_is_not_paired_with_itself(words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("all").mkdir()
    Image.fromarray(PHOTO).save("all/a.jpg"), Image.fromarray(TRUTH).save("all/a.png")

    assert command(*words.split(), "-o", "out") != 0

    assert "put the photos in a folder of their own" in capsys.readouterr().err
    assert not list(Path().glob("out/*.png"))
