"""Strips leave no seams."""

import numpy as np
import pytest
from core.scenes import scene
from hypothesis import given
from hypothesis import strategies as st

import glup
from glup.api.bands import Bands

shapes = st.tuples(st.integers(1, 150), st.integers(1, 90))
budgets = st.integers(1, 4000)


def in_strips(bands, guide, budget, operator):
    spans = list(bands.spans(budget))
    small = np.concatenate([bands.downsample(guide[top:bottom], top) for top, bottom in spans])
    upsample = bands.upsampler(small, operator(small))
    return np.concatenate([upsample(guide[top:bottom], top) for top, bottom in spans])


@pytest.mark.parametrize("method", ["refined", "glu"])
@given(shape=shapes, ratio=st.sampled_from([2.5, 8, 9.3]), sampling=st.sampled_from(["point", "area"]), budget=budgets)
def test_strips_equal_fit_and_apply(method, shape, ratio, sampling, budget):
    guide = scene(*shape)
    plan = glup.fit(guide, ratio, method=method, sampling=sampling, optimize=False)

    result = in_strips(Bands(shape, ratio, None, method, sampling), guide, budget, lambda small: small * small)

    assert np.array_equal(result, plan.apply(plan.small * plan.small))


@given(start=st.sampled_from([0, 4]), budget=budgets)
def test_strips_equal_upsample(start, budget):
    guide = scene(160, 120)
    target = 255 - guide[start::8, start::8]

    result = in_strips(Bands(guide.shape, size=(20, 15), sampling="given"), guide, budget, lambda _: target)

    assert np.array_equal(result, glup.upsample(guide, target))
