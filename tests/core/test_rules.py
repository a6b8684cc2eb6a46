"""The rules that docs/python.md gives for arrays, over sizes, ratios, dtypes and strides."""

import numpy as np
import pytest
from core import reference
from core.scenes import disc, in_dtype, psnr, scene, unit
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import from_dtype
from PIL import Image
from scipy import ndimage

import glup

# Each kind of guide compiles kernels of its own, so the methods are spread over them.
KINDS = [
    ("refined", np.uint8, 3),
    ("refined", np.uint16, 1),
    ("refined", np.float64, 4),
    ("glu", np.uint8, 3),
    ("glu", np.float16, 2),
    ("gnu", np.uint8, 3),
]
LAYOUTS = {
    "packed": lambda array: array,
    "columns first": np.asfortranarray,
    "planar": lambda array: array.transpose(2, 0, 1).copy().transpose(1, 2, 0),
    "backwards": lambda array: array[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "gaps": lambda array: array.repeat(2, axis=1)[:, ::2],
    "big-endian": lambda array: array.astype(array.dtype.newbyteorder(">")),
    "unaligned and read-only": lambda array: np.frombuffer(b"x" + array.tobytes(), array.dtype, offset=1).reshape(
        array.shape
    ),
}
DTYPES = [bool, np.uint8, np.int8, np.uint16, np.int16, np.int32, np.uint32, np.int64, np.uint64, "f2", "f4", "f8"]

seeds = st.integers(0, 999)
layouts = st.sampled_from(list(LAYOUTS.values()))


@st.composite
def fits(draw, kinds=KINDS, ratios=(1, 2.5, 7.7, 8, 13, 150)):
    method, dtype, channels = draw(st.sampled_from(kinds))
    guide = scene(draw(st.integers(1, 70)), draw(st.integers(1, 70)), channels, dtype, draw(seeds))
    # The smallest ratios have kernels of their own too.
    ratio = draw(st.sampled_from([ratio for ratio in ratios if ratio > 7 or dtype == np.uint8]))
    return guide, {"ratio": ratio, "method": method, "sampling": draw(st.sampled_from(["point", "area"]))}


def random_target(plan, seed, channels=3):
    return np.random.default_rng(seed).random((*plan.small.shape[:2], channels), np.float32)


@given(fits(), layouts, seeds)
def test_strides_make_no_difference_and_inputs_stay_as_they_are(fit, layout, seed):
    guide, options = fit
    plan, strided_guide = glup.fit(guide, **options), layout(guide.copy())
    target = random_target(plan, seed)
    strided_target, out = layout(target.copy()), np.empty((*guide.shape[:2], 6), np.float32)[..., ::2]

    strided = glup.fit(strided_guide, **options)

    assert plan.small.dtype == guide.dtype
    assert np.array_equal(strided.small, plan.small)
    assert np.array_equal(plan.downsample(strided_guide), plan.small)
    assert strided.apply(strided_target, out=out) is out
    assert np.array_equal(out, plan.apply(target))
    assert np.array_equal(strided_guide, guide)
    assert np.array_equal(strided_target, target)


@pytest.mark.parametrize("dtype", DTYPES)
@given(fit=fits(KINDS[::3], ratios=(8, 13)), data=st.data())
def test_constant_target_gives_exactly_that_constant(dtype, fit, data):
    guide, options = fit
    value = data.draw(from_dtype(np.dtype(dtype), allow_nan=False, allow_infinity=False))
    plan = glup.fit(guide, **options)

    result = plan.apply(
        plan.downsample(np.full(guide.shape[:2], value, dtype))
        if abs(float(value)) < 2**53
        else np.full(plan.small.shape[:2], value, dtype)
    )

    assert (result.shape, result.dtype) == (guide.shape[:2], dtype)
    assert (result == value).all()


@pytest.mark.parametrize("method", ["jbu", "bgu", "bgu-fast", "guided-filter", "bilinear"])
def test_baselines_keep_the_rules_too(method):
    guide = scene(40, 56)
    plan, holed = glup.fit(guide, method=method), np.full((5, 7), 0.3, np.float32)
    holed[:2, :2] = np.nan

    assert (plan.apply(np.full((5, 7), 77, np.uint8)) == 77).all()
    assert np.array_equal(np.isnan(plan.apply(holed)), (np.mgrid[:40, :56] < 8).all(axis=0))
    assert set(np.unique(plan.apply(np.eye(5, 7, dtype=np.uint8) * 9, labels=True))) == {0, 9}


@given(fits(), seeds, st.sampled_from([(1000, 0), (-3, 7), (1e-6, 0), (0.5, 1e9), (1e200, 0)]))
def test_scaling_and_shifting_the_target_does_the_same_to_the_result(fit, seed, change):
    (guide, options), (scale, shift) = fit, change
    plan = glup.fit(guide, **options)
    target = (unit(plan.small)[..., :1] ** 2 + 0.1 * random_target(plan, seed, 1)).astype(float)

    changed = plan.apply(target * scale + shift, clip=False)

    assert np.allclose((changed - shift) / scale, plan.apply(target, clip=False), atol=2e-3, rtol=0)


@given(fits(), seeds, st.sampled_from([bool, np.uint8, np.int64, np.float32]))
def test_labels_are_values_of_the_window(fit, seed, dtype):
    guide, options = fit
    plan = glup.fit(guide, **options)
    target = (random_target(plan, seed, 2) * 100 // 3 * (2**55 + 1 if dtype == np.int64 else 1)).astype(dtype)

    result = plan.apply(target, labels=dtype is not bool)

    assert result.dtype == dtype
    assert (reference.windows(target, guide.shape) == result[:, :, None]).all(axis=3).any(axis=2).all()


@given(fits(), seeds, st.sampled_from([0.1, 0.6, 0.95, 1]), st.booleans())
def test_a_pixel_is_a_hole_only_if_its_whole_window_is(fit, seed, share, labels):
    guide, options = fit
    plan = glup.fit(guide, **options)
    target = random_target(plan, seed)
    target[random_target(plan, seed + 1) < share] = np.nan
    window = reference.windows(target, guide.shape)

    result = plan.apply(target, labels=labels)

    assert np.array_equal(np.isnan(result), np.isnan(window).all(axis=2))
    assert not labels or ((window == result[:, :, None]).any(axis=2) | np.isnan(result)).all()


def test_holes_dont_pull_on_their_neighbours():
    guide, matte = disc()
    depth = np.where(reference.point_sample(matte, (16, 16)) > 0.5, 2.0, np.nan)

    result = glup.upsample(guide, depth)

    assert (result[np.isfinite(result)] == 2).all()
    assert np.isfinite(result[matte > 0]).all()


def test_infinite_depth_stays_infinite_and_spoils_nothing():
    guide, matte = disc()
    depth = np.where(reference.point_sample(matte, (16, 16)) > 0.5, 2, np.inf).astype(np.float32)

    result = glup.upsample(guide, depth)

    assert set(np.unique(result)) == {2, np.inf}
    assert (np.isinf(result) == (matte < 0.5)).mean() > 0.99


def test_area_sampling_leaves_holes_out_of_the_mean():
    depth = np.full((32, 32), 5.0)
    depth[:8, :8] = depth[12, 12] = np.nan

    small = glup.fit(scene(32, 32), sampling="area").downsample(depth)

    assert np.isnan(small[0, 0])
    assert np.allclose(small.ravel()[1:], 5)


@given(fits(), st.sampled_from([(np.uint8, 255), (np.float32, 1), (np.float64, 0.7)]))
def test_matte_is_exact_more_than_three_cells_from_other_values(fit, kind):
    (guide, options), (dtype, opaque) = fit, kind
    plan = glup.fit(guide, **options)
    matte = np.zeros(plan.small.shape[:2], dtype)
    matte[:, : matte.shape[1] // 2] = opaque
    matte[0, 0] = opaque / 3
    far = ndimage.maximum_filter(matte, 7) == ndimage.minimum_filter(matte, 7)
    cells = np.ix_(*map(reference.cell_of, guide.shape, matte.shape))

    assert (plan.apply(matte) == matte[cells])[far[cells]].all()


@given(fits(), seeds)
def test_result_is_the_same_for_any_number_of_threads(fit, seed):
    guide, options = fit
    guide = np.tile(guide, (5, 3, 1))
    results = []
    for threads in ("1", "2", "5"):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("GLUP_THREADS", threads)
            patch.setattr("glup.methods.paper.joint._BAND_PIXELS", 0)
            plan = glup.fit(guide, **options)
            results.append(plan.apply(random_target(plan, seed)))

    assert all(np.array_equal(results[0], other) for other in results[1:])


@given(fits(KINDS[:1], ratios=(8,)), st.integers(1, 11), seeds)
def test_channels_are_upsampled_independently(fit, channels, seed):
    guide, options = fit
    plan = glup.fit(guide, **options)
    target = random_target(plan, seed, channels)

    assert np.array_equal(plan.apply(target), np.dstack([plan.apply(target[..., k]) for k in range(channels)]))


@given(st.integers(1, 50), st.integers(1, 50), st.integers(1, 70), st.integers(1, 70))
def test_upsample_takes_a_target_of_any_size_and_aspect(height, width, small_height, small_width):
    target = np.linspace(10, 20, small_width, dtype=np.float32) * np.ones((small_height, 1), np.float32)

    result = glup.upsample(np.full((height, width, 3), 128, np.uint8), target)

    assert result.shape == (height, width)
    assert (np.diff(result, axis=1) >= -1e-3).all()
    assert result.mean() == pytest.approx(target.mean(), abs=0.01 + 5 / width)


@pytest.mark.parametrize("sampling", ["point", "area"])
@pytest.mark.parametrize("ratio", [8, 7.3])
def test_flat_guide_gives_a_smooth_result_without_a_shift(sampling, ratio):
    plan = glup.fit(np.zeros((131, 97, 3), np.uint8), ratio, sampling=sampling)
    ramps = np.dstack([*np.mgrid[:131, :97], np.zeros((131, 97))]).astype(np.float32)

    assert np.abs(plan.apply(plan.downsample(ramps)) - ramps).max() < 0.1


def overshooting():
    """A plan whose guide has pixels beyond its samples' range, and a target that spans 0..1."""
    guide = scene(64, 64, noise=0.05)
    plan = glup.fit(guide, sampling="area")
    red = unit(plan.small)[..., 0]
    return plan, ((red - red.min()) / np.ptp(red)).astype(np.float32)


def test_floats_are_clipped_only_if_they_lie_within_0_and_1():
    plan, target = overshooting()
    free = plan.apply(target, clip=False)

    assert free.min() < 0 < 1 < free.max()
    assert np.array_equal(plan.apply(target), free.clip(0, 1))
    assert np.array_equal(plan.apply(target, clip=(0.25, 0.5)), free.clip(0.25, 0.5))
    assert np.array_equal(plan.apply(target, clip=(None, 0.5)), free.clip(None, 0.5))
    assert np.allclose(plan.apply(2 * target), 2 * free)


@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.int16, np.uint32, np.int64, np.uint64])
def test_integers_round_and_saturate(dtype):
    plan, target = overshooting()
    steps, limits = np.rint(target * 200), np.iinfo(dtype)
    free = plan.apply(steps, clip=False)

    for start in (limits.min, limits.max - 200):
        result = plan.apply((steps.astype(int).astype(object) + start).astype(dtype))
        expected = free.clip(limits.min - start, limits.max - start)
        error = (result.astype(object) - start).astype(float) - expected
        assert np.abs(error).max() <= (0.75 if dtype == np.uint8 else 0.51)  # Bytes may be worked out in 16 bits.


@pytest.mark.parametrize("convert", [lambda x: x * np.uint16(257), unit, lambda x: x.astype(np.float32)])
def test_deeper_guides_give_the_same_picture(convert):
    guide = scene(96, 128)
    target = reference.area_sample(unit(guide), (12, 16)).astype(np.float32) ** 2

    assert psnr(glup.upsample(convert(guide), target), glup.upsample(guide, target)) > 45


def test_12_bits_in_a_uint16_give_the_same_picture():
    guide = scene(96, 128, 1)
    target = reference.area_sample(unit(guide), (12, 16)).astype(np.float32) ** 2

    assert psnr(glup.upsample(guide * np.uint16(16), target), glup.upsample(guide * np.uint16(257), target)) > 55


def test_16_bit_gradient_does_not_band():
    guide = np.tile(np.linspace(0, 1, 2048), (8, 1))[..., None].repeat(4, axis=2)
    plan = glup.fit(in_dtype(guide, np.uint16), size=(1, 4), method="glu", optimize=False)

    assert len(np.unique(plan.apply(plan.small)[0, 256:-256, 0])) > 1500


def test_hdr_guide_with_a_sun_keeps_its_detail():
    guide = unit(scene(96, 128)).astype(np.float32) * 3
    guide[:5, :5] = 1e30
    plan = glup.fit(guide, optimize=False)

    result = plan.apply(np.minimum(plan.small, 3))

    assert np.isfinite(result).all()
    assert np.abs(result - guide)[40:, 40:].mean() < 0.02


def test_no_data_mark_costs_the_other_values_no_precision():
    depth = np.full((16, 16), 1.25, np.float32)
    depth[0, 0] = np.finfo(np.float32).min

    assert (glup.upsample(scene(128, 128), depth)[40:] == 1.25).all()


def test_plan_keeps_nothing_that_the_caller_can_change():
    guide = scene(64, 64)
    plan = glup.fit(guide)
    target = plan.small
    before = plan.apply(target)

    guide[...] = plan.small[...] = 0

    assert np.array_equal(plan.apply(target), before)
    assert np.array_equal(plan.small, target)


def test_out_may_be_the_guide():
    guide = scene(64, 70)
    target = 255 - guide[::8, ::8]
    expected = glup.upsample(guide, target)

    assert np.array_equal(glup.upsample(guide, target, out=guide), expected)


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA", "CMYK", "I", "I;16", "F"])
def test_pillow_image_in_gives_one_out(mode):
    photo = Image.fromarray(scene(64, 80))
    plan = glup.fit(photo)
    target = plan.small.convert("L").convert(mode) if mode == "I;16" else plan.small.convert(mode)

    result = plan.apply(target)

    assert (result.mode, result.size, result.getpalette()) == (mode, (80, 64), target.getpalette())
    assert np.array_equal(
        result, plan.apply(np.asarray(target) > 0 if mode == "1" else np.asarray(target), labels=mode == "P")
    )


@given(st.integers(1, 5000), st.integers(1, 5000), st.integers(1, 20_000))
def test_max_pixels_is_kept_and_nearly_used(height, width, most):
    small = glup.fit(np.broadcast_to(np.uint8(0), (height, width)), max_pixels=most, method="bilinear").small

    assert min(most, height * width) / 2 <= small.size <= most
