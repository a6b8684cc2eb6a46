import hashlib
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import pyvips
from editor.scene import BACKGROUND, SUBJECT

from glup.editor import store
from glup.editor.marks import Marks
from glup.editor.photo import Photo, read_picture
from glup.editor.workspace import Document, Workspace
from glup.errors import FileError
from glup.files.images import Picture, write_image

VERSION_1 = Path(__file__).with_name("edit-v1.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_version_1_loads(tmp_path, encoding):
    (tmp_path / "edit.json").write_text(VERSION_1.read_text(), encoding)
    edit = store.load(tmp_path / "edit.json")
    marks = Marks((2, 3))
    marks.draw(edit.on("cutout"))

    assert marks.labels.tolist() == [[1, 0, 2], [0, 2, 1]]
    assert [stroke.colour for stroke in edit.on("recolour")] == ["#50a050"]
    assert edit.filters == {"dehaze": {"strength": 0.5}}
    assert edit.hardness == 0.25
    assert edit.spread


@pytest.mark.parametrize(
    ("pixels", "levels"),
    [
        (np.uint8([[1, 2]]), np.uint8([1, 1, 1, 2, 2, 2])),
        (np.uint16([[[1, 2, 3], [4, 5, 600]]]), np.uint16([1, 2, 3, 4, 5, 600])),
        (np.float32([[0.2, 1]]), np.uint16([13107] * 3 + [65535] * 3)),
        (np.int32([[0, 1]]), np.uint16([0] * 3 + [65535] * 3)),
    ],
)
def test_a_saved_edit_keeps_its_name_in_every_version(pixels, levels):
    assert Photo(Picture(pixels), "a").id == hashlib.sha256(b"(1, 2)" + levels.tobytes()).hexdigest()[:32]


def test_an_edit_follows_the_pixels_and_can_be_undone_after_a_restart(tmp_path, scene):
    first = Document(Photo(Picture(scene.photo), "a.png"), tmp_path)
    first.editor.paint(SUBJECT)
    first.editor.paint(BACKGROUND)
    first.save()

    history = Document(Photo(Picture(scene.photo), "renamed.png"), tmp_path).editor.history
    assert history.current.strokes == (SUBJECT, BACKGROUND)
    history.undo()
    assert history.current.strokes == (SUBJECT,)
    assert not Document(Photo(Picture(scene.photo[::-1]), "a.png"), tmp_path).editor.history.current.strokes


def test_clearing_and_replacing_a_mask_can_be_undone_after_a_restart(tmp_path, editor, scene):
    steps = [()]
    for change in (
        lambda editor: editor.start_from(scene.alpha[::20, ::20]),
        lambda editor: editor.paint(SUBJECT),
        lambda editor: editor.start_from(1 - scene.alpha[::20, ::20]),
        lambda editor: editor.paint(BACKGROUND),
        lambda editor: editor.clear("cutout"),
        lambda editor: editor.paint(SUBJECT),
    ):
        document = Document(editor.photo, tmp_path)
        change(document.editor)
        document.save()
        steps.append(document.editor.history.current.strokes)

    history = Document(editor.photo, tmp_path).editor.history
    for strokes in reversed(steps):
        assert history.current.strokes == strokes
        history.undo()
    assert not history.can_undo


def test_an_edit_that_could_not_be_saved_outlasts_the_opening_of_another_photo(tmp_path, editor, scene, full_disk):
    workspace = Workspace(tmp_path, editor.photo)
    workspace.document.editor.paint(SUBJECT)
    with pytest.raises(FileError, match="the disk is full"):
        workspace.document.save()
    workspace.replace(workspace.document_for(Photo(Picture(scene.photo[::-1]), "other.png")))
    assert workspace.document_for(editor.photo).editor.history.current.strokes == (SUBJECT,)

    full_disk.undo()
    workspace.save_closed()
    assert Document(editor.photo, tmp_path).editor.history.current.strokes == (SUBJECT,)


def strokes_of(picture, folder):
    return Document(Photo(picture, "a"), folder).editor.history.current.strokes


def save_stroke(picture, folder, stroke):
    document = Document(Photo(picture, "a"), folder)
    document.editor.paint(stroke)
    document.save()


@pytest.mark.parametrize("saved_by_pixels_alone", [False, True])
def test_an_edit_outlasts_a_change_of_decoder(tmp_path, scene, saved_by_pixels_alone):
    write_image(tmp_path / "a.jpg", scene.photo)
    write_image(tmp_path / "other.jpg", scene.photo[::-1])
    picture = read_picture(tmp_path / "a.jpg")
    rounded_otherwise = replace(picture, pixels=picture.pixels ^ 1)

    save_stroke(Picture(picture.pixels) if saved_by_pixels_alone else picture, tmp_path, SUBJECT)
    if saved_by_pixels_alone:
        assert strokes_of(picture, tmp_path) == (SUBJECT,)
    save_stroke(rounded_otherwise, tmp_path, BACKGROUND)

    assert strokes_of(rounded_otherwise, tmp_path) == strokes_of(picture, tmp_path) == (SUBJECT, BACKGROUND)
    assert strokes_of(read_picture(tmp_path / "other.jpg"), tmp_path) == ()


def test_an_edit_that_was_saved_under_what_libvips_decodes_is_found(tmp_path, scene):
    deep = scene.photo.astype(np.uint16) * 4
    (tmp_path / "a.avif").write_bytes(imagecodecs.avif_encode(deep, 50, speed=10, bitspersample=10))
    shifted, picture = pyvips.Image.new_from_file(tmp_path / "a.avif").numpy(), read_picture(tmp_path / "a.avif")

    save_stroke(Picture(shifted), tmp_path, SUBJECT)

    assert (picture.pixels != shifted).any()
    assert strokes_of(picture, tmp_path) == (SUBJECT,)


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ('{"version":1,"stro', "damaged"),
        ("[]", "damaged"),
        ('{"version":1,"strokes":3}', "damaged"),
        ('{"version":2}', "newer glup"),
    ],
)
def test_an_unreadable_file_is_kept_aside(tmp_path, editor, contents, cause):
    (tmp_path / f"{editor.photo.id}.json").write_text(contents)
    document = Document(editor.photo, tmp_path)
    document.editor.paint(SUBJECT)
    document.save()

    (aside,) = tmp_path.glob("*.unread")
    assert aside.read_text() == contents
    assert cause in document.warning and aside.name in document.warning


def test_a_failed_save_says_how_to_keep_the_strokes(tmp_path, editor):
    (tmp_path / "file").touch()
    document = Document(editor.photo, tmp_path / "file" / "edits")
    document.editor.paint(SUBJECT)

    with pytest.raises(FileError, match="export them"):
        document.save()
