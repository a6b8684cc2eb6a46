"""Depth gets the photo's edges, and keeps its units and its holes."""

import cv2
import numpy as np
import pytest
from kinds.made_up import enlarged, far_from_edges, mean_error, photo_of, shrunk, star

from glup.errors import InputError
from glup.kinds import depth

NEAR = star(192, 256)
PHOTO = photo_of(NEAR)
WALL = np.tile(np.linspace(3, 3.5, 256, dtype=np.float32), (192, 1))
TRUTH = np.where(NEAR > 0.5, np.float32(1.5), WALL)
SMALL = shrunk(TRUTH, 8)
WAYS = {
    "area": SMALL,
    "centres": shrunk(TRUTH, 8, cv2.INTER_NEAREST_EXACT),
    "corners": TRUTH[::8, ::8],
    "noisy": SMALL + np.float32(np.random.default_rng(0).normal(0, 0.03, SMALL.shape)),
}


def floating(result):
    return np.count_nonzero((result > 1.8) & (result < 2.7))


def upsample_depth(*images, **options):
    return depth.upsample_depth(*images, **options)[:][..., 0]


@pytest.mark.parametrize("way", WAYS)
def test_it_is_nearer_the_truth_than_a_resize_and_fewer_pixels_float(way):
    result, plain = upsample_depth(PHOTO, WAYS[way]), enlarged(WAYS[way], TRUTH.shape)

    assert mean_error(result, TRUTH) < 0.5 * mean_error(plain, TRUTH)
    assert floating(result) < 0.35 * floating(plain)


def test_large_photo_takes_its_last_step_as_well(monkeypatch):
    monkeypatch.setattr(depth, "WORKING_PIXELS", TRUTH.size / 4)

    assert mean_error(upsample_depth(PHOTO, SMALL), TRUTH) < 0.4 * mean_error(enlarged(SMALL, TRUTH.shape), TRUTH)


def test_texture_does_not_print_into_a_plane():
    flat = far_from_edges(NEAR, 20)
    flat[:, :12] = flat[:, -12:] = False

    assert np.abs(upsample_depth(PHOTO, SMALL) - TRUTH)[flat].max() < 0.01
    assert np.abs(upsample_depth(PHOTO, shrunk(WALL, 8)) - WALL)[:, 80:-80].max() < 1e-4


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, -100)])
def test_units_are_no_matter(scale, offset):
    result = upsample_depth(PHOTO, np.float64(SMALL) * scale + offset)

    assert np.abs((result - offset) / scale - upsample_depth(PHOTO, SMALL)).max() < 1e-3


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int32, np.float16, np.float64])
def test_type_and_range_are_kept(dtype):
    small = np.rint(70 * SMALL).astype(dtype)

    result = upsample_depth(PHOTO, small)

    assert result.dtype == dtype
    assert small.min() <= result.min() < result.max() <= small.max()
    assert mean_error(result, 70 * TRUTH) < 2


@pytest.mark.parametrize(
    ("dtype", "hole", "options"), [(np.uint16, 0, {}), (np.float32, np.nan, {}), (np.float32, -1, {"holes": -1})]
)
def test_small_holes_close_and_large_ones_neither_spread_nor_come_near(dtype, hole, options):
    small = (1000 * SMALL).astype(dtype)
    small[1:6, 1:6] = small[20, 28] = hole

    result = upsample_depth(PHOTO, small, **options)

    expected = np.zeros(TRUTH.shape, bool)
    expected[16:40, 16:40] = True
    assert np.array_equal(np.isnan(result) | (result == hole), expected)
    assert np.abs(result - 1000 * TRUTH)[far_from_edges(NEAR, 20) & ~expected].max() < 60


def test_infinite_sky_stays_in_its_cells():
    small = SMALL.copy()
    small[:3] = np.inf

    result = upsample_depth(PHOTO, small)

    assert np.isposinf(result[:24]).all()
    assert np.isfinite(result[24:]).all()


@pytest.mark.parametrize("level", [0, 1234])
def test_even_depth_stays_even(level):
    assert (upsample_depth(PHOTO, np.full((6, 8), level, np.uint16)) == level).all()


@pytest.mark.parametrize("shape", [(1, 1), (1, 37), (41, 2), (17, 19)])
@pytest.mark.parametrize("cells", [(1, 1), (5, 3), (50, 50)])
def test_any_sizes_and_a_flat_grey_photo_give_depth(shape, cells):
    result = upsample_depth(np.zeros((*shape, 1), np.uint8), np.random.default_rng(0).uniform(2, 3, cells))

    assert result.shape == shape
    assert ((result >= 2) & (result <= 3)).all()


@pytest.mark.parametrize(
    ("small", "words"),
    [(SMALL > 2, "bools"), (shrunk(PHOTO, 8), "colour map"), (np.dstack([SMALL] * 5), "5 channels")],
)
def test_what_is_no_depth_is_named(small, words):
    with pytest.raises(InputError, match=words):
        upsample_depth(PHOTO, small)
