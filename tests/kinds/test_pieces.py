"""Masks are tidied, judged and boxed by their connected pieces."""

import re

import cv2
import numpy as np
import pytest
from kinds.made_up import photo_of, star

from glup.kinds.mask import upsample_mask
from glup.kinds.pieces import concern, subject_box, tidied


def disc(mask, centre, radius, level):
    return cv2.circle(mask.copy(), centre, radius, level, -1, cv2.LINE_AA)


# A subject with a real gap, and a second subject.
CLEAN = disc(disc(np.uint8(255 * star()), (130, 100), 9, 0), (232, 30), 12, 255)
DIRTY = disc(disc(CLEAN, (110, 80), 1, 0), (20, 170), 2, 255)


@pytest.mark.parametrize(
    ("form", "opaque"), [(lambda mask: mask, 255), (lambda mask: mask / 255, 1), (lambda mask: mask > 127, 1)]
)
def test_scraps_and_pinholes_go_while_gaps_and_a_second_subject_stay(form, opaque):
    assert np.array_equal(tidied(form(DIRTY), opaque), form(CLEAN))


@pytest.mark.parametrize("edges", ["auto", "hard", "keep"])
def test_tidy_result_has_neither_though_the_photo_shows_them(edges):
    result = upsample_mask(photo_of(DIRTY / 255), DIRTY, edges=edges, tidy=True)[:][..., 0]

    assert [result[y, x] for x, y in [(110, 80), (20, 170), (130, 100), (232, 30)]] == [255, 0, 0, 255]


@pytest.mark.parametrize(
    ("mask", "words"),
    [
        (DIRTY, None),
        (0 * CLEAN, "empty"),
        (CLEAN // 3, "mostly unsure"),
        (CLEAN // 3 * 2, "mostly unsure"),
        (CLEAN * (np.arange(260) % 8 < 6), r"in \d+ pieces"),
    ],
)
def test_mask_that_deserves_a_look_is_told(mask, words):
    found = concern(mask, 255)

    assert found is None if words is None else re.fullmatch(words, found)


@pytest.mark.parametrize(("margin", "box"), [(0, (30, 10, 50, 25)), (12, (18, 0, 60, 37))])
def test_box_has_its_margin_as_far_as_the_picture_goes(margin, box):
    mask = np.zeros((40, 60, 1), np.uint8)
    mask[10:25, 30:50] = 40

    assert subject_box(mask, 255, margin) == box
    assert subject_box(0 * mask, 255, margin) is None
