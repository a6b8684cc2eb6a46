"""Edits of a crop, under a mask and beyond the photo; and masks and depth for a box."""

import warnings

import cv2
import numpy as np
import pytest
from kinds.made_up import photo_of, star
from kinds.test_edit import error, noisy, read, relit, resized
from kinds.test_rows import File

import glup
from glup.kinds.box import Box
from glup.kinds.edit import restore_edit
from glup.sample import SAMPLE

PHOTO = resized(read(SAMPLE)[:, 300:3540], 600, 900)
CROP, TINT = Box(200, 150, 500, 390), np.array([9, -7, 8])
NEW = Box(270, 200, 440, 340)
TRUTH = cv2.putText(cv2.rectangle(PHOTO.copy(), NEW[:2], NEW[2:], (60, 120, 90), -1), "new", (285, 290), 0, 2, 0, 5)
CORE = np.s_[305:335, 280:430]


def returned(image, scale=0.5, tint=TINT):
    return noisy(resized(image, *(round(side * scale) for side in image.shape[:2])) + tint, 1)


def outside(box, margin=0):
    mask = np.ones(PHOTO.shape[:2], bool)
    mask[max(0, box.top - margin) : box.bottom + margin, max(0, box.left - margin) : box.right + margin] = False
    return mask


@pytest.mark.parametrize(
    "options", [{"region": CROP}, {"framing": (-100, -75, 350, 225)}, {}], ids=["region", "framing", "found"]
)
def test_a_tinted_crop_is_stitched_without_its_tint(options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = glup.upsample(PHOTO, returned(TRUTH[CROP.slices()]), kind="edit", **options)

    assert (result == PHOTO)[outside(NEW, 16)].all()
    assert error(result[CORE].mean(axis=(0, 1)), [60, 120, 90]) < 2
    assert ["200,150,500,390" in str(warning.message) for warning in caught] == ([] if options else [True])


def test_a_crop_of_a_tenth_is_found_though_a_third_is_new():
    box = Box(330, 260, 420, 350)
    edit = PHOTO[box.slices()].copy()
    edit[20:72, 20:72] = 200

    [note] = restore_edit(PHOTO, resized(edit, 256, 256, cv2.INTER_CUBIC)).notes

    assert str(box) in note


def test_a_crop_that_fits_twice_or_nowhere_asks_for_its_region():
    twice = PHOTO.copy()
    twice[300:540, 560:860] = PHOTO[CROP.slices()]

    with pytest.raises(glup.GlupError, match=r"both at .* as region"):
        glup.upsample(twice, returned(TRUTH[CROP.slices()]), kind="edit")
    with pytest.raises(glup.GlupError, match=r"match nowhere.* as region"):
        glup.upsample(PHOTO, returned(TRUTH[CROP.slices()][::-1]), kind="edit")
    with pytest.warns(UserWarning, match="match none in the box"):
        glup.upsample(PHOTO, returned(TRUTH[CROP.slices()][::-1]), kind="edit", region=CROP)


def test_a_new_light_in_a_crop_is_kept_and_fades_out_at_its_border():
    truth = relit(relit(PHOTO))

    result = glup.upsample(PHOTO, returned(truth[CROP.slices()], tint=0), kind="edit", region=CROP)

    assert error(result[NEW.slices()], truth[NEW.slices()]) < 0.15 * error(PHOTO, truth)
    assert np.abs(result / 1 - PHOTO)[outside(CROP, -1)].max() <= 1


@pytest.mark.parametrize("size", [(600, 900), (300, 450), (40, 60)], ids=str)
def test_an_edit_changes_only_what_its_mask_allows(size):
    allowed = Box(240, 180, 480, 360)
    edit = TRUTH.copy()
    edit[420:520, 600:800] = 30
    mask = resized(np.uint8(255 * ~outside(allowed)), *size)

    result = glup.upsample(PHOTO, returned(edit), kind="edit", within=mask)

    assert (result == PHOTO)[outside(allowed)].all()
    assert error(result[CORE].mean(axis=(0, 1)), [60, 120, 90]) < 2


def test_the_map_of_changes_is_a_mask():
    edit = returned(TRUTH, tint=0)
    plain = restore_edit(PHOTO, edit)
    painted = plain.changes[:].repeat(3, axis=2)
    painted[:, :350] = 0

    result = restore_edit(PHOTO, edit, within=painted).pixels[:]

    assert (result == PHOTO)[:, :350].all()
    assert error(result[205:335, 352:435], plain.pixels[:][205:335, 352:435]) < 1


@pytest.mark.parametrize("box", [Box(112, 75, 788, 525), Box(0, 150, 450, 450), Box(200, 0, 900, 600)], ids=str)
def test_an_outpainted_edit_is_extended_or_cut_off(box):
    photo, edit = PHOTO[box.slices()].copy(), returned(PHOTO)

    extended = glup.upsample(photo, edit, kind="edit", extend=True)
    with pytest.warns(UserWarning, match="cut off, unless you give extend"):
        cut = glup.upsample(photo, edit, kind="edit")

    assert extended.shape == PHOTO.shape
    assert (extended[box.slices()] == photo).mean() > 0.98 < (cut == photo).mean()
    assert np.abs((extended / 1 - PHOTO)[outside(box)].mean(axis=0)).max() < 1.5


def test_a_crop_and_a_canvas_come_in_strips():
    for photo, edit in (PHOTO, TRUTH[CROP.slices()]), (PHOTO[100:500, 100:800], TRUTH):
        file, edit = File(photo), returned(edit)
        drawing = restore_edit(file, edit, extend=True).pixels

        strips = np.concatenate([drawing[top : top + 70] for top in range(0, 600, 70)])

        assert np.abs(strips / 1 - restore_edit(photo, edit, extend=True).pixels[:]).max() <= 1
        assert file.passes <= 4


def test_a_grey_edit_of_a_crop_leaves_the_rest_in_colour():
    grey = cv2.cvtColor(TRUTH[CROP.slices()], cv2.COLOR_RGB2GRAY)

    assert (glup.upsample(PHOTO, grey, kind="edit", region=CROP) == PHOTO)[outside(CROP)].all()


def test_each_mask_of_a_stack_has_its_own_box():
    alpha = np.zeros((300, 500), np.float32)
    boxes = [Box(20, 30, 220, 250), Box(260, 100, 480, 280)]
    for box in boxes:
        alpha[box.slices()] = star(*box.shape)
    stack = np.stack([resized(alpha[box.slices()], 28, 28) for box in boxes])

    masks = glup.upsample(photo_of(alpha), stack, kind="mask", region=np.array(boxes))

    assert masks.shape == (2, 300, 500)
    assert np.abs(masks.sum(axis=0) - alpha).mean() < 0.004
    assert not masks[0, :, 220:].any() and not masks[1, :, :260].any()


@pytest.mark.parametrize(("small", "hole"), [(np.float32(2.5), np.nan), (np.uint16(900), 0)])
def test_depth_is_a_hole_outside_its_region(small, hole):
    result = glup.upsample(PHOTO, np.full((8, 10), small), kind="depth", region=CROP)

    np.testing.assert_array_equal(result, np.where(outside(CROP), hole, small))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": (200, 150, 100, 90)}, "is empty"),
        ({"region": (1000, 0, 1200, 100)}, "lies off the 900×600 photo"),
        ({"region": (0.2, 0.2, 0.7, 0.7)}, "looks like fractions"),
        ({"region": (1, 2, 3)}, "left, top, right and bottom"),
        ({"region": [CROP, NEW]}, "has 2 boxes"),
        ({"region": CROP, "framing": (0, 0, 20, 20)}, "leave out framing"),
        ({"framing": (0.2, 0.2, 0.7, 0.7)}, "looks like fractions"),
        ({"framing": CROP}, "give it as region"),
        ({"within": np.ones((9, 9))}, 'goes with kind="edit"'),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(glup.GlupError, match=message):
        glup.upsample(PHOTO, np.ones((28, 28), np.float32), kind="mask", **options)
