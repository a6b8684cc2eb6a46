"""Strips leave no seams."""

from unittest.mock import patch

import numpy as np
import pytest
from core.scenes import scene
from hypothesis import given
from hypothesis import strategies as st

import glup
from glup.backends.rows import Drawing
from glup.engine.arrays import Packaging
from glup.engine.enlarger import Enlarger
from glup.engine.request import Request
from glup.engine.sampler import Sampler

shapes = st.tuples(st.integers(1, 150), st.integers(1, 90))
heights = st.integers(1, 60)


def as_rows(guide):
    return Drawing(guide.shape, guide.dtype, lambda top, out: np.copyto(out, guide[top : top + len(out)]))


def in_strips(drawing, height):
    return np.concatenate([drawing[top : top + height] for top in range(0, drawing.shape[0], height)])


@pytest.mark.parametrize("method", ["refined", "glu"])
@given(shape=shapes, ratio=st.sampled_from([2.5, 8, 9.3]), sampling=st.sampled_from(["point", "area"]), height=heights)
def test_strips_equal_fit_and_apply(method, shape, ratio, sampling, height):
    guide = scene(*shape)
    plan = glup.fit(guide, ratio, method=method, sampling=sampling, optimize=False)

    with patch("glup.backends.rows.STRIP_ROWS", height):
        sampler = Sampler.take(
            as_rows(guide), Packaging(False), Request.of(ratio=ratio, method=method, sampling=sampling)
        )
    result = in_strips(Enlarger(Request.of(), sampler, sampler.small * sampler.small).pixels, height)

    assert np.array_equal(result, plan.apply(plan.small * plan.small))


@given(start=st.sampled_from([0, 4]), height=heights)
def test_strips_equal_upsample(start, height):
    guide = scene(160, 120)
    target = 255 - guide[start::8, start::8]

    with patch("glup.backends.rows.STRIP_ROWS", height):
        result = in_strips(Enlarger(Request.of(), as_rows(guide), target).pixels, height)

    assert np.array_equal(result, glup.upsample(guide, target))
