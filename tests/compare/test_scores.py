import cv2
import numpy as np
import pytest

from glup.jobs.compare.scores import BEST_PSNR, Reference


def scores(reference, result, labels=False):
    reference = Reference(reference, labels)
    return reference.psnr(reference.squared_error(result)), reference.ssim(result)


def test_scores_are_opencvs_psnr_and_wangs_ssim_of_the_luma(photo):
    blurred = cv2.blur(photo, (5, 5))
    greys = [image @ [0.299, 0.587, 0.114] for image in (photo, blurred)]
    ssim = cv2.quality.QualitySSIM_compute(*greys)[1][5:-5, 5:-5].mean()

    assert scores(photo, blurred) == pytest.approx((cv2.PSNR(photo, blurred), ssim), abs=1e-4)


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image.astype(np.uint16) * 257,
        lambda image: image.astype(np.uint16) * 16,
        lambda image: image / 255,
        lambda image: image * np.float32(3) - 40,
        lambda image: image.astype(np.int32) + 2**30,
    ],
)
def test_scores_ignore_the_units(photo, convert):
    photo = photo.copy()
    photo[0, 0] = 0, 255, 0
    blurred = cv2.blur(photo, (5, 5))

    assert scores(convert(photo), convert(blurred)) == pytest.approx(scores(photo, blurred), abs=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (3, 40, 2), (40, 3, 7)])
@pytest.mark.parametrize("value", [0.0, 7.0, np.nan])
def test_equal_images_get_the_best_scores(shape, value):
    assert scores(np.full(shape, value), np.full(shape, value)) == pytest.approx((BEST_PSNR, 1))


def test_holes_of_the_reference_do_not_count():
    reference = np.full((20, 20), 0.5)
    reference[:10] = np.nan

    assert scores(reference, np.full((20, 20), 0.6))[0] == pytest.approx(20)


def test_one_wrong_label_in_a_hundred_is_twenty_decibels():
    labels = np.arange(100, dtype=np.uint8).reshape(10, 10)
    result = labels.copy()
    result[3, 3] += 1

    assert scores(labels, result, labels=True)[0] == pytest.approx(20)
