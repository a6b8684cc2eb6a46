"""Masks are redrawn from the photo, whatever form they come in."""

import tracemalloc

import cv2
import numpy as np
import pytest
from kinds.made_up import enlarged, far_from_edges, mean_error, photo_of, shrunk, star
from PIL import Image

from glup.errors import InputError
from glup.kinds import mask
from glup.kinds.mask_reading import looks_like_mask

TRUTH = star()
PHOTO = photo_of(TRUTH)
SMALL = shrunk(TRUTH, 6)
BYTES = np.uint8(255 * SMALL + 0.5)
FAULTS = {
    "shrunk": SMALL,
    "thresholded": np.float32(SMALL > 0.5),
    "blurred and out of place": np.roll(cv2.GaussianBlur(shrunk(TRUTH, 3), (0, 0), 1.5), 1, axis=1),
    "already enlarged": enlarged(SMALL, TRUTH.shape),
    "already enlarged in blocks": enlarged(np.float32(SMALL > 0.5), TRUTH.shape, cv2.INTER_NEAREST_EXACT),
}


def upsample_mask(*images, **options):
    return mask.upsample_mask(*images, **options)[:][..., 0]


def pieces(alpha):
    """How many pieces the subject has, and how many the background."""
    return tuple(cv2.connectedComponents(np.uint8(side))[0] - 1 for side in (alpha > 0.5, alpha <= 0.5))


def outline_length(alpha):
    return np.hypot(*np.gradient(alpha / 255)).sum()


@pytest.mark.parametrize("fault", FAULTS)
def test_edge_has_under_half_the_error_of_a_resize(fault):
    small = FAULTS[fault]

    assert mean_error(upsample_mask(PHOTO, small), TRUTH) < 0.5 * mean_error(enlarged(small, TRUTH.shape), TRUTH)


@pytest.mark.parametrize("ratio", [1, 2, 4])
def test_true_matte_keeps_its_faint_hairs(ratio):
    hairs = np.zeros(TRUTH.shape, np.uint8)
    for end in range(0, 260, 13):
        cv2.line(hairs, (130, 100), (end, 0), 90, lineType=cv2.LINE_AA)
    truth = np.maximum(TRUTH, hairs / np.float32(255))
    small = shrunk(truth, ratio)

    result = upsample_mask(photo_of(truth), small)

    assert mean_error(result, truth) < 5e-4 + 0.6 * mean_error(enlarged(small, truth.shape), truth)


def test_large_photo_takes_its_last_step_as_well(monkeypatch):
    monkeypatch.setattr(mask, "WORKING_PIXELS", TRUTH.size / 4)

    assert mean_error(upsample_mask(PHOTO, SMALL), TRUTH) < 0.4 * mean_error(enlarged(SMALL, TRUTH.shape), TRUTH)


@pytest.mark.parametrize("form", ["clean", "hazy", "jpeg"])
def test_away_from_edges_it_is_exactly_clear_or_opaque(form):
    jpeg = cv2.imencode(".jpg", np.dstack([BYTES] * 3), [cv2.IMWRITE_JPEG_QUALITY, 80])[1]
    small = {"clean": SMALL, "hazy": 0.015 + 0.97 * SMALL, "jpeg": cv2.imdecode(jpeg, cv2.IMREAD_COLOR)}[form]
    far = far_from_edges(TRUTH, 28)

    assert np.array_equal(upsample_mask(PHOTO, small, dtype=np.float32)[far], TRUTH[far])


@pytest.mark.parametrize("opacity", [0.3, 0.5, 0.7])
def test_veil_stays_translucent(opacity):
    truth = star(300, 400)
    truth[:, 200:] *= opacity
    veil = far_from_edges(truth, 8) & (truth == np.float32(opacity))

    result = upsample_mask(photo_of(truth), shrunk(truth, 4))

    assert np.abs(result[veil] - opacity).max() < 0.03
    assert mean_error(result, truth) < 0.6 * mean_error(enlarged(shrunk(truth, 4), truth.shape), truth)


@pytest.mark.parametrize(
    ("small", "opaque"),
    [
        (BYTES.astype(np.uint16) * 257, 65535),
        (BYTES.astype(np.int64), 255),
        (BYTES / 255, 1),
        (np.float16(BYTES / 255), 1),
        (np.float32(BYTES), 255),
        (np.dstack([BYTES] * 3), 255),
        (np.dstack([shrunk(PHOTO, 6), BYTES]), 255),
        (np.dstack([BYTES, np.full_like(BYTES, 255)]), 255),
        (np.asfortranarray(BYTES), 255),
    ],
    ids=["16-bit", "int64", "float64", "float16", "floats to 255", "RGB", "cut-out", "opaque alpha", "strided"],
)
def test_every_form_gives_the_same_channel_in_its_own_type(small, opaque):
    result = upsample_mask(PHOTO, small)

    assert (result.shape, result.dtype) == (TRUTH.shape, small.dtype)
    assert np.abs(result / opaque - upsample_mask(PHOTO, BYTES) / 255).max() < 0.02


def test_bools_stay_bools_unless_a_type_is_given():
    soft = upsample_mask(PHOTO, SMALL > 0.5, dtype=np.uint8)

    assert np.array_equal(upsample_mask(PHOTO, SMALL > 0.5), soft > 127)
    assert len(np.unique(soft)) > 100


@pytest.mark.parametrize("guide", [PHOTO / np.float32(255), PHOTO.astype(np.uint16) * 257, np.float32(PHOTO) * 40])
def test_photos_type_and_exposure_are_no_matter(guide):
    assert np.abs(upsample_mask(guide, SMALL) - upsample_mask(PHOTO, SMALL)).max() < 0.02


@pytest.mark.parametrize("shape", [(1, 1), (1, 37), (41, 2), (17, 19)])
@pytest.mark.parametrize("cells", [(1, 2), (5, 3), (50, 50)])
def test_any_sizes_and_a_flat_grey_photo_give_a_mask(shape, cells):
    result = upsample_mask(np.zeros((*shape, 1), np.uint8), np.random.default_rng(0).random(cells))

    assert result.shape == shape
    assert ((result >= 0) & (result <= 1)).all()


@pytest.mark.parametrize("level", [0, 77, 255])
def test_even_mask_stays_even(level):
    assert (upsample_mask(PHOTO, np.full((9, 9), level, np.uint8)) == level).all()


@pytest.mark.parametrize(
    ("small", "words"),
    [
        (20 * SMALL - 10, "logits=True"),
        (np.where(SMALL > 0.5, np.nan, SMALL), "NaN"),
        (shrunk(PHOTO, 6), "colour picture"),
        (np.dstack([SMALL] * 21), "21 channels"),
    ],
)
def test_what_is_no_mask_is_named(small, words):
    with pytest.raises(InputError, match=words):
        upsample_mask(PHOTO, small)


def test_lamp_in_a_float_photo_has_no_effect_away_from_it():
    photo = PHOTO / np.float32(255)
    lit = photo.copy()
    lit[5:8, 5:8] = 10_000

    assert np.abs(upsample_mask(lit, SMALL) - upsample_mask(photo, SMALL))[:, 50:].max() < 0.02


@pytest.mark.parametrize("fault", ["shrunk", "thresholded"])
@pytest.mark.parametrize("noise", [0, 4])
def test_edge_that_the_photo_does_not_show_stays_with_the_mask(fault, noise):
    photo = np.uint8(np.random.default_rng(0).normal(40, noise, PHOTO.shape))
    plain = enlarged(FAULTS[fault], TRUTH.shape)

    result = upsample_mask(photo, FAULTS[fault])

    assert mean_error(result, TRUTH) < mean_error(plain, TRUTH)
    assert pieces(result) == (1, 1)


def test_stronger_edge_beside_a_right_one_does_not_draw_it_away():
    inner = cv2.erode(TRUTH, np.ones((9, 9), np.uint8))

    result = upsample_mask(photo_of(inner), shrunk(TRUTH, 2))

    assert mean_error(result, TRUTH) < mean_error(enlarged(shrunk(TRUTH, 2), TRUTH.shape), TRUTH)


@pytest.mark.parametrize("fault", FAULTS)
def test_hard_edge_is_one_clean_line_about_a_pixel_wide(fault):
    own_contour = np.float32(np.array(Image.fromarray(FAULTS[fault]).resize(TRUTH.shape[::-1], Image.BICUBIC)) > 0.5)

    result = upsample_mask(PHOTO, FAULTS[fault], edges="hard")

    assert pieces(result) == (1, 1)
    assert np.count_nonzero(result % 1) < 1.5 * outline_length(255 * TRUTH)
    assert mean_error(result, TRUTH) < mean_error(own_contour, TRUTH)


def test_kept_mask_is_only_enlarged():
    expected = np.array(Image.fromarray(SMALL).resize(TRUTH.shape[::-1], Image.BICUBIC)).clip(0, 1)

    assert np.allclose(upsample_mask(PHOTO, SMALL, edges="keep"), expected, atol=1e-4)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.uint16, np.float64])
def test_kept_mask_of_the_photos_size_is_unchanged(dtype):
    noise = np.random.default_rng(0).random(TRUTH.shape)
    given = noise > 0.5 if dtype is bool else noise if dtype is np.float64 else dtype(noise * np.iinfo(dtype).max)

    assert np.array_equal(upsample_mask(PHOTO, given, edges="keep"), given)


def test_logits_give_what_their_sigmoid_gives():
    logits = 30 * SMALL - 15
    expected = upsample_mask(PHOTO, 1 / (1 + np.exp(-logits)))
    logits[0, 0] = -np.inf

    assert np.abs(upsample_mask(PHOTO, logits, logits=True) - expected).max() < 0.01


@pytest.mark.parametrize(
    ("small", "options", "words"),
    [
        (SMALL, {"edges": "soft"}, '"auto", "hard" or "keep"'),
        (BYTES, {"logits": True}, "uint8"),
        (np.dstack([SMALL] * 3), {"logits": True}, "3 channels"),
        (SMALL * np.nan, {"logits": True}, "NaN"),
    ],
)
def test_option_that_does_not_fit_is_named(small, options, words):
    with pytest.raises(InputError, match=words):
        upsample_mask(PHOTO, small, **options)


def real_case(data, name):
    folder = data / "masks" / name
    return cv2.imread(str(next(folder.glob("photo.*"))), cv2.IMREAD_COLOR_RGB), cv2.imread(str(folder / "truth.png"), 0)


@pytest.mark.parametrize(
    ("name", "share"), [("car-0795e132d090_01", 0.9), ("p3m-p_00a5b702", 0.8), ("am-GT07", 0.9), ("am-GT03", 1)]
)
@pytest.mark.parametrize("source", ["network", "true"])
def test_real_mask_has_less_error_than_a_resize_and_is_not_frayed(data, name, share, source):
    photo, truth = real_case(data, name)
    small = cv2.resize(truth, (256, 256), interpolation=cv2.INTER_AREA)
    if source == "network":
        small = np.uint8(255 / (1 + np.exp(-np.float32(np.load(data / "masks" / name / "logits-sam256.npy")))) + 0.5)
    plain, near = enlarged(small, truth.shape), ~far_from_edges(truth, 12)

    result = upsample_mask(photo, small)

    assert mean_error(result[near], truth[near]) < share * mean_error(plain[near], truth[near])
    assert outline_length(result) < 1.1 * max(outline_length(truth), outline_length(plain))


@pytest.mark.xfail(reason="a flag that is nine tenths opaque is taken for a network's doubt, and filled", strict=True)
def test_true_matte_of_a_nearly_opaque_cloth_is_no_worse_than_a_resize(data):
    photo, truth = real_case(data, "am-GT16")
    small = cv2.resize(truth, (256, 256), interpolation=cv2.INTER_AREA)

    assert mean_error(upsample_mask(photo, small), truth) < 1.05 * mean_error(enlarged(small, truth.shape), truth)


@pytest.mark.parametrize("name", ["car-4b74275babf7_13", "p3m-p_00a7a27c", "am-GT03"])
@pytest.mark.parametrize("scale", [1, 2])
def test_true_mask_of_the_photos_size_has_under_one_wrong_pixel_in_ten_of_its_outline(data, name, scale):
    photo, truth = (cv2.resize(image, None, fx=scale, fy=scale) for image in real_case(data, name))

    wrong = np.count_nonzero(cv2.absdiff(upsample_mask(photo, truth), truth) > 64)

    assert wrong < 0.1 * outline_length(255 * np.uint8(truth > 127))


def test_masks_are_told_from_photos_and_depth():
    ramp = np.linspace(0, 1, SMALL.size).reshape(SMALL.shape)

    assert [looks_like_mask(image) for image in (BYTES, PHOTO, PHOTO[..., 0], ramp)] == [True, False, False, False]


def test_memory_beside_the_result_is_bounded():
    alpha = np.uint8(255 * star(600, 800))
    photo = enlarged(photo_of(alpha / 255), (4500, 6000))
    tracemalloc.start()
    try:
        result = upsample_mask(photo, shrunk(alpha, 3))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

    assert peak - result.nbytes < 150e6
