"""Both back ends of glup.torch on the CPU, against the array path and the rules that it keeps."""

import numpy as np
import pytest
from back_end_scenes import OVERSHOOTING, STEP, STEP_RESAMPLED, TARGETS, assert_agree, means, photo, target
from hypothesis import given, settings
from hypothesis import strategies as st

import glup

torch = pytest.importorskip("torch", reason="needs the torch extra")

GUIDE, SIZE = photo(101, 139), (13, 19)
METHODS = ("refined", "glu", "gnu")


def batch(*images):
    return torch.from_numpy(np.stack([np.atleast_3d(image) for image in images])).permute(0, 3, 1, 2).contiguous()


def array(tensor, index=0):
    return tensor[index].detach().permute(1, 2, 0).numpy()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", TARGETS)
def test_plain_operations_agree_with_arrays(plain, kind, method):
    small = target(kind, GUIDE, SIZE)
    found = glup.torch.upsample(batch(GUIDE), batch(small), method=method)
    assert_agree(array(found), glup.upsample(GUIDE, small, method=method), 3e-4)


def test_plain_operations_agree_with_arrays_in_linear_light(plain):
    guide = (GUIDE / np.float32(255)) ** 2.2
    small = means(guide, SIZE) ** np.float32([0.45, 1, 0.45])
    assert_agree(array(glup.torch.upsample(batch(guide), batch(small))), glup.upsample(guide, small), 2e-5)


@pytest.mark.parametrize("layout", [torch.contiguous_format, torch.channels_last])
@pytest.mark.parametrize("kind", ["from nearest", "features", "mask"])
def test_kernels_equal_arrays_in_the_guides_layout(kind, layout):
    guide = photo(530, 75)
    small = target(kind, guide, (60, 11))
    found = glup.torch.upsample(batch(guide).contiguous(memory_format=layout), batch(small))
    assert found.is_contiguous(memory_format=layout)
    np.testing.assert_array_equal(array(found), glup.upsample(guide, small))


def test_kernels_read_and_write_channels_last_tensors_in_place(monkeypatch):
    from glup.kinds.general.rendering import Renderer

    seen, rows = [], Renderer.fill
    monkeypatch.setattr(Renderer, "fill", lambda *arguments: seen.append(arguments) or rows(*arguments))
    guide = batch(GUIDE).contiguous(memory_format=torch.channels_last)
    found = glup.torch.upsample(guide, batch(target("grade", GUIDE, SIZE)))
    [(_, pixels, _, _, out)] = seen
    assert (pixels.ctypes.data, out.ctypes.data) == (guide.data_ptr(), found.data_ptr())


def test_each_image_of_a_batch_is_judged_on_its_own(back_end):
    guides = [GUIDE.astype(np.float32) * scale for scale in (1 / 255, 1, 1 / 40)]
    smalls = [target(kind, GUIDE, SIZE) for kind in ("clipped", "from nearest", "noisy")]
    smalls[2] -= 0.5
    found = glup.torch.upsample(batch(*guides), batch(*smalls))
    for index, (guide, small) in enumerate(zip(guides, smalls, strict=True)):
        assert_agree(array(found, index), glup.upsample(guide, small), 2e-5)


@pytest.mark.parametrize("layout", [torch.contiguous_format, torch.channels_last])
@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32, torch.float64])
def test_every_float_dtype(back_end, dtype, layout):
    guide, small = (batch(each).to(dtype, memory_format=layout) for each in (GUIDE / 255, target("grade", GUIDE, SIZE)))
    found = glup.torch.upsample(guide, small)
    assert found.dtype == dtype and found.is_contiguous(memory_format=layout)
    expected = batch(glup.upsample(array(guide.float()), array(small.float()))).to(dtype)
    assert (found.double() - expected).abs().mean() < 2e-4


@pytest.mark.parametrize("channels", [1, 2, 4])
def test_guides_of_other_channel_counts(plain, channels):
    guide = np.dstack([GUIDE, GUIDE[::-1, :, 0]])[..., :channels].astype(np.uint16) * (257 if channels == 1 else 4)
    small = target("grade", GUIDE, SIZE)
    assert_agree(array(glup.torch.upsample(batch(guide), batch(small))), glup.upsample(guide, small), 3e-4)


@settings(max_examples=15)
@given(st.tuples(*[st.integers(1, 30)] * 2), st.tuples(*[st.integers(1, 12)] * 2))
def test_any_sizes_also_a_target_larger_than_the_guide(plain, shape, size):
    random = np.random.default_rng(0)
    guide, small = random.random((*shape, 3), np.float32), random.random((*size, 3), np.float32)
    # A few samples of noise leave the fits ill-posed: the last bit of the input moves the arrays' own result by 2e-3.
    bound = 5e-3 if np.prod(size) < 16 else 1e-3
    assert_agree(array(glup.torch.upsample(batch(guide), batch(small))), glup.upsample(guide, small), bound)


@pytest.mark.parametrize("method", METHODS)
def test_bands_do_not_change_the_result(plain, method, monkeypatch):
    guide, small = batch(GUIDE[:40, :60]), batch(target("gaps", GUIDE[:40, :60], (12, 9)))
    whole = glup.torch.upsample(guide, small, method=method)
    monkeypatch.setattr("glup.backends.tensors.bands.LEAST_BUDGET", 1)
    torch.testing.assert_close(
        glup.torch.upsample(guide, small, method=method), whole, equal_nan=True, rtol=0, atol=1e-5
    )


@pytest.mark.parametrize(
    ("dtype", "value"),
    [
        (torch.float32, 0.3),
        (torch.float64, -1e9 / 7),
        (torch.bfloat16, 3e20),
        (torch.uint8, 201),
        (torch.int32, 2**30 + 1),
    ],
)
def test_a_constant_stays_exact(back_end, dtype, value):
    small = torch.full((1, 3, *SIZE), value, dtype=dtype)
    assert (glup.torch.upsample(batch(GUIDE), small) == small[0, 0, 0, 0]).all()


def test_a_matte_stays_opaque_and_clear_away_from_its_edge(plain):
    small = torch.zeros((1, 1, *SIZE), dtype=torch.uint8)
    small[..., 10:] = 255
    found = glup.torch.upsample(batch(GUIDE), small)
    assert (found[..., :50] == 0).all() and (found[..., 97:] == 255).all()
    assert_agree(array(found), glup.upsample(GUIDE, array(small)), 0.1)


@pytest.mark.parametrize("dtype", [torch.int64, torch.uint16, torch.float16, torch.bool])
def test_labels_never_blend(back_end, dtype):
    small = (batch(target("grade", GUIDE, SIZE)) * 4).long().mul(100).sub(200).abs().to(dtype)
    found = glup.torch.upsample(batch(GUIDE), small, labels=dtype != torch.bool)
    assert set(np.unique(array(found))) == set(np.unique(array(small)))
    assert (array(found) != glup.upsample(GUIDE, array(small), labels=True)).mean() < 1e-3


@pytest.mark.parametrize("labels", [False, True])
def test_a_pixel_is_a_hole_only_if_its_whole_window_is(back_end, labels):
    small = torch.rand(1, 1, 10, 10, generator=torch.manual_seed(0))
    small[..., 2:7, 3:8] = torch.nan
    expected = torch.zeros(1, 1, 40, 40, dtype=torch.bool)
    expected[..., 12:24, 16:28] = True
    assert torch.equal(glup.torch.upsample(batch(GUIDE[:40, :40]), small, labels=labels).isnan(), expected)


@pytest.mark.parametrize("method", ["refined", "gnu"])
@pytest.mark.parametrize("clip", [False, (0.2, 0.6), (None, 0.5)])
def test_clip(back_end, clip, method):
    small = target("mask", GUIDE, SIZE)
    found = glup.torch.upsample(batch(GUIDE), batch(small), clip=clip, method=method)
    assert_agree(array(found), glup.upsample(GUIDE, small, clip=clip, method=method), 3e-4)


def test_small_guide_is_used(back_end):
    small, seen = target("grade", GUIDE, SIZE), photo(26, 38)[::-1].copy()
    found = array(glup.torch.upsample(batch(GUIDE), batch(small), small_guide=batch(seen)))
    assert_agree(found, glup.upsample(GUIDE, small, small_guide=seen))
    assert np.abs(found - glup.upsample(GUIDE, small)).mean() > 0.01


@pytest.mark.parametrize("sampling", ["point", "area"])
def test_plans_agree_with_arrays(back_end, sampling):
    guide, depth = batch(GUIDE), GUIDE[..., :1] / np.float32(255)
    depth[10:40, 20:50] = np.nan
    plan, expected = (
        glup.torch.fit(guide, 6.5, sampling=sampling),
        glup.fit(GUIDE, 6.5, sampling=sampling, optimize=False),
    )
    guide.zero_(), plan.small.zero_()  # Both are the caller's to change.
    assert plan.shape == expected.shape
    assert_agree(array(plan.small), expected.small, 0.01)
    assert_agree(array(plan.downsample(batch(depth))), expected.downsample(depth), 1e-6)
    assert_agree(
        array(plan.apply((plan.small / 255).sqrt())), expected.apply(np.sqrt(expected.small / np.float32(255))), 1e-4
    )


def test_integers_saturate_under_taps_that_overshoot():
    from glup.torch.plain.shrink import resample

    found = resample(batch(STEP), *OVERSHOOTING, budget=1 << 20)
    np.testing.assert_array_equal(array(found), STEP_RESAMPLED)


def test_an_empty_batch():
    assert glup.torch.upsample(torch.rand(0, 3, 16, 16), torch.rand(0, 2, 4, 4)).shape == (0, 2, 16, 16)
