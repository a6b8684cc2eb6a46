import cv2
import numpy as np
import pytest
from PIL import Image

import glup
from glup.sample import SAMPLE

PHOTO = cv2.resize(cv2.imread(str(SAMPLE), cv2.IMREAD_COLOR_RGB), (960, 540), interpolation=cv2.INTER_AREA)


def highlights(image):
    return np.asarray(image).min(axis=2) > 250


def red_highlights(image):
    return np.where(highlights(image)[..., None], np.uint8([255, 0, 0]), image)


def error(result, truth):
    return 10 * np.log10(np.square(np.asarray(result, float) - truth).mean() + 1e-9)


@pytest.mark.filterwarnings("error")
def test_new_edges_are_repaired_within_the_share():
    pixels = []

    def counted(image):
        pixels.append(image[..., 0].size)
        return red_highlights(image)

    repaired, plain = glup.accelerate(counted, repair=0.2)(PHOTO), glup.accelerate(red_highlights)(PHOTO)

    assert error(repaired, red_highlights(PHOTO)) < error(plain, red_highlights(PHOTO)) - 5
    assert 0.1 < sum(pixels[1:]) / PHOTO[..., 0].size <= 0.2


def vignette(image):
    y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in image.shape[:2]), indexing="ij")
    return (red_highlights(image) * (1 - 0.4 * (y * y + x * x))[..., None]).astype(np.uint8)


def equalize(image):
    return cv2.merge([cv2.equalizeHist(plane) for plane in cv2.split(image)])


def needs_room(image):
    assert image.shape[0] * 16 // 9 in range(image.shape[1] - 2, image.shape[1] + 3), "not 16:9"
    return red_highlights(image)


@pytest.mark.parametrize(
    ("operator", "cause"), [(vignette, "disagree"), (equalize, "disagree"), (needs_room, "not 16:9")]
)
def test_tiles_that_are_wrong_are_dropped(operator, cause):
    with pytest.warns(UserWarning, match=f"repair dropped .*{cause}"):
        repaired = glup.accelerate(operator, repair=0.2)(PHOTO)

    assert error(repaired, operator(PHOTO)) < error(glup.accelerate(operator)(PHOTO), operator(PHOTO)) + 0.2


@pytest.mark.filterwarnings("ignore")
def test_a_tile_with_an_offset_of_its_own_leaves_no_seam():
    def centred(image):
        return red_highlights(image).astype(np.float32) - image.mean(dtype=np.float32) / 8

    result, truth = glup.accelerate(centred, repair=0.2)(PHOTO), centred(PHOTO)
    plain = glup.accelerate(centred)(PHOTO)

    assert error(result, truth) < error(plain, truth) - 5
    assert np.median(np.abs(result - truth)[result != plain]) < 0.5


def test_side_images_are_cropped_along_and_every_result_is_repaired():
    def paint(image, where):
        marked = highlights(image) & np.asarray(where)
        return {
            "picture": Image.fromarray(np.where(marked[..., None], np.uint8(0), image)),
            "mask": marked,
            "name": "x",
        }

    left = Image.fromarray(np.indices(PHOTO.shape[:2])[1] < 600)

    result, plain = (glup.accelerate(paint, repair=share)(Image.fromarray(PHOTO), where=left) for share in (0.2, 0))

    assert (result["picture"].mode, result["mask"].dtype, result["name"]) == ("RGB", bool, "x")
    for name in "picture", "mask":
        truth = np.asarray(paint(PHOTO, left)[name])
        assert error(result[name], truth) < error(plain[name], truth) - 5


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("shape", [(1, 1), (9, 200), (50, 50)])
@pytest.mark.parametrize("share", [0.001, 1])
def test_any_size_and_share(shape, share):
    image = PHOTO[: shape[0], : shape[1]]

    assert glup.accelerate(red_highlights, repair=share)(image).shape == image.shape
