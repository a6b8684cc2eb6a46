"""A guide and a target of 8 bits, which AVX2 works out in 16, against the same target as floats."""

import numpy as np
import pytest
from core.scenes import scene

import glup

OPERATORS = {
    "grade": lambda small: 300 * (small / 255) ** 0.7 - 20,
    "waves": lambda small: 128 + 127 * np.sin(small / 6),
    "threshold": lambda small: 255.0 * (small > small.mean()),
    "steep": lambda small: (small - small.mean()) * 20,
    "noise": lambda small: np.random.default_rng(0).uniform(0, 255, small.shape),
}


@pytest.mark.parametrize("contrast", [1, 30])
@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize(("colours", "channels", "ratio"), [(3, 3, 8), (3, 3, 2.6), (3, 3, 31), (1, 1, 8), (2, 5, 8)])
def test_bytes_are_the_floats_rounded(colours, channels, ratio, name, contrast):
    guide = scene(150, 203, colours) // contrast + (100 if contrast > 1 else 0)
    plan = glup.fit(guide, ratio)
    small = np.tile(np.atleast_3d(plan.small), 5)[..., :channels]
    target = np.uint8(OPERATORS[name](np.float64(small)).clip(0, 255))

    error = plan.apply(target) - plan.apply(np.float32(target), clip=(0, 255))

    assert np.abs(error).max() < 1
    assert np.square(error).mean() < 1.15 / 12  # Rounding alone leaves a twelfth.


def test_layout_and_the_other_channels_make_no_difference():
    guide = scene(70, 91)
    planar, out = guide.transpose(2, 0, 1).copy().transpose(1, 2, 0), np.empty((3, 70, 91), np.uint8).transpose(1, 2, 0)
    small = guide[4::8, 4::8]
    target = np.uint8(
        np.dstack([OPERATORS[name](1.0 * small[..., 0]) for name in ("grade", "steep", "waves")]).clip(0, 255)
    )

    result = glup.upsample(guide, target, small_guide=small)

    assert np.array_equal(glup.upsample(planar, target, small_guide=small, out=out), result)
    assert np.array_equal(glup.upsample(guide, target[..., 1], small_guide=small), result[..., 1])
