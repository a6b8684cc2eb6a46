from collections import namedtuple

import numpy as np
import pytest
from core.scenes import scene
from PIL import Image

import glup

PHOTO = scene(64, 96)


def test_it_is_fit_and_apply():
    plan = glup.fit(PHOTO, 16, method="glu")

    assert np.array_equal(glup.accelerate(np.invert, ratio=16, method="glu")(PHOTO), plan.apply(~plan.small))


@pytest.mark.parametrize("decorator", [glup.accelerate, glup.accelerate(), glup.accelerate(ratio=8)])
def test_decorated_function_keeps_its_name_and_takes_its_image_by_name(decorator):
    @decorator
    def darken(image, by=1):
        """Darkens."""
        assert image.shape == (8, 12, 3)
        image //= by
        return image

    assert (darken.__name__, darken.__doc__) == ("darken", "Darkens.")
    assert np.array_equal(darken(image=PHOTO, by=2), darken(PHOTO, 2))
    assert np.abs(darken(PHOTO, 2) - PHOTO / 2).mean() < 1


def test_only_arguments_of_the_images_size_are_downsampled():
    def operator(image, mask, kernel, *, other, text):
        assert np.array_equal(mask, image[..., 0] > 128)
        assert np.array_equal(other, image)
        assert (kernel.shape, text) == ((3, 3), "as is")
        return mask

    result = glup.accelerate(operator)(PHOTO, PHOTO[..., 0] > 128, np.eye(3), other=PHOTO, text="as is")

    assert (result.shape, result.dtype) == ((64, 96), bool)


def test_tuples_and_dicts_are_upsampled_item_by_item():
    Layers = namedtuple("Layers", "colour extras")

    result = glup.accelerate(lambda image: Layers(image, {"red": image[..., 0], "score": 0.5}))(PHOTO)

    assert (result.colour.shape, result.extras["red"].shape, result.extras["score"]) == ((64, 96, 3), (64, 96), 0.5)


def test_pillow_operator_gets_and_gives_pillow_images():
    result = glup.accelerate(lambda image: image.convert("L"))(Image.fromarray(PHOTO))

    assert (result.mode, result.size) == ("L", (96, 64))


def test_operators_own_error_keeps_its_type_and_says_what_it_ran_on():
    with pytest.raises(ZeroDivisionError, match="12×8 copy of the 96×64 image"):
        glup.accelerate(lambda image: 1 // 0)(PHOTO)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, "returned None"),
        ("done", "a str that holds no image"),
        ((), "holds no image"),
        (np.zeros((3, 8, 12)), r"shape \(3, 8, 12\).*channels last"),
        (np.zeros((8, 12), complex), "operator's result is complex128"),
    ],
)
def test_wrong_result_is_named(result, message):
    with pytest.raises(glup.GlupError, match=message):
        glup.accelerate(lambda image: result)(PHOTO)


def test_wrong_use_is_refused_at_once():
    with pytest.raises(TypeError, match="of type int"):
        glup.accelerate(8)
    with pytest.raises(TypeError, match="no option 'scale'"):
        glup.accelerate(np.invert, scale=8)
