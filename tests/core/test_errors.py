"""Bad input gets an error that names the cause."""

import numpy as np
import pytest
from core.scenes import scene

import glup

GUIDE = scene(32, 48)
SMALL = np.zeros((4, 6), np.float32)


def spoiled(value):
    guide = np.zeros((32, 48, 3))
    guide[31, 47, 2] = value  # Not a pixel that any sample is taken from.
    return guide


@pytest.mark.parametrize(
    ("guide", "message"),
    [
        (np.zeros(10, np.uint8), r"shape \(10,\).*height, width"),
        (np.zeros((2, 8, 8, 3), np.uint8), "one image at a time"),
        (np.zeros((3, 64, 64), np.uint8), "channels last"),
        (np.zeros((64, 64, 5), np.uint8), "5 channels"),
        (np.zeros((0, 8, 3), np.uint8), "empty"),
        (np.zeros((8, 8), np.int64), "int64.*astype"),
        (np.zeros((8, 8), complex), "complex128"),
        ("photo.jpg", "a str, not an image"),
        (None, "None, not an image"),
        ([[1, 2], [3]], "NumPy can't read"),
        (spoiled(np.nan), "NaN.*nan_to_num"),
        (spoiled(-np.inf), "infinity"),
    ],
)
@pytest.mark.parametrize("method", ["refined", "bilinear"])
def test_bad_guide(guide, message, method):
    with pytest.raises(ValueError, match=message):
        glup.fit(guide, method=method)
    with pytest.raises(glup.GlupError, match=message):
        glup.upsample(guide, SMALL, method=method)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_bad_pixel_that_no_sample_comes_from_is_found(value):
    guide = np.random.default_rng(0).random((256, 256, 3), np.float32)
    target = guide[::8, ::8].copy()
    guide[1, 1, 2] = value

    for small_guide in (None, target):
        with pytest.raises(glup.GlupError, match="NaN or infinity"):
            glup.upsample(guide, target, small_guide=small_guide)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ratio": 0.5}, "ratio is 0.5.*from 1 up"),
        ({"ratio": np.nan}, "ratio is nan"),
        ({"ratio": np.inf}, "ratio is inf"),
        ({"ratio": "8"}, "ratio is '8'"),
        ({"ratio": 8, "size": (4, 6)}, "only one"),
        ({"size": 4}, r"\(height, width\)"),
        ({"size": (0, 4)}, "side of size is 0"),
        ({"size": (48, 32)}, "larger than the guide"),
        ({"max_pixels": 0}, "max_pixels is 0"),
        ({"method": "GLU"}, "choose one of 'refined', 'glu'"),
        ({"sampling": "mean"}, "'point', 'area'"),
        ({"window": 4}, "3, 5, 7, 9"),
        ({"threshold": -1}, "threshold"),
        ({"iterations": 1.5}, "whole number"),
    ],
)
def test_bad_option(options, message):
    with pytest.raises(ValueError, match=message):
        glup.fit(GUIDE, **options)
    with pytest.raises(ValueError, match=message):
        glup.accelerate(np.negative, **options)(GUIDE)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (SMALL.T, {}, "target is 4×6 but this plan's small image is 6×4.*glup.upsample"),
        (SMALL.astype(str), {}, "bools, integers or floats"),
        (np.zeros((4, 6, 0)), {}, "empty"),
        (SMALL, {"out": np.zeros((32, 48))}, "out is float64.*result is float32"),
        (SMALL, {"out": np.zeros((32, 47), np.float32)}, r"shape \(32, 48\)"),
        (SMALL, {"out": np.broadcast_to(np.float32(0), (32, 48))}, "read-only"),
        (SMALL, {"out": []}, "out is a list"),
        (SMALL, {"clip": (1, 0)}, "low no greater than high"),
        (SMALL, {"clip": 1.0}, r"\(low, high\)"),
        (SMALL.astype(np.uint8), {"clip": (0.2, 0.8)}, "no uint8 value"),
    ],
)
def test_bad_application(target, options, message):
    with pytest.raises(ValueError, match=message):
        glup.fit(GUIDE).apply(target, **options)


def test_array_of_another_size_is_not_downsampled():
    with pytest.raises(ValueError, match="is 6×4 but this plan's guide is 48×32"):
        glup.fit(GUIDE).downsample(SMALL)


@pytest.mark.parametrize(
    ("small", "message"), [(SMALL, "1 channels but the guide has 3"), (GUIDE[:2, :2], "less than")]
)
def test_bad_small_guide(small, message):
    with pytest.raises(ValueError, match=message):
        glup.upsample(GUIDE, SMALL, small_guide=small)


def test_bad_thread_count(monkeypatch):
    monkeypatch.setenv("GLUP_THREADS", "many")
    with pytest.raises(ValueError, match="GLUP_THREADS is 'many'"):
        glup.fit(GUIDE)
