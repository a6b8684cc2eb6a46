"""Any ordinary encoding of a mask holds the same subject, or gets an error that names the cause."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glup.errors import InputError
from glup.kinds.mask_reading import read_mask

VIRIDIS = cv2.applyColorMap(np.arange(256, dtype=np.uint8)[None], cv2.COLORMAP_VIRIDIS)[0, :, ::-1]


def discs(radius):
    """The soft mask of two discs side by side, and their ids."""
    y, x = np.indices((120, 260))
    alpha = np.clip(radius + 0.5 - np.hypot(y - 60, np.minimum(abs(x - 70), abs(x - 190))), 0, 1)
    return np.uint8(255 * alpha + 0.5), np.uint8(alpha > 0.5) * np.where(x < 130, 1, 2).astype(np.uint8)


def with_rim(ids):
    return np.where(cv2.dilate(ids, np.ones((2, 2))) > ids, 255, ids * 7).astype(np.uint8)


def as_jpeg(image):
    return cv2.imdecode(cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 90])[1], cv2.IMREAD_COLOR)


def opaque(image):
    return np.dstack([image, np.full(image.shape[:2], 255, np.uint8)])


ENCODINGS = {
    "grey": lambda soft, ids: soft,
    "bools": lambda soft, ids: ids > 0,
    "16 bits": lambda soft, ids: soft * np.uint16(257),
    "8 bits in 16": lambda soft, ids: np.uint16(soft * (254 / 255)),
    "12 bits in 16": lambda soft, ids: np.uint16(soft * (4095 / 255)),
    "floats": lambda soft, ids: soft / np.float32(255),
    "grey JPEG": lambda soft, ids: as_jpeg(np.dstack([soft] * 3)),
    "one id": lambda soft, ids: np.uint8(ids > 0),
    "a high id": lambda soft, ids: np.uint8(ids > 0) * 62,
    "ids": lambda soft, ids: ids,
    "ids of a palette made grey": lambda soft, ids: np.uint8([0, 38, 75])[ids],
    "wide ids": lambda soft, ids: np.int32([0, 26001, 926002])[ids],
    "16-bit ids": lambda soft, ids: np.uint16([0, 1001, 2001])[ids],
    "ids as floats": lambda soft, ids: np.float32(ids),
    "ids in three channels": lambda soft, ids: np.dstack([ids] * 3),
    "a palette's colours": lambda soft, ids: np.uint8([[0, 0, 0], [128, 0, 0], [0, 255, 0]])[ids],
    "red": lambda soft, ids: np.dstack([soft, 0 * soft, 0 * soft]),
    "red floats": lambda soft, ids: np.dstack([soft, 0 * soft, 0 * soft]) / np.float32(255),
    "opaque red": lambda soft, ids: opaque(np.dstack([soft // 2, 0 * soft, 0 * soft])),
    "green JPEG": lambda soft, ids: as_jpeg(np.dstack([0 * soft, soft, 0 * soft])),
    "soft colours": lambda soft, ids: np.uint8(
        soft[..., None] * np.where(np.arange(260)[:, None] < 130, [0.5, 0, 0], [0, 1, 1])
    ),
    "plotted": lambda soft, ids: opaque(VIRIDIS[soft]),
    "plotted ids": lambda soft, ids: opaque(VIRIDIS[np.uint8([0, 128, 255])[ids]]),
}


@pytest.mark.parametrize("encoding", ENCODINGS)
@given(radius=st.sampled_from([3, 4, 7, 12, 25, 40, 55]))
def test_the_subject_is_the_same_at_any_size(encoding, radius):
    soft, ids = discs(radius)

    plane, solid, _ = read_mask(ENCODINGS[encoding](soft, ids))

    inside, outside = cv2.erode(soft, np.ones((3, 3))) == 255, cv2.dilate(soft, np.ones((5, 5))) == 0
    assert (plane[inside] / solid).min() > (0.7 if "JPEG" in encoding else 0.95)
    assert (plane[outside] / solid).max() < (0.25 if "JPEG" in encoding else 0.01)


def test_a_rim_of_255_around_ids_is_not_the_only_subject():
    ids = discs(30)[1]

    plane, solid, _ = read_mask(with_rim(ids))

    assert (plane[ids > 0] == solid).all()


@pytest.mark.parametrize(
    "mask",
    [
        np.uint8([0, 128, 255])[discs(30)[1]],
        np.uint8(discs(30)[0] * 0.6),
        cv2.GaussianBlur(discs(30)[0] // 2 + 9, (0, 0), 9),
    ],
    ids=["a veil beside a subject", "a veil", "a wide blur"],
)
def test_greys_stay_opacities(mask):
    plane, solid, _ = read_mask(mask)

    np.testing.assert_array_equal(plane / solid, mask / 255)


def test_a_faint_mask_is_not_taken_for_ids_and_says_that_it_is_empty():
    faint = np.uint8(cv2.GaussianBlur(discs(30)[0], (0, 0), 8) / 60)

    _, solid, [note] = read_mask(faint)

    assert solid == 255 and "reach only 4 of 255" in note


@pytest.mark.parametrize(
    ("mask", "words"),
    [
        (np.uint8([[255, 255, 255], [255, 0, 0], [255, 0, 0]])[discs(3)[1]], "#ffffff and #ff0000"),
        (np.uint8([[0, 0, 128], [128, 0, 0], [128, 0, 0]])[discs(30)[1]], "#000080 and #800000"),
        (np.pad(VIRIDIS[discs(30)[0]], ((9, 9), (9, 9), (0, 0)), constant_values=255), "without a plot's margins"),
        (discs(30)[1] + 1, "the ids 1, 2, 3 and no 0"),
    ],
)
def test_an_unclear_background_is_named(mask, words):
    with pytest.raises(InputError, match=words):
        read_mask(mask)
