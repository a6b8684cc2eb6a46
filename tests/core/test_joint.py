"""Algorithm 2."""

from itertools import pairwise

import numpy as np
import pytest
from core import reference
from core.scenes import scene, unit
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import glup
from glup.methods.paper.components import large_errors


def self_error(guide, **options):
    plan = glup.fit(guide, **options)
    return reference.norm(plan.apply(unit(plan.small).astype(np.float32)) - unit(guide))


@pytest.mark.parametrize("seed", range(3))
def test_moves_agree_with_the_transcription(seed):
    guide = scene(56, 72, seed=seed)
    expected = reference.optimized_small(unit(guide), (7, 9))

    small = unit(glup.fit(guide, method="glu").small)

    assert (expected != reference.point_sample(unit(guide), (7, 9))).any(axis=2).sum() >= 4
    assert (small != expected).any(axis=2).sum() <= 1


@pytest.mark.parametrize("method", ["glu", "gnu", "glu-exhaustive"])
@given(seed=st.integers(0, 999), width=st.integers(1, 120), ratio=st.sampled_from([8, 11.5, 16, 32]))
def test_total_error_never_rises(method, seed, width, ratio):
    guide = scene(70, width, seed=seed, noise=0.06)
    totals = [self_error(guide, ratio=ratio, method=method, iterations=count).sum() for count in (0, 1, 3)]

    assert totals[2] <= totals[1] + 1e-3 <= totals[0] + 2e-3


@pytest.mark.parametrize("method", ["refined", "glu", "gnu", "glu-exhaustive"])
@pytest.mark.parametrize("line", [np.s_[:, 101], np.s_[3], (np.arange(250), np.arange(250) // 2 + 7)])
def test_one_pixel_line_comes_back_at_ratio_32(method, line):
    guide = np.full((256, 256, 3), 255, np.uint8)
    guide[line] = 255, 0, 0

    assert self_error(guide, ratio=32, method=method, optimize=False).max() > 1
    assert self_error(guide, ratio=32, method=method).max() <= 2 / 255


def test_refined_brings_a_wire_into_the_matte_of_a_noisy_photo():
    guide, matte = scene(256, 256, noise=0.01), np.zeros((256, 256), np.uint8)
    guide[:, 101], matte[:, 101] = 0, 255
    plan = glup.fit(guide, 16)

    assert np.median(plan.apply(plan.downsample(matte))[:, 101]) > 240


@pytest.mark.parametrize("window", [3, 5])
def test_pairs_are_those_of_the_moved_samples(window):
    guide = scene(90, 150, noise=0.05)
    plan = glup.fit(guide, method="glu", window=window)
    target = np.random.default_rng(0).random(plan.small.shape, np.float32)

    expected = reference.upsample(unit(guide), unit(plan.small), target, "glu", window)

    assert np.array_equal(plan.downsample(guide), plan.small)
    assert (np.abs(plan.apply(target) - expected).max(axis=2) < 3e-3).mean() > 0.99


def test_more_than_65535_components_all_get_their_trial():
    guide = np.zeros((257 * 16, 257 * 16, 3), np.uint8)
    guide.reshape(257, 16, 257, 16, 3)[:, 1:3, :, 1:4] = np.uint8([255, 0, 0])
    guide.reshape(257, 16, 257, 16, 3)[::2, 1:3, :, 1:4] = np.uint8([0, 255, 0])

    small = glup.fit(guide, method="glu").small

    assert small[::2, ::2].any(axis=2)[-3:].all()
    assert small.any(axis=2).sum() > 257**2 // 2


@given(seed=st.integers(0, 999), height=st.integers(1, 40), width=st.integers(1, 40), threshold=st.integers(30, 99))
def test_components_are_scipys(seed, height, width, threshold):
    errors = np.random.default_rng(seed).integers(0, 100, (height, width), np.uint16)
    labels, count = ndimage.label(errors > threshold, np.ones((3, 3)))
    sets = [labels == label for label in range(1, count + 1)]
    expected = sorted((int(errors[where].sum()) for where in sets if where.sum() >= 3), reverse=True)

    runs, ends = large_errors(errors, threshold, 3)

    sums = [errors[y, start:stop].sum() for y, start, stop in runs]
    assert [sum(sums[first:last]) for first, last in pairwise(ends)] == expected
