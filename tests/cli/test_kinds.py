"""--kind, --cutout and --background on images."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image
from subjects import framed, iou, subject

import glup
from glup.sample import SAMPLE

PHOTO, TRUTH = subject()
SMALL = framed(TRUTH, "stretch", 64)


def pixels(path):
    return np.asarray(Image.open(path))


@pytest.fixture(autouse=True)
def thing(cli):
    Image.fromarray(PHOTO).save("thing.png")
    Image.fromarray(SMALL).save("mask.png")


def test_a_mask_is_redrawn_only_on_request(cli):
    assert "--kind mask" in cli("upsample thing.png mask.png -o plain.png").lines[0]
    assert cli("upsample thing.png mask.png -o out.png --kind mask").lines == ["wrote out.png"]

    np.testing.assert_array_equal(pixels("plain.png"), glup.upsample(PHOTO, SMALL))
    np.testing.assert_array_equal(pixels("out.png"), glup.upsample(PHOTO, SMALL, kind="mask"))


def test_depth_keeps_its_numbers(cli):
    depth = (2500 - 6 * SMALL.astype(np.uint16)).astype(np.uint16)
    cv2.imwrite("depth.png", depth)

    assert cli("upsample thing.png depth.png -o out.png --kind depth").lines == ["wrote out.png"]

    np.testing.assert_array_equal(pixels("out.png"), glup.upsample(PHOTO, depth, kind="depth"))


@pytest.mark.parametrize("background", [None, "white", "blur", "photo.png"])
def test_a_cut_out_is_that_of_python(cli, photo, background):
    flags = f"--background {background} -o thing-cutout.png" if background else "--cutout"

    assert cli(f"upsample thing.png mask.png {flags}").lines == ["wrote thing-cutout.png"]

    expected = glup.cutout(PHOTO, SMALL, background=photo if background == "photo.png" else background)
    np.testing.assert_array_equal(pixels("thing-cutout.png"), expected)


def test_folders_of_jpeg_masks_become_cut_outs(cli):
    for folder, image in ("photos", PHOTO), ("masks", np.dstack([SMALL] * 3)):
        Path(folder).mkdir()
        for name in "ab":
            Image.fromarray(image).save(f"{folder}/{name}.jpg")

    assert cli("upsample photos masks -o out --cutout").warnings == []

    assert iou(pixels("out/b.png")[..., 3], TRUTH) > 0.97
    assert sum("--kind mask" in line for line in cli("upsample photos masks -o plain").lines) == 1


def test_a_folders_run_lists_the_cut_outs_that_deserve_a_look(cli):
    dots = np.uint8(np.indices(SMALL.shape).prod(axis=0) % 81 == 4) * 255
    masks = {"good": SMALL, "empty": 0 * SMALL, "unsure": np.uint8(SMALL * 0.6), "pieces": cv2.dilate(dots, None)}
    Path("photos").mkdir(), Path("masks").mkdir()
    for name, mask in masks.items():
        Image.fromarray(PHOTO).save(f"photos/{name}.png"), Image.fromarray(mask).save(f"masks/{name}.png")

    done = cli("upsample photos masks -o out --cutout --framing stretch --edges keep")

    empty, pieces, unsure = (line.replace("\\", "/") for line in done.lines[-3:])
    assert empty == "look at out/empty.png: its mask is empty"
    assert pieces.startswith("look at out/pieces.png: its mask is in ")
    assert unsure == "look at out/unsure.png: its mask is mostly unsure"


def test_trim_crops_to_the_subject_and_its_margin(cli):
    cli("upsample thing.png mask.png -o whole.png --cutout")
    cli("upsample thing.png mask.png -o out.png --cutout --trim 10")

    ys, xs = np.nonzero(pixels("whole.png")[..., 3] > 5)
    box = np.s_[ys.min() - 10 : ys.max() + 11, xs.min() - 10 : xs.max() + 11]
    np.testing.assert_array_equal(pixels("out.png"), pixels("whole.png")[box])


def test_run_redraws_an_operators_mask(cli):
    Path("red.py").write_text("def red(image): return image[..., 0] > 120")

    assert cli("run red.py:red thing.png -o mask-out.png --kind mask").warnings == []
    assert cli("run red.py:red thing.png -o out.png --kind mask --background blue").warnings == []

    assert iou(pixels("mask-out.png"), TRUTH) > 0.98
    assert len(np.unique(pixels("mask-out.png"))) > 10
    assert (pixels("out.png")[pixels("mask-out.png") == 0] == (0, 0, 255)).all()


def test_one_command_cuts_a_portrait_out(cli, data):
    pytest.importorskip("onnxruntime", reason="needs the onnx extra")
    folder = data / "masks/p3m-p_00a5b702"

    done = cli("run", data / "models/SINet_Softmax.onnx", folder / "photo.png", "--cutout")

    assert done.lines == ["wrote photo-cutout.png"]
    assert iou(pixels("photo-cutout.png")[..., 3], cv2.imread(str(folder / "truth.png"), 0)) > 0.85


def test_an_edit_is_realigned_and_its_new_content_mapped(cli):
    photo = cv2.resize(cv2.imread(str(SAMPLE)), (768, 432), interpolation=cv2.INTER_AREA)
    painted = cv2.circle(photo.copy(), (400, 200), 50, (0, 0, 255), -1)
    edit = cv2.resize(painted[9:-9, 16:-16], (384, 216), interpolation=cv2.INTER_AREA)
    marked = cv2.circle(cv2.resize(edit, (768, 432)), (400, 200), 2, (0, 255, 255), -1)
    for name, image in ("big.png", photo), ("edit.png", edit), ("enlarged.png", marked):
        cv2.imwrite(name, image)

    done = cli("upsample big.png edit.png -o out.png --kind edit --changes new.png --enlarged enlarged.png")

    assert done.lines[0].startswith("note: edit.png: the edit was zoomed in by 4.")
    assert (pixels("new.png")[200, 400], np.median(pixels("new.png"))) == (255, 0)
    assert pixels("out.png")[200, 400, 1] > 200
    expected = glup.upsample(
        *(pixels(name) for name in ("big.png", "edit.png")), kind="edit", enlarged=pixels("enlarged.png")
    )
    np.testing.assert_array_equal(pixels("out.png"), expected)


def test_the_map_of_changes_is_written_with_its_result_and_made_again(cli, monkeypatch):
    for folder in "photos", "edits":
        Path(folder).mkdir()
        Image.open("photo.png").save(f"{folder}/a.png")
    words = "upsample photos edits -o out --kind edit --changes maps"
    assert cli(words).status == 0
    Path("maps/a.png").unlink()

    assert cli(words).status == 0
    assert Path("maps/a.png").exists()

    def fail(*_):
        raise OSError("the disk is full")

    monkeypatch.setattr("glup.jobs.targets.Target.dress", fail)
    assert cli("upsample photo.png edits/a.png -o one.png --kind edit --changes one-map.png").status != 0
    assert not list(Path().glob("*one*"))


@pytest.mark.parametrize("flags", ["", "--strips"])
def test_an_extended_photo_keeps_its_alpha(cli, photo, flags):
    part = np.dstack([photo, np.full(photo.shape[:2], 200, np.uint8)])[20:-20, 30:]
    Image.fromarray(part).save("part.png")

    cut = cli(f"upsample part.png photo.png -o cut.png --kind edit {flags}")
    done = cli(f"upsample part.png photo.png -o out.png --kind edit --extend {flags}")

    assert any("--extend" in line for line in cut.lines)
    assert done.warnings == cut.warnings == []
    np.testing.assert_array_equal(pixels("out.png")[20:-20, 30:], part)
    assert (pixels("out.png")[:20, :, 3] == 255).all()


def test_repair_and_a_budget_reach_the_operator(cli):
    Path("band.py").write_text("def band(image): return (image[..., 0] > 206) * image.dtype.type(255)")
    truth = (PHOTO[..., 0] > 206) * 255

    for name, flags in ("plain", ""), ("repaired", "--repair 0.5"), ("unhurried", "--seconds 1000"):
        assert cli(f"run band.py:band thing.png -o {name}.png {flags}").warnings == []

    plain, repaired, unhurried = (
        np.square(pixels(f"{name}.png") - truth).mean() for name in ("plain", "repaired", "unhurried")
    )
    assert unhurried == 0 <= repaired < plain / 3
    assert "note: thing.png ran at a ratio of 1" in cli("run band.py:band thing.png -o again.png --seconds 1000").lines


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("upsample thing.png mask.png -o out.jpg --cutout", "can't hold the alpha"),
        ("upsample thing.png mask.png -o out.png --cutout --kind depth", "--cutout goes with --kind mask"),
        ("upsample thing.png mask.png -o out.png --cutout --labels", "--cutout has a method of its own"),
        ("run smooth thing.png -o out.png --repair 0.1 --strips", "leave out --strips"),
        ("upsample thing.png mask.png -o out.png --kind mask --holes 0", "--holes goes with --kind depth"),
        ("upsample thing.png mask.png -o out.png --changes c.png", "give --kind edit too"),
        ("upsample thing.png photo.png -o out.png --kind edit --changes out.png", "a name of its own"),
        ("upsample thing.png photo.png -o out.png --kind edit --changes thing.png", "never overwrites"),
        ("upsample thing.png photo.png -o out.png --kind mask", "colour picture"),
        ("upsample thing.png mask.png -o out.png --background absent.jpg", "neither a file"),
        ("upsample thing.png mask.png -o photo.png --background photo.png", "never overwrites"),
        ("upsample thing.png mask.png -o out.png --codec vp9", "is for video"),
        ("run smooth thing.png -o out.png --kind depth --cutout", "--cutout goes with --kind mask"),
        ("run smooth thing.png -o out.png --background blur", "needs a matte"),
        ("run smooth thing.png -o out.png --seconds 1 --ratio 4", "give only one"),
        ("run smooth thing.png -o out.png --seconds 0", "above 0"),
        ("run smooth thing.png -o out.png --fps 30", "give --seconds"),
        ("upsample thing.png mask.png -o out.png --kind mask --trim 3", "crops a cut-out"),
        ("upsample thing.png mask.png -o out.png --cutout --trim -3", "the margin in pixels"),
        ("upsample thing.png mask.png -o out.png --edges hard", "give --kind mask too"),
        ("upsample thing.png mask.png -o out.png --cutout --edges soft", "choose one of 'auto'"),
        ("upsample thing.png mask.png -o out.png --background blur:much", "a strength in pixels"),
        ("run smooth thing.png -o out.png --repair 2", "from 0 to 1"),
    ],
)
def test_mistakes(cli, words, message):
    assert message in cli(words).error
    assert not Path("out.png").exists()
