"""Each kind gives the same picture in strips as whole, in few passes, and in the dtype that is asked for."""

import numpy as np
import pytest
from kinds.made_up import mean_error, photo_of, shrunk, star

import glup
from glup.errors import InputError
from glup.kinds import depth, mask
from glup.kinds.cutout import composite, cut_out
from glup.kinds.edit import restore_edit

ALPHA = star(700, 300)
PHOTO, SMALL = photo_of(ALPHA), shrunk(ALPHA, 7)
RGBA = np.dstack([PHOTO, np.uint8(255 - 100 * ALPHA)])


def painted(photo):
    edit = shrunk(photo[4:], 3)
    edit[20:60, 10:50, :3] = 90
    return edit


class File:
    """Has only what `Rows` promises, and counts the passes."""

    def __init__(self, pixels):
        self._pixels, self.shape, self.dtype = pixels, pixels.shape, pixels.dtype
        self.passes, self.tallest, self._reached = 1, 0, 0

    def __getitem__(self, rows):
        top, bottom, step = rows.indices(self.shape[0])
        assert step == 1
        if top < self._reached - 300:
            self.passes, self._reached = self.passes + 1, 0
        self.tallest, self._reached = max(self.tallest, bottom - top), max(self._reached, bottom)
        return self._pixels[top:bottom].copy()


def matte(photo):
    return mask.upsample_mask(photo, SMALL, dtype=np.uint8)


@pytest.mark.parametrize(
    ("photo", "draw", "passes"),
    [
        (PHOTO, matte, 2),
        (PHOTO, lambda photo: depth.upsample_depth(photo, np.uint8(20 + 200 * ALPHA[::7, ::7])), 2),
        (PHOTO, lambda photo: restore_edit(photo, painted(PHOTO)).pixels, 2),
        (PHOTO, lambda photo: restore_edit(photo, painted(PHOTO)).changes, 1),
        (RGBA, lambda photo: restore_edit(photo, painted(RGBA)).pixels, 2),
        (RGBA, lambda photo: cut_out(photo, matte(photo)), 3),
        (PHOTO, lambda photo: composite(photo, matte(photo), "blur"), 3),
    ],
    ids=["mask", "depth", "edit", "changes", "edit with alpha", "cut-out", "composite"],
)
def test_strips_give_the_whole_picture(photo, draw, passes, monkeypatch):
    for module in mask, depth:
        monkeypatch.setattr(module, "WORKING_PIXELS", ALPHA.size / 4)
    file = File(photo)

    drawing = draw(file)
    strips = np.concatenate([drawing[top : top + 93] for top in range(0, len(photo), 93)])

    gaps = np.abs(strips.astype(int) - draw(photo)[:])
    assert gaps.max() <= 1
    assert gaps.mean() < 1e-3
    assert file.passes == passes
    assert file.tallest < 300


@pytest.mark.parametrize(("dtype", "factor"), [(np.uint16, 257), (np.float32, 1)])
def test_an_8_bit_slope_comes_back_smooth(dtype, factor):
    slope = np.broadcast_to(np.linspace(100, 110, 300, dtype=np.float32), ALPHA.shape)

    result = depth.upsample_depth(PHOTO * 0, np.uint8(shrunk(slope, 7) + 0.5), dtype=dtype)[:]

    assert result.dtype == dtype
    assert mean_error(result[..., 0] / factor, slope) < 0.4 * mean_error(np.rint(slope), slope)


def test_depth_that_a_dtype_cannot_hold_is_refused():
    with pytest.raises(InputError, match="uint8 can't hold"):
        depth.upsample_depth(PHOTO, 3 + 900 * SMALL, dtype=np.uint8)


@pytest.mark.parametrize("white", [4095, 65535])
def test_an_8_bit_edit_keeps_a_deep_photos_own_values(white):
    photo = np.uint16((PHOTO + np.random.default_rng(0).random(PHOTO.shape)) * (white / 256))
    edit = shrunk(PHOTO, 3)
    edit[20:60, 10:50] = 90

    result = restore_edit(photo, edit, dtype=np.uint16).pixels[:]

    assert np.array_equal(result[300:], photo[300:])
    assert result[80:160, 50:130].mean() == pytest.approx(white * 90 / 255, rel=0.02)


@pytest.mark.parametrize(
    ("dtype", "brightest", "white"),
    [(np.uint16, 4095, 4095), (np.uint16, 1000, 1023), (np.uint16, 9000, 65535), (np.float32, 3, 1), (float, 250, 255)],
)
def test_a_white_background_is_the_photos_white(dtype, brightest, white):
    photo = (PHOTO / PHOTO.max() * brightest).astype(dtype)

    assert glup.cutout(photo, SMALL, background="white")[0, 0] == pytest.approx(white)


def test_a_dark_file_keeps_the_white_that_it_states():
    photo = np.uint16(PHOTO / PHOTO.max() * 4095)

    assert (composite(photo, ALPHA, (1, 1, 1), white=65535)[:1] == 65535).all()
