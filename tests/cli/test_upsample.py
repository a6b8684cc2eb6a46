"""glup upsample, glup fit and glup apply."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image, ImageCms

import glup

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def pixels(path):
    return np.asarray(Image.open(path))


def shrunk(image, size=(25, 18)):
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA)


@pytest.fixture
def alpha(cli, photo):
    """That of layer.png, which is the photo with a profile."""
    alpha = np.where(np.indices(photo.shape[:2]).sum(axis=0) > 150, 255, 0).astype(np.uint8)
    Image.fromarray(np.dstack([photo, alpha])).save("layer.png", icc_profile=PROFILE)
    return alpha


def test_a_mask_gets_neither_the_photos_alpha_nor_its_profile(cli, photo, alpha):
    mask = shrunk(photo[..., 1], (32, 32))
    Image.fromarray(mask).save("mask.png")

    assert cli("upsample layer.png mask.png -o out.png").warnings == []

    np.testing.assert_array_equal(pixels("out.png"), glup.upsample(photo, mask))
    assert "icc_profile" not in Image.open("out.png").info


@pytest.mark.parametrize("flags", ["", "--strips"])
@pytest.mark.parametrize("with_alpha", [False, True])
def test_an_edit_gets_both(cli, photo, alpha, with_alpha, flags):
    Image.fromarray(shrunk(np.dstack([255 - photo, alpha]))[..., : 3 + with_alpha]).save("edit.png")

    assert cli(f"upsample layer.png edit.png -o out.png {flags}").warnings == []

    np.testing.assert_array_equal(pixels("out.png"), np.dstack([glup.upsample(photo, shrunk(255 - photo)), alpha]))
    assert Image.open("out.png").info["icc_profile"] == PROFILE


def test_a_small_cutout_keeps_its_own_alpha(cli, photo):
    cutout = shrunk(np.dstack([photo, photo[..., 0]]))
    Image.fromarray(cutout).save("cut.png")

    assert cli("upsample photo.png cut.png -o out.png").warnings == []

    np.testing.assert_array_equal(pixels("out.png"), glup.upsample(photo, cutout))


@pytest.mark.parametrize("suffix", [".npy", ".tif", ".pfm", ".exr"])
def test_metric_depth_keeps_its_range(cli, photo, suffix):
    from glup.files.images import read_image

    depth = shrunk(photo[..., 0]) * np.float32(0.37) + 2
    np.save("depth.npy", depth[None, None])

    assert cli(f"upsample photo.png depth.npy -o out{suffix}").warnings == []

    np.testing.assert_array_equal(read_image(f"out{suffix}").pixels, glup.upsample(photo, depth))


def test_a_guide_may_hold_any_integers(cli, photo):
    np.save("guide.npy", photo.astype(np.int64))
    Image.fromarray(shrunk(photo)).save("small.png")

    assert cli("upsample guide.npy small.png -o out.png").warnings == []

    assert np.abs(pixels("out.png").astype(int) - photo).mean() < 2


@pytest.mark.parametrize("flags", ["", "--strips"])
def test_the_small_photo_that_the_tool_saw_may_be_given(cli, photo, flags):
    seen = cv2.resize(photo, (25, 18), interpolation=cv2.INTER_NEAREST)
    Image.fromarray(seen).save("seen.png")
    Image.fromarray(255 - seen).save("small.png")

    assert cli(f"upsample photo.png small.png --small-guide seen.png -o out.png {flags}").warnings == []

    np.testing.assert_array_equal(pixels("out.png"), glup.upsample(photo, 255 - seen, small_guide=seen))


def test_labels_are_not_blended(cli, photo):
    Image.fromarray(shrunk(photo[..., 0]) // 100 * 7).save("ids.png")

    assert cli("upsample photo.png ids.png -o out.png --labels").warnings == []

    assert np.unique(pixels("out.png")).tolist() == [0, 7, 14]


@pytest.mark.parametrize(("size", "turned"), [((18, 25), True), ((25, 18), False), ((20, 20), False), ((8, 30), False)])
def test_a_target_that_looks_turned_gets_a_warning(cli, photo, size, turned):
    Image.fromarray(shrunk(photo, size)).save("small.png")

    warnings = cli("upsample photo.png small.png -o out.png").warnings

    assert ["turned" in warning for warning in warnings] == [True] * turned


def test_swapped_arguments_are_noticed(cli, photo):
    Image.fromarray(shrunk(photo)).save("small.png")

    assert "full-size photo first" in cli("upsample small.png photo.png -o out.png").error
    assert "never overwrites" in cli("upsample photo.png small.png -o small.png").error


def test_a_models_mask_may_be_larger_than_a_small_photo(cli, photo):
    mask = cv2.resize(photo[..., 1], (256, 256))
    Image.fromarray(mask).save("mask.png")

    assert "so it is reduced" in cli("upsample photo.png mask.png -o out.png").warnings[0]

    np.testing.assert_array_equal(pixels("out.png"), glup.upsample(photo, mask))


@pytest.mark.parametrize("small", ["small.png", "small.bmp"])
def test_a_plan_applies_an_edit_without_the_photo(cli, photo, alpha, small):
    assert cli(f"fit layer.png -o a.glup --small {small} --ratio 6").warnings == []
    Path("layer.png").unlink()
    Image.fromarray(255 - pixels(small)).save("edited.png")

    assert cli("apply a.glup edited.png -o out.png").warnings == []

    plan = glup.fit(photo, 6)
    np.testing.assert_array_equal(pixels("out.png"), np.dstack([plan.apply(255 - plan.small), alpha]))
    assert Image.open("out.png").info["icc_profile"] == PROFILE


def test_an_eight_bit_edit_of_a_deep_photo_gives_a_deep_result(cli, photo):
    cv2.imwrite("deep.png", photo.astype(np.uint16) * 257)
    cli("fit deep.png -o a.glup --small small.png")
    cv2.imwrite("edited.png", cv2.imread("small.png"))

    assert cli("apply a.glup edited.png -o out.png").warnings == []

    assert np.abs(cv2.imread("out.png", cv2.IMREAD_UNCHANGED) / 257 - photo).mean() < 2


def test_a_plan_from_python_applies_too(cli, photo):
    plan = glup.fit(photo)
    plan.save("a.glup")
    Image.fromarray(plan.small).save("small.png")

    assert cli("apply a.glup small.png -o out.png").warnings == []

    np.testing.assert_array_equal(pixels("out.png"), plan.apply(plan.small))


def test_a_version_1_plan_of_the_command_line_still_applies(cli):
    Image.new("RGB", (3, 2), (10, 20, 30)).save("small.png")

    assert cli("apply", Path(__file__).with_name("version-1.glup"), "small.png", "-o", "out.png").warnings == []

    written = Image.open("out.png")
    np.testing.assert_array_equal(written, np.dstack([np.full((8, 12, 3), (10, 20, 30)), np.arange(96).reshape(8, 12)]))
    assert (written.getexif()[271], round(written.info["dpi"][0]), written.text["Title"]) == ("A camera", 300, "Ramp")
    assert written.info["icc_profile"][16:20] == b"RGB "


@pytest.mark.parametrize(
    "attachments",
    [
        {"photo": b"["},
        {"photo": b"[]"},
        {"photo": b'{"resolution": [1]}'},
        {"photo": b'{"alpha_dtype": "u1"}', "alpha": b"short"},
        {"photo": b'{"alpha_dtype": "S1"}', "alpha": bytes(147 * 203)},
    ],
)
def test_a_plan_with_damaged_attachments_is_refused(cli, photo, attachments):
    plan = glup.fit(photo)
    plan.save("a.glup", attachments=attachments)
    Image.fromarray(plan.small).save("small.png")

    assert "a.glup is damaged" in cli("apply a.glup small.png -o out.png").error


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit photo.png -o photo.png", "never overwrites"),
        ("fit photo.png -o b.glup --small photo.png", "never overwrites"),
        ("fit photo.png -o small.png", "-o names the plan"),
        ("apply a.glup photo.png -o out.png", "without resizing"),
        ("apply a.glup small.png -o small.png", "never overwrites"),
        ("apply photo.png small.png -o out.png", "not a glup plan"),
        ("apply absent.glup small.png -o out.png", "No such file"),
    ],
)
def test_mistakes_with_plans(cli, words, message):
    cli("fit photo.png -o a.glup --small small.png")

    assert message in cli(words).error
