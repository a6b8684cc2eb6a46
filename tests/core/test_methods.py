"""Each method against its NumPy transcription."""

import numpy as np
import pytest
from core import reference
from core.scenes import scene, unit

import glup


def assert_agrees(result, expected, tolerance, share=0.99):
    """Where two pairs are as good as each other, rounding decides, so a few pixels may differ."""
    assert (np.abs(np.atleast_3d(result) - expected).max(axis=2) <= tolerance).mean() >= share


def wavy(small):
    """A target that is far from a linear map of the guide, so that the choice of pair shows."""
    return (0.5 + 0.4 * np.sin(9 * unit(small))).astype(np.float32)


@pytest.mark.parametrize(
    ("method", "dtype", "channels", "ratio", "window"),
    [
        ("glu", np.uint8, 3, 8, 3),
        ("glu", np.uint8, 3, 5.3, 3),
        ("glu", np.uint8, 3, 1.5, 3),
        ("glu", np.uint16, 4, 8, 3),
        ("glu", np.float32, 2, 20, 3),
        ("glu", np.uint8, 3, 8, 5),
        ("glu", np.uint8, 3, 3, 7),
        ("glu", np.uint8, 3, 8, 9),
        ("gnu", np.uint8, 3, 8, 3),
        ("glu-exhaustive", np.uint8, 3, 8, 3),
        ("glu-exhaustive", np.uint8, 3, 8, 5),
    ],
)
def test_paper_methods_agree_with_their_transcription(method, dtype, channels, ratio, window):
    guide = scene(75, 101, channels, dtype)
    plan = glup.fit(guide, ratio, method=method, window=window, optimize=False)
    target = wavy(plan.small)

    expected = reference.upsample(unit(guide), unit(plan.small), target, method, window)

    assert np.array_equal(plan.small, reference.point_sample(guide, plan.small.shape))
    assert_agrees(plan.apply(target), expected, 3e-3, share=0.99 if window == 3 else 0.97)


TARGETS = {
    "grade": lambda small, rng: small**0.6,
    "waves": lambda small, rng: np.sin(9 * small) + rng.normal(0, 1e-4, small.shape),  # Ties would pass for clipping.
    "noisy": lambda small, rng: small + rng.normal(0, 0.02, small.shape),
    "surface": lambda small, rng: rng.random(small.shape).cumsum(axis=0),
}


@pytest.mark.parametrize("kind", TARGETS)
@pytest.mark.parametrize(
    ("dtype", "channels", "ratio"), [(np.uint8, 3, 8), (np.uint8, 3, 3.3), (np.uint16, 1, 8), (np.float32, 4, 7.1)]
)
def test_refined_without_its_network_agrees_with_its_transcription(kind, dtype, channels, ratio, monkeypatch):
    monkeypatch.setattr("glup.methods.refined.network._LINEAR", 1e30)
    monkeypatch.setattr("glup.methods.refined.survey.EVENNESS", 1e-3)  # No guide passes for linear light.
    guide = scene(70, 103, channels, dtype)
    plan = glup.fit(guide, ratio, optimize=False)
    target = TARGETS[kind](unit(plan.small), np.random.default_rng(0))[..., 0].astype(np.float32)

    expected = reference.plain_refined(unit(guide), target.shape, target.astype(float))

    assert_agrees(plan.apply(target, clip=False), expected[..., None], 1e-3 * np.ptp(target), share=1)


@pytest.mark.parametrize("window", [5, 9])
def test_refined_keeps_a_linear_map_with_wider_windows(window):
    guide = scene(96, 128)
    plan = glup.fit(guide, window=window)

    assert np.abs(plan.apply(255 - plan.small).astype(int) - (255 - guide)).max() <= 1


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32, np.float64, np.int64])
@pytest.mark.parametrize("size", [(9, 12), (14, 19), (1, 1), (75, 101)])
def test_area_sampling_is_the_mean_over_each_cell(dtype, size):
    image = (np.random.default_rng(0).random((75, 101, 5)) * 255).astype(dtype)
    plan = glup.fit(scene(75, 101), size=size, sampling="area", method="bilinear")

    small = plan.downsample(image)

    assert small.dtype == dtype
    assert np.abs(small - reference.area_sample(image, size)).max() <= (1e-3 if small.dtype.kind == "f" else 0.501)


@pytest.mark.parametrize("method", ["refined", "glu"])
def test_ratio_beyond_128(method):
    guide = np.zeros((900, 1100, 3), np.uint8)
    guide[:, 500:] = 200, 150, 40
    plan = glup.fit(guide, 200, method=method)

    assert plan.small.shape == (4, 6, 3)
    assert np.abs(plan.apply(plan.small).astype(int) - guide).max() <= 1
