"""glup upsample on small files as other tools leave them."""

import cv2
import numpy as np
import pytest
from PIL import Image, ImageOps
from subjects import framed, iou, subject

import glup

PHOTO, TRUTH = subject()


def pixels(path):
    return np.asarray(Image.open(path))


def notes(done):
    assert done.status == 0, done.lines
    return [line for line in done.lines if line.startswith("note: ") and "--kind mask" not in line]


@pytest.fixture(autouse=True)
def thing(cli):
    Image.fromarray(PHOTO).save("thing.png")


@pytest.mark.parametrize("flags", ["", "--strips"])
@pytest.mark.parametrize("framing", ["letterbox", "pad"])
def test_padding_is_found_and_cut_off(cli, framing, flags):
    Image.fromarray(framed(TRUTH, framing)).save("mask.png")

    (note,) = notes(cli(f"upsample thing.png mask.png -o out.png {flags}"))

    assert f"--framing {framing}" in note
    assert iou(pixels("out.png"), TRUTH) > 0.97


@pytest.mark.parametrize("framing", ["letterbox", "0,26,160,133"])
def test_a_framing_may_be_given(cli, framing):
    Image.fromarray(framed(TRUTH, "letterbox")).save("mask.png")

    assert notes(cli(f"upsample thing.png mask.png -o out.png --framing {framing}")) == []

    assert iou(pixels("out.png"), TRUTH) > 0.97


@pytest.mark.parametrize("framing", ["stretch", "letterbox"])
@pytest.mark.parametrize("orientation", range(2, 9))
def test_a_square_mask_of_the_stored_pixels_is_turned_as_exif_says(cli, orientation, framing):
    exif = Image.Exif()
    exif[0x0112] = orientation
    for name, image in ("phone.jpg", PHOTO), ("truth.png", TRUTH):
        Image.fromarray(image).save(name, exif=exif)
    truth = np.asarray(ImageOps.exif_transpose(Image.open("truth.png")))
    Image.fromarray(framed(TRUTH, framing)).save("stored.png")
    Image.fromarray(framed(truth, framing)).save("upright.png")

    for name in "stored", "upright":
        said = notes(cli(f"upsample phone.jpg {name}.png -o out.png"))

        assert any("is turned to fit" in note for note in said) == (name == "stored")
        assert iou(pixels("out.png"), truth) > 0.97


@pytest.mark.parametrize("turns", [1, -1])
def test_a_mask_on_its_side_is_turned_without_a_tag(cli, turns):
    Image.fromarray(np.rot90(TRUTH[2::4, 2::4], turns)).save("mask.png")

    done = cli("upsample thing.png mask.png -o out.png")

    assert (done.warnings, len(notes(done))) == ([], 1)
    assert iou(pixels("out.png"), TRUTH) > 0.97


@pytest.mark.parametrize("count", [1, 4, 6])
def test_a_npy_file_may_have_its_channels_first(cli, count):
    masks = np.stack([np.roll(TRUTH[4::8, 4::8], step, axis=1) for step in range(count)])
    np.save("masks.npy", masks)

    assert cli("upsample thing.png masks.npy -o out.npy --channel-axis 0").warnings == []

    np.testing.assert_array_equal(np.load("out.npy"), glup.upsample(PHOTO, masks, channel_axis=0))
    assert "--channel-axis 0" in cli("upsample thing.png masks.npy -o out.npy").warnings[0]


@pytest.fixture
def classes():
    ids = (TRUTH[4::8, 4::8] > 127) * np.uint8(15)
    ids[:5] = 3
    image = Image.fromarray(ids, "P")
    image.putpalette(np.random.default_rng(0).integers(0, 256, 3 * 21, np.uint8).tobytes())
    image.save("classes.png")
    return image


@pytest.mark.parametrize(
    "words", ["upsample thing.png classes.png", "upsample thing.png classes.png --strips", "apply a.glup classes.png"]
)
def test_labels_keep_their_palette_and_indices(cli, classes, words):
    cli("fit thing.png -o a.glup")

    assert cli(f"{words} -o out.png --labels").warnings == []

    written = Image.open("out.png")
    assert (written.mode, written.getpalette()[:63]) == ("P", classes.getpalette())
    assert np.unique(written).tolist() == [0, 3, 15]
    assert iou((np.asarray(written) == 15) * 255, TRUTH) > 0.95


@pytest.mark.parametrize("form", ["palette", "colours", "ids"])
def test_classes_without_labels_get_a_warning(cli, classes, form):
    {"palette": classes, "colours": classes.convert("RGB"), "ids": Image.fromarray(np.asarray(classes))}[form].save(
        "a.png"
    )

    (warning,) = cli("upsample thing.png a.png -o out.png").warnings

    assert "--labels" in warning


def test_a_paletted_photo_is_no_class_map(cli, photo):
    Image.fromarray(photo[::4, ::4]).quantize(256).save("small.png")

    assert cli("upsample photo.png small.png -o out.png").lines == ["wrote out.png"]


@pytest.mark.parametrize("flags", ["", "--strips"])
def test_holes_may_be_named(cli, flags):
    depth = np.where(TRUTH[4::8, 4::8] > 127, 900, 2500).astype(np.uint16)
    depth[::5, ::7] = depth[:6, :6] = 0
    cv2.imwrite("depth.png", depth)

    assert cli(f"upsample thing.png depth.png -o out.png --holes 0 {flags}").warnings == []

    np.testing.assert_array_equal(pixels("out.png"), glup.upsample(PHOTO, depth, holes=0))
    assert pixels("out.png")[pixels("out.png") > 0].min() == 900


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("upsample nan.npy mask.png", "nan.npy has pixels that are NaN"),
        ("run smooth nan.npy", "nan.npy has pixels that are NaN"),
        ("run smooth nan.npy --strips", "nan.npy has pixels that are NaN"),
        ("upsample thing.png nan.npy --kind mask", "nan.npy has pixels that are NaN"),
        ("upsample thing.png nan.npy --kind edit", "nan.npy has pixels that are NaN"),
        ("run smooth bands.npy", "bands.npy has 7 channels"),
        ("run matte thing.png --with trimap=trimap.png --ratio 500", "the small image is only 1×1"),
        ("upsample thing.png mask.png --framing fit", "choose one of auto"),
        ("upsample thing.png mask.png --framing 1,2,3", "left, top, right and bottom"),
        ("upsample thing.png mask.png --channel-axis 0", "is for .npy files"),
        ("upsample thing.png mask.png --holes 300", "no uint8 can be"),
    ],
)
def test_a_message_names_the_real_cause(cli, words, message):
    np.save("nan.npy", np.where(np.eye(40, 60) > 0, np.nan, 0.5))
    np.save("bands.npy", np.zeros((40, 60, 7), np.uint8))
    Image.fromarray(TRUTH[::8, ::8]).save("mask.png")
    Image.fromarray(TRUTH).save("trimap.png")

    error = cli(f"{words} -o out.tif").error

    assert message in error
    assert "numpy" not in error
