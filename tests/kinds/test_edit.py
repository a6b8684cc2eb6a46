"""Edits are made at full size, which gives the right answer, and then shrunk and spoiled as an editor would."""

import cv2
import numpy as np
import pytest
from scipy import ndimage

import glup
from glup import GlupError
from glup.kinds.box import Box
from glup.kinds.edit import restore_edit
from glup.kinds.edit.pairing import Pair
from glup.kinds.network import WEIGHTS, shipped
from glup.sample import SAMPLE

HEIGHT, WIDTH = 480, 720
PATCH, CORE = np.s_[150:330, 270:480], np.s_[165:315, 285:465]
AWAY = np.ones((HEIGHT, WIDTH), bool)
AWAY[110:370, 230:520] = False


def read(path):
    return cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)


def resized(image, height=HEIGHT, width=WIDTH, how=cv2.INTER_AREA):
    return cv2.resize(image, (width, height), interpolation=how)


def noisy(image, levels, seed=0):
    return np.uint8(np.rint(image + np.random.default_rng(seed).normal(0, levels, image.shape)).clip(0, 255))


def returned(image):
    return noisy(resized(image, image.shape[0] // 3, image.shape[1] // 3), 1)


def relit(image):
    return np.uint8(255 * (image / 255) ** [0.6, 0.8, 1.2] + 0.5)


def lettered(image):
    image = image.copy()
    image[PATCH] = 200, 190, 170
    return cv2.putText(image, "glup", (290, 260), cv2.FONT_HERSHEY_DUPLEX, 2.4, (20, 30, 60), 6, cv2.LINE_AA)


def error(found, expected):
    return np.sqrt(np.square(found / 1 - expected).mean())


def bicubic(edit):
    return resized(edit, how=cv2.INTER_CUBIC)


def drift_of(photo, edit):
    return Pair(photo, edit, Box.around(photo.shape)).drift


@pytest.fixture(scope="module")
def photo():
    return resized(read(SAMPLE)[:, 300:3540])


def test_new_light_gets_the_photos_detail(photo):
    edit = returned(relit(photo))

    restored = restore_edit(photo, edit)

    assert error(restored.pixels[:], relit(photo)) < 0.4 * error(bicubic(edit), relit(photo))
    assert restored.changes[:].mean() < 3
    assert restored.report == "the edit did not drift"


def test_new_content_is_sharp_and_the_rest_is_the_photos_own(photo):
    truth = lettered(photo)
    edit = noisy(returned(truth) + np.array([2, 0, -2]), 1, seed=1)

    restored = restore_edit(photo, edit)

    assert (restored.pixels[:] == photo)[AWAY].all()
    assert error(restored.pixels[:][CORE], truth[CORE]) < 0.85 * error(bicubic(edit)[CORE], truth[CORE])
    assert restored.changes[:][CORE].mean() > 240
    assert not restored.changes[:][AWAY].any()


def test_removed_lettering_leaves_no_ghost(photo):
    ink = lettered(photo)[CORE][..., 0] / 1

    result = restore_edit(lettered(photo), returned(photo)).pixels[:]

    fault = result[CORE][..., 0] / 1 - photo[CORE][..., 0]
    edges = ink - ndimage.gaussian_filter(ink, 2)
    assert abs((fault * edges).sum() / np.square(edges).sum()) < 0.03


def test_a_faint_blemish_that_was_removed_stays_removed(photo):
    clean = photo.copy()
    clean[PATCH] = 180
    marked = cv2.circle(clean.copy(), (370, 240), 6, (165, 165, 165), -1)

    result = restore_edit(marked, returned(clean)).pixels[:]

    assert abs(result[237:244, 367:374].mean() - 180) < 2


def test_a_removed_wire_stays_removed(photo):
    wired = photo.copy()
    for ends in ((0, 60), (WIDTH, 100)), ((0, 150), (WIDTH, 400)):
        cv2.line(wired, *ends, (40, 40, 40), 1)
    wire = wired / 1 - photo

    result = restore_edit(wired, noisy(resized(photo, HEIGHT // 4, WIDTH // 4), 1)).pixels[:]

    assert ((result / 1 - photo) * wire).sum() / np.square(wire).sum() < 0.08


def test_a_removed_flare_stays_removed(photo):
    ys, xs = np.indices((HEIGHT, WIDTH))
    flare = (np.hypot(ys - 380, xs - 560) < 50)[..., None] * [4, 5, 3]

    result = restore_edit(np.uint8((photo + flare).clip(0, 255)), returned(photo)).pixels[:]

    assert ((result / 1 - photo) * flare).sum() / np.square(flare).sum() < 0.15


def test_a_new_slope_is_enlarged_without_steps(photo):
    slope = photo / np.float32(255)
    slope[PATCH] = np.linspace(0.05, 0.95, 210)[:, None]

    result = restore_edit(photo, resized(slope, HEIGHT // 4, WIDTH // 4)).pixels[:]

    assert np.diff(result[CORE].mean(axis=(0, 2))).std() < 0.25 * 0.9 / 210


def test_a_real_edits_new_word_stays_level(data):
    photo, edit = (read(data / f"edits/qwen-cat-sign/{name}.png") for name in ("before", "after"))

    baseline = drift_of(photo, edit).mesh.at(np.array([[0.72] * 9, np.linspace(0.33, 0.72, 9)]))[0]

    assert np.ptp(baseline) * len(photo) < 0.7


@pytest.mark.parametrize("box", [(9, 3, 474, 702), (0, 39, 480, 681), (0, 144, 480, 720), (48, 0, 432, 720)], ids=str)
def test_zoom_shift_and_crop_are_undone_and_the_light_is_carried_on(photo, box):
    top, left, bottom, right = box
    truth = lettered(relit(photo))
    outside = np.ones((HEIGHT, WIDTH), bool)
    outside[top:bottom, left:right] = False

    edit = returned(truth[top:bottom, left:right])

    restored = restore_edit(photo, edit)

    assert drift_of(photo, edit).box == pytest.approx(box, abs=1)
    assert error(restored.pixels[:][AWAY], truth[AWAY]) < 3
    assert error(restored.pixels[:][outside], truth[outside]) < 0.15 * error(photo[outside], truth[outside])


def test_a_bend_is_undone(photo):
    ys, xs = np.indices((HEIGHT, WIDTH), np.float32)
    bent = cv2.remap(relit(photo), xs + 3 * np.cos(ys / 100), ys, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)

    restored = restore_edit(photo, returned(bent))

    assert error(restored.pixels[:], relit(photo)) < 0.4 * error(bent, relit(photo))
    assert drift_of(photo, returned(bent)).bend == pytest.approx(3.6, abs=1)


def test_drift_is_told_in_one_line(photo):
    line = restore_edit(photo, returned(photo[:, 72:])).report

    assert line.startswith("the edit was ")
    assert "cropped by 10.0% of its width, shifted 36 px left" in line


def test_new_content_gets_the_photos_grain(photo):
    def grain(image):
        return (image / 1 - ndimage.gaussian_filter(image / 1, (1, 1, 0))).std()

    grainy, painted = noisy(photo, 5), photo.copy()
    painted[PATCH] = 120

    result = restore_edit(grainy, returned(painted)).pixels[:]

    assert grain(result[CORE]) == pytest.approx(grain(noisy(painted, 5)[CORE]), rel=0.3)


def test_an_enlargement_supplies_the_new_content_only(photo):
    truth = lettered(photo)
    enlarged = np.where(AWAY[..., None], noisy(truth, 8), truth)

    result = restore_edit(photo, returned(truth), enlarged=enlarged).pixels[:]

    assert (result == photo)[AWAY].all()
    assert error(result[CORE], truth[CORE]) < 0.4 * error(bicubic(returned(truth))[CORE], truth[CORE])


def test_an_edit_that_changes_nearly_everything_is_an_edit(photo):
    truth = photo[::-1, ::-1].copy()
    truth[PATCH] = relit(photo)[PATCH]

    result = restore_edit(photo, returned(truth)).pixels[:]

    assert error(result, truth) < 1.1 * error(bicubic(returned(truth)), truth)


def test_wrong_images_are_refused(photo):
    with pytest.raises(GlupError, match="doesn't look like an edit of this photo"):
        restore_edit(photo, returned(photo[::-1, ::-1]))
    with pytest.raises(GlupError, match="enlargement doesn't show the edit"):
        restore_edit(photo, returned(photo), enlarged=photo[::-1, ::-1])
    with pytest.raises(GlupError, match="NaN"):
        restore_edit(photo, np.full((160, 240, 3), np.nan, np.float32))
    with pytest.raises(GlupError, match="5 channels"):
        restore_edit(photo, np.zeros((160, 240, 5), np.uint8))


def test_depths_give_the_same_picture(photo):
    edit = returned(lettered(relit(photo)))

    result = restore_edit(photo * np.uint16(257), edit / np.float32(255)).pixels[:]

    assert result.dtype == np.float32
    assert error(result * 255, restore_edit(photo, edit).pixels[:]) < 0.6


def test_a_grey_photo_takes_the_edits_colours(photo):
    grey = cv2.cvtColor(photo, cv2.COLOR_RGB2GRAY)[..., None]

    result = restore_edit(grey, returned(photo)).pixels[:]

    assert error(result, photo) < 0.6 * error(bicubic(returned(photo)), photo)


def test_alpha_is_the_edits_with_the_photos_detail(photo):
    alpha = cv2.circle(np.zeros((HEIGHT, WIDTH), np.uint8), (360, 240), 200, 255, -1)
    holed = alpha.copy()
    holed[PATCH] = 0

    result = restore_edit(np.dstack([photo, alpha]), resized(np.dstack([photo, holed]), 160, 240)).pixels[:]

    assert (result[..., 3] == alpha)[AWAY].all()
    assert not result[CORE][..., 3].any()


@pytest.mark.parametrize(
    ("shape", "small"), [((1, 1), (1, 1)), ((7, 301), (2, 53)), ((97, 61), (1, 1)), ((40, 50), (80, 100))], ids=str
)
def test_any_size_and_a_flat_photo_give_the_edits_colour(shape, small):
    result = restore_edit(np.full((*shape, 3), 90, np.uint8), np.full((*small, 3), (200, 40, 90), np.uint8)).pixels[:]

    assert result.shape == (*shape, 3)
    assert np.abs(result - np.array([200, 40, 90])).max() <= 1


def test_strides_threads_and_out_change_nothing(photo, monkeypatch):
    edit = returned(lettered(relit(photo))[6:, 9:])
    monkeypatch.setenv("GLUP_THREADS", "1")
    expected = restore_edit(photo, edit).pixels[:]
    monkeypatch.setenv("GLUP_THREADS", "3")
    own = photo.copy()

    assert np.array_equal(restore_edit(np.asfortranarray(photo), np.asfortranarray(edit)).pixels[:], expected)
    assert glup.upsample(own, edit, kind="edit", out=own) is own
    assert np.array_equal(own, expected)


def test_a_network_is_plain_convolutions():
    arrays = np.load(WEIGHTS / "edit.npz")
    expected = planes = np.random.default_rng(0).normal(size=(24, 13, 17)).astype(np.float32)
    for number, step in enumerate([1, 1, 2, 1]):
        weights, bias = (arrays[f"judge.{number}.{part}"] for part in ("weights", "bias"))
        side = (len(weights) - 1) * step + 1
        windows = np.lib.stride_tricks.sliding_window_view(expected, (side, side), (1, 2))[..., ::step, ::step]
        expected = np.einsum("iyxab,abio->oyx", windows, weights) + bias[:, None, None]
        expected = expected if number == 3 else expected.clip(0)

    assert shipped("edit")["judge"](planes).transpose(2, 0, 1) == pytest.approx(expected, abs=1e-3)


def test_a_real_removal_is_realigned_and_gone(data):
    folder = data / "edits/nanobanana-burger-remove"
    photo = read(folder / "before.jpg")

    restored = restore_edit(photo, read(folder / "after.jpg"))

    filling = np.s_[450:620, 300:1150]
    assert restored.report.startswith("the edit was")
    assert restored.changes[:][filling].mean() > 230
    old, new = (ndimage.laplace(image[filling].mean(axis=2)) for image in (photo, restored.pixels[:]))
    assert abs((old * new).sum() / np.square(old).sum()) < 0.02
