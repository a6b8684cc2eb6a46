"""Cut-outs and composites carry the subject's own colours."""

import cv2
import numpy as np
import pytest
from kinds.made_up import layers, mean_error, photo_of, star

from glup.errors import InputError
from glup.kinds import cutout
from glup.kinds.cutout import composite, cut_out

MATTE = np.uint8(255 * cv2.GaussianBlur(star(201, 259), (0, 0), 3) + 0.5)
ALPHA = MATTE / np.float32(255)
PHOTO = photo_of(ALPHA)
FRONT, BACK = layers(ALPHA.shape)
SOFT = (MATTE > 25) & (MATTE < 230)


@pytest.mark.parametrize("cells", [400_000, 3000])
@pytest.mark.parametrize(("dtype", "white"), [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1)])
def test_opaque_pixels_are_the_photos_and_edges_have_no_fringe(dtype, white, cells, monkeypatch):
    monkeypatch.setattr(cutout, "CELLS", cells)
    photo = (PHOTO * (white / 255)).astype(dtype)

    result = cut_out(photo, MATTE)[:]

    assert result.dtype == dtype
    assert np.array_equal(result[MATTE == 255, :3], photo[MATTE == 255])
    assert np.abs(result[..., 3] / white - ALPHA).max() < 1e-4
    assert mean_error(result[SOFT, :3] * (255 / white), FRONT[SOFT]) < 0.2 * mean_error(PHOTO[SOFT], FRONT[SOFT])


def test_old_background_is_not_left_under_clear_pixels():
    hidden = cut_out(PHOTO, MATTE)[:][MATTE == 0, :3]

    assert np.abs(hidden.mean(axis=0) - FRONT.mean(axis=(0, 1))).max() < 15


@pytest.mark.parametrize(
    "background", [(0, 1, 0), np.full((30, 70, 3), (0, 255, 0), np.uint8)], ids=["colour", "image"]
)
def test_composite_is_the_true_foreground_over_the_new_background(background):
    expected = ALPHA[..., None] * FRONT + (1 - ALPHA[..., None]) * [0, 255, 0]

    result = composite(PHOTO, MATTE, background)[:]

    assert (result[MATTE == 0] == (0, 255, 0)).all()
    assert mean_error(result[SOFT], expected[SOFT]) < 5


@pytest.mark.parametrize("strength", [3, 12.5])
def test_blur_has_the_standard_deviation_that_it_names(strength):
    photo = np.zeros((120, 200, 3), np.uint8)
    photo[:, 100:] = 200

    result = composite(photo, np.zeros((120, 200), np.uint8), f"blur:{strength}")[:]

    assert np.abs(result - cv2.GaussianBlur(np.float32(photo), (0, 0), strength)).max() < 5


def test_blurred_background_has_no_halo_of_the_subject():
    result = composite(PHOTO, MATTE, "blur")[:]
    beside = (MATTE == 0) & (cv2.dilate(MATTE, np.ones((5, 5), np.uint8)) > 0)

    assert np.abs(result[beside].mean(axis=0) - BACK[beside].mean(axis=0)).max() < 3
    assert result[MATTE == 0, 0].std() < 0.7 * PHOTO[MATTE == 0, 0].std()


def test_grey_photos_own_alpha_multiplies_the_matte():
    result = cut_out(np.dstack([PHOTO[..., 0], np.full_like(MATTE, 51)]), MATTE)[:]

    assert np.abs(result[..., 3] - MATTE / 5).max() <= 0.5


@pytest.mark.parametrize(
    ("matte", "background", "words"),
    [
        (MATTE[::2], "blur", "259×201"),
        (MATTE, "green", "'green'"),
        (MATTE, "blur:0", "above 0"),
        (MATTE, (0, 255, 0), "in 0..1"),
    ],
)
def test_wrong_matte_or_background_is_named(matte, background, words):
    with pytest.raises(InputError, match=words):
        composite(PHOTO, matte, background)
