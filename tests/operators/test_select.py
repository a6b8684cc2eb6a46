"""`select`, with the real weights of SAM 2.1 where its extra is installed."""

import sys

import cv2
import numpy as np
import pytest

import glup
from glup.cli import main
from glup.files.images import Picture, read_image, write_image
from glup.operators import load_operator, sam
from glup.operators.builtin.select import prompt_for
from glup.sample import SAMPLE

needs_extra = pytest.mark.skipif(not sam.is_installed(), reason="needs the select extra")
SHAPE = 400, 640
RED, BLUE = (150, 130), (470, 260)


def disc(centre):
    return cv2.circle(np.zeros(SHAPE, np.uint8), centre, 70, 1, -1) > 0


def scene(red=RED):
    photo = cv2.GaussianBlur(
        cv2.resize(read_image(SAMPLE).pixels, SHAPE[::-1], interpolation=cv2.INTER_AREA), (0, 0), 8
    )
    photo[disc(red)], photo[disc(BLUE)] = (220, 40, 40), (40, 60, 220)
    return photo


def overlap(mask, truth):
    return (mask & truth).sum() / (mask | truth).sum()


@pytest.fixture
def encoded_once(monkeypatch):
    """The encoder is nearly all of the time, so each picture goes through the real one only once."""
    from transformers import Sam2VisionModel

    forward, known = Sam2VisionModel.forward, {}

    def remembered(self, pixel_values, **options):
        if (key := pixel_values.numpy().tobytes()) not in known:
            known[key] = forward(self, pixel_values, **options)
        return type(known[key])(**known[key])

    monkeypatch.setattr(Sam2VisionModel, "forward", remembered)
    return known


@needs_extra
def test_the_real_model_selects_in_a_photo_in_the_editor_and_along_a_clip(encoded_once, tmp_path, capsys):
    photo, path = scene(), tmp_path / "photo.png"
    write_image(path, photo)

    with pytest.raises(SystemExit, match="0"):
        main(["run", "select", str(path), "--set", "box=75,55,225,205", "--cutout", "-o", str(tmp_path / "out.png")])
    assert overlap(read_image(tmp_path / "out.png").alpha > 127, disc(RED)) > 0.97
    assert "warning" not in capsys.readouterr().err
    assert overlap(glup.run("select", photo, points=[BLUE], cutout=True)[..., 3] > 127, disc(BLUE)) > 0.97
    mask = glup.run("select", photo, points=np.array([RED]), exclude=[BLUE], model=sam.fetch(sam.DEFAULT_MODEL))
    assert (mask.dtype, mask.shape) == (np.uint8, SHAPE) and overlap(mask > 127, disc(RED)) > 0.97

    from glup.editor.exports import matte
    from glup.editor.photo import Photo
    from glup.editor.strokes import Pointing
    from glup.editor.workspace import Document

    document = Document(Photo(Picture(photo), "photo.png"), tmp_path)
    for id, (side, place) in enumerate([("inside", BLUE), ("outside", RED)]):
        click = Pointing(id=str(id), side=side, points=[place])
        document.editor.paint(document.selector.click(click, document.editor.history.current))
        assert overlap(matte(document.editor).pixels > 32767, disc(BLUE)) > 0.97

    # The disc leaves the point that was given for it.
    clip, moved = load_operator("select", {"points": RED}).for_clip(), (250, 150)
    assert overlap(clip(photo) > 0.5, disc(RED)) > 0.95
    assert overlap(clip(scene(moved)) > 0.5, disc(moved)) > 0.95
    assert len(encoded_once) == 2


def test_places_are_in_the_full_size_photos_pixels():
    prompt = prompt_for(
        (100, 200), 8, box=((-50, 200), (800, 900)), points=((399.5, 199.5),), exclude=((1199.5, 599.5),)
    )

    assert prompt == (((0.25, 0.25),), ((0.75, 0.75),), ((0, 0.25), (0.5, 1)))


@pytest.mark.parametrize(
    "points", ["1,2,3,4", "1,2; 3,4", [(1, 2), (3, 4)], [np.int32([1, 2]), (np.float32(3), 4)]], ids=str
)
def test_points_are_read_in_any_usual_form(points):
    assert load_operator("select", {"points": points}).settings == {"points": ((1, 2), (3, 4))}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "needs box=LEFT,TOP,RIGHT,BOTTOM or points=X,Y"),
        ({"exclude": [(1, 2)]}, "needs box="),
        ({"points": "1,2,3"}, "an x and a y for each point"),
        ({"points": [(10, 70)]}, "10,70 is outside the photo, which is about 90×60"),
        ({"box": (50, 10, 20, 30)}, "left, top, right and bottom"),
        ({"box": (100, 10, 120, 30)}, "the box is outside"),
        ({"box": (0.1, 0.1, 0.9, 0.9)}, "not in shares"),
    ],
)
def test_a_wrong_prompt_is_refused_before_the_model_is_needed(settings, message, monkeypatch):
    monkeypatch.setattr(sam, "fetch", None)

    with pytest.raises(glup.GlupError, match=message):
        glup.run("select", np.zeros((60, 90, 3), np.uint8), **settings)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)

    with pytest.raises(ImportError, match=r'pip install ".\[select\]"'):
        sam.fetch(sam.DEFAULT_MODEL)


@needs_extra
def test_a_model_that_cant_be_had_gets_one_line(monkeypatch, tmp_path):
    from huggingface_hub import constants

    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))

    for name, message in (sam.DEFAULT_MODEL, "isn't in the cache"), (str(tmp_path / "absent"), "there is no folder"):
        with pytest.raises(glup.GlupError, match=message):
            sam.fetch(name)
