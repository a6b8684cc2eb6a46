import cv2
import numpy as np
import pytest

import glup
from glup.operators.marks import read_strokes, read_trimap
from glup.operators.small_marks import shrink_strokes, shrink_trimap

SHAPE = (96, 128)


@pytest.fixture
def photo():
    noise = np.random.default_rng(0).integers(40, 200, (12, 16, 3), np.uint8)
    return cv2.resize(noise, SHAPE[::-1])


@pytest.fixture
def trimap():
    trimap = np.full(SHAPE, 128, np.uint8)
    trimap[10:30, 10:60], trimap[60:80, 40:100] = 255, 0
    return trimap


def through_jpeg(image, quality=90):
    return cv2.imdecode(cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])[1], cv2.IMREAD_UNCHANGED)


FORMS = {
    "grey": lambda t, photo: t,
    "rgb": lambda t, photo: np.dstack([t] * 3),
    "opaque rgba": lambda t, photo: np.dstack([t, t, t, np.full_like(t, 255)]),
    "16 bits": lambda t, photo: t.astype(np.uint16) * 257,
    "float": lambda t, photo: t / 255,
    "floats to 255": lambda t, photo: t.astype(np.float32),
    "wide integers": lambda t, photo: t.astype(np.int64),
    "another grey": lambda t, photo: np.where(t == 128, 200, t),
    "jpeg": lambda t, photo: through_jpeg(t, 95),
    "layer": lambda t, photo: np.dstack([t * (t != 128), (t != 128) * np.uint8(255)]),
    "faint layer": lambda t, photo: np.dstack([t, t, t, (t != 128) * np.uint8(80)]),
    "painted on": lambda t, photo: np.where((t == 128)[..., None], photo, t[..., None]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_trimap_is_read_as_drawn(form, trimap, photo):
    assert np.array_equal(read_trimap(FORMS[form](trimap, photo), photo), trimap)


def test_a_dot_in_a_trimap_of_floats_to_255_does_not_make_its_grey_white(photo):
    trimap = np.full(SHAPE, 128, np.uint8)
    trimap[5, 5], trimap[50, 50] = 255, 0

    assert np.array_equal(read_trimap(trimap.astype(np.float32), photo), trimap)


def test_the_photos_own_black_and_white_are_not_scribbles(trimap, photo):
    photo[35:55, :30], photo[35:55, 90:] = 0, 255

    assert np.array_equal(read_trimap(FORMS["painted on"](trimap, photo), photo), trimap)


@pytest.mark.parametrize("level", [0, 125, 255])
def test_a_trimap_that_resembles_its_photo_is_still_a_trimap(level, trimap):
    photo = np.where(trimap == 128, np.uint8(level), trimap)

    assert np.array_equal(read_trimap(trimap, photo), trimap)


def test_a_strip_of_white_sky_in_a_painted_photo_is_not_a_scribble():
    sky = np.full((*SHAPE, 3), 250, np.uint8)

    assert (read_trimap(sky, sky) == 128).all()


def test_an_anti_aliased_hairline_counts(photo):
    drawn = cv2.line(np.full(SHAPE, 128, np.uint8), (5, 10), (120, 47), 255, 1, cv2.LINE_AA)

    assert (read_trimap(drawn, photo) == 255).any(axis=0)[5:120].all()


@pytest.mark.parametrize("form", ["layer", "painted on", "jpeg", "white paper"])
def test_strokes_are_read_without_their_rims(form, photo):
    grey = np.dstack([photo[..., 1]] * 3)
    canvas = {"layer": np.zeros((*SHAPE, 4), np.uint8), "white paper": np.full_like(grey, 255)}.get(form, grey.copy())
    drawn = cv2.line(canvas, (10, 10), (110, 80), (230, 30, 30, 255), 5, cv2.LINE_AA)
    if form == "layer":
        drawn[..., :3] = (230, 30, 30)

    layer = read_strokes(through_jpeg(drawn) if form == "jpeg" else drawn, grey)

    strokes = layer[layer[..., 3] > 0, :3].astype(int)
    assert 300 < len(strokes) < 1000
    assert np.abs(strokes - (230, 30, 30)).mean() < 12


@pytest.mark.parametrize("sampling", ["point", "area"])
@pytest.mark.parametrize("ratio", [5.5, 8, 16])
def test_hairlines_and_dots_survive_shrinking(sampling, ratio):
    photo = np.full((*SHAPE, 3), 100, np.uint8)
    plan = glup.fit(photo, ratio, sampling=sampling)
    trimap, layer = np.full(SHAPE, 128, np.uint8), np.zeros((*SHAPE, 4), np.uint8)
    trimap[17], trimap[81, 33] = 255, 0
    layer[17], layer[81, 33] = (250, 10, 20, 255), (0, 0, 200, 255)

    small = shrink_trimap(trimap, photo, plan.downsample)
    small_layer = shrink_strokes(layer, photo, plan.downsample)

    assert (small == 255).sum(axis=0).tolist() == [1] * small.shape[1]
    assert (small == 0).sum() == 1
    assert (small_layer[small == 255] == (250, 10, 20, 255)).all()
    assert (small_layer[small == 0] == (0, 0, 200, 255)).all()
    assert not small_layer[small == 128].any()


@pytest.mark.parametrize("sampling", ["point", "area"])
def test_a_one_pixel_unknown_band_survives_shrinking(sampling, photo):
    trimap = np.zeros(SHAPE, np.uint8)
    trimap[:, :57], trimap[:, 57] = 255, 128

    small = shrink_trimap(trimap, photo, glup.fit(photo, 8, sampling=sampling).downsample)

    assert (small == [255] * 7 + [128] + [0] * 8).all()


def test_a_hairline_beside_an_edge_labels_its_own_side():
    photo = np.zeros((*SHAPE, 3), np.uint8)
    photo[:, :58] = 200
    trimap = np.full(SHAPE, 128, np.uint8)
    trimap[:, 56] = 255
    plan = glup.fit(photo, 8, optimize=False)

    small = shrink_trimap(trimap, photo, plan.downsample)

    assert (small == 255).sum() == 12
    assert (plan.small[small == 255] == 200).all()
