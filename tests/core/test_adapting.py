"""What the default method reads from the small images: the kind of target, its clipping, and the resizer behind it."""

import cv2
import numpy as np
import pytest
from core.scenes import in_dtype, psnr, scene, unit
from PIL import Image

import glup
from glup.methods.sampling import Sampled
from glup.sample import SAMPLE

RESIZERS = [cv2.INTER_AREA, cv2.INTER_LINEAR, cv2.INTER_NEAREST, cv2.INTER_NEAREST_EXACT]


def grade(image):
    return in_dtype(unit(image) ** [0.8, 1, 1.2], np.uint8)


@pytest.mark.parametrize("resizer", RESIZERS)
@pytest.mark.parametrize(("shape", "size"), [((240, 320), (40, 30)), ((241, 317), (43, 27))])
def test_other_tools_resizer_is_recognised(resizer, shape, size):
    guide = scene(*shape, noise=0.05)
    small = cv2.resize(guide, size, interpolation=resizer)

    assert psnr(glup.upsample(guide, grade(small)), grade(guide)) > 40


@pytest.mark.parametrize("name", ["BILINEAR", "BICUBIC", "LANCZOS"])
@pytest.mark.parametrize(("shape", "size"), [((240, 320), (40, 30)), ((241, 317), (43, 27))])
def test_pillows_antialiased_resizers_are_recognised(name, shape, size):
    guide = scene(*shape, noise=0.05)
    small = np.asarray(Image.fromarray(guide).resize(size, Image.Resampling[name]))
    by_area = cv2.resize(guide, size, interpolation=cv2.INTER_AREA)

    found, told, misled = (glup.upsample(guide, grade(small), small_guide=each) for each in (None, small, by_area))

    # Pillow rounds between its two passes, so its small image and ours differ by a level here and there.
    assert np.abs(Sampled.behind(grade(small), guide, "refined").small.astype(int) - small).max() <= 1
    assert psnr(found, told) > psnr(misled, told) + 9


def test_blurred_result_is_not_taken_for_a_wide_resizers():
    guide = scene(240, 320, noise=0.05)
    plan = glup.fit(guide, sampling="area")
    target = cv2.GaussianBlur(plan.small, (0, 0), 1.5)

    assert np.array_equal(glup.upsample(guide, target), plan.apply(target))


def test_guide_is_area_resized_when_the_target_says_nothing_of_it():
    guide, target = scene(240, 320), np.random.default_rng(0).random((30, 40), np.float32)

    assert np.array_equal(glup.upsample(guide, target), glup.fit(guide, sampling="area").apply(target))


@pytest.mark.parametrize("form", [lambda small: small, unit, lambda small: small.repeat(2, 0).repeat(2, 1)])
def test_small_guide_is_what_the_gains_are_fitted_to(form):
    guide = scene(240, 320, noise=0.05)
    odd = guide[1::8, 6::8]

    assert psnr(glup.upsample(guide, 255 - odd, small_guide=form(odd)), 255 - guide) > 50
    assert psnr(glup.upsample(guide, 255 - odd), 255 - guide) < 35


@pytest.mark.parametrize("dtype", [np.uint8, np.float64])
def test_clipped_result_keeps_its_slope_and_its_limits(dtype):
    def stretch(image):
        return (2.0 * image - 100).clip(20, 235).astype(dtype)

    guide = np.random.default_rng(0).integers(40, 190, (240, 320, 3), np.uint8)
    plan = glup.fit(guide, optimize=False)

    result = plan.apply(stretch(plan.small))

    assert (result.min(), result.max()) == (20, 235)
    assert np.abs(result - stretch(guide).astype(float)).mean() < 0.3


def test_depth_takes_edges_but_not_texture_from_the_guide():
    rng = np.random.default_rng(0)
    regions = np.add.outer(np.arange(240) // 45 * 8, np.arange(320) // 45)
    guide = in_dtype(rng.random((48, 3))[regions] + rng.normal(0, 0.03, (240, 320, 3)), np.uint8)
    depth = (rng.uniform(10, 20, 48)[regions] + np.linspace(0, 2, 320)).astype(np.float32)
    plans = [glup.fit(guide, method=method, optimize=False) for method in ("refined", "guided-filter")]
    small = plans[0].downsample(depth)

    general, theirs = (np.abs(plan.apply(small) - depth) for plan in plans)
    by_kind = np.abs(glup.upsample(guide, small, kind="depth") - depth)

    # The median is the error inside the regions. Only the kind knows that depth has no texture there.
    assert general.mean() < 0.85 * theirs.mean()
    assert np.median(general) < np.median(theirs)
    assert np.median(by_kind) < 0.4 * np.median(theirs)


def test_noise_in_the_small_result_is_not_passed_through():
    guide = scene(240, 320)
    plan = glup.fit(guide, optimize=False)
    noise = np.random.default_rng(0).normal(0, 0.025, plan.small.shape)

    result = plan.apply((unit(plan.small) + noise).astype(np.float32))

    assert (result - unit(guide)).std() < 0.65 * noise.std()


def test_flattened_area_of_a_noisy_result_takes_no_texture_from_the_guide():
    guide = scene(240, 320)
    plan = glup.fit(guide, optimize=False)
    target = unit(plan.small) + np.random.default_rng(0).normal(0, 0.025, plan.small.shape)
    target[:12, :12] = np.linspace(0.5, 0.505, 12)[:, None]  # Flat, but not constant.

    result = plan.apply(target.astype(np.float32))

    assert np.diff(result[:64, :64], axis=0).std() < 0.5 / 255


def test_a_median_comes_back_no_rougher_than_its_full_size_run():
    guide = cv2.resize(cv2.imread(str(SAMPLE)), (1280, 720), interpolation=cv2.INTER_AREA)
    target = cv2.medianBlur(cv2.resize(guide, (160, 90), interpolation=cv2.INTER_AREA), 3)

    results = glup.upsample(guide, np.float32(target)), np.float32(cv2.medianBlur(guide, 25))

    ours, true = (np.abs(cv2.Laplacian(result, -1)).mean() for result in results)
    assert ours < true


@pytest.mark.parametrize("name", ["market", "lake-jetty"])
def test_default_beats_the_guided_filter_and_the_paper_on_photos(data, name):
    guide = cv2.imread(str(data / "photos" / f"{name}.png"))
    plans = {method: glup.fit(guide, method=method) for method in ("refined", "guided-filter", "glu")}

    scores = {method: psnr(plan.apply(grade(plan.small)), grade(guide)) for method, plan in plans.items()}

    assert scores["refined"] > max(scores["guided-filter"], scores["glu"]) + 3


@pytest.mark.parametrize("name", ["lake-jetty", "portrait-curls"])
def test_colours_saved_as_jpeg_beat_the_guided_filter_on_a_grey_guide(data, name):
    photo = cv2.imread(str(data / "photos" / f"{name}.png"))
    small = cv2.resize(photo, None, fx=1 / 8, fy=1 / 8, interpolation=cv2.INTER_AREA)
    target = cv2.imdecode(cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, 85])[1], cv2.IMREAD_COLOR)
    guide = cv2.cvtColor(photo, cv2.COLOR_BGR2GRAY)

    ours, theirs = (psnr(glup.upsample(guide, target, method=method), photo) for method in ("refined", "guided-filter"))

    assert ours > theirs


@pytest.mark.parametrize("share", [0.3, 0.44, 0.47, 0.6])
def test_black_lines_get_no_coloured_rims_when_one_channel_has_more_zeros(share):
    guide = cv2.resize(cv2.imread(str(SAMPLE), cv2.IMREAD_GRAYSCALE), (640, 360), interpolation=cv2.INTER_AREA)
    plan = glup.fit(np.dstack([guide // 2 + 120] * 3))
    field = cv2.GaussianBlur(np.random.default_rng(0).random((45, 80)), (0, 0), 1)
    target = plan.small * (field > np.quantile(field, share))[..., None]
    target[:4, :, 0] = 0

    result = plan.apply(target)[64:]

    assert (np.ptp(result, axis=2) > 30).mean() < 0.005  # The photo and the target are grey there.


def displayed(light):
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


@pytest.mark.parametrize(("dtype", "white"), [(np.float32, 1), (np.float32, 6), (np.uint16, 16383)])
def test_linear_light_does_as_well_as_an_encoded_guide(dtype, white):
    def operator(image):
        image = np.float32(image)
        return (image * 1.5 - 0.5 * image.mean(axis=2, keepdims=True)) * np.linspace(0.4, 1, len(image))[:, None, None]

    light = (cv2.resize(cv2.imread(str(SAMPLE)), (640, 360), interpolation=cv2.INTER_AREA) / 255) ** 2.2
    linear, encoded = glup.fit((light * white).astype(dtype)), glup.fit(np.float32(displayed(light)))
    truth = operator(displayed(light))

    ours, usual = linear.apply(operator(displayed(linear.small / white))), encoded.apply(operator(encoded.small))

    assert (ours - truth).std() < 1.19 * (usual - truth).std()


def test_each_channel_sees_the_guide_in_its_own_way():
    light = np.float32(unit(scene(120, 160)) ** 2.2)
    plan = glup.fit(light)
    target = np.dstack([plan.small[..., 0] * 3, displayed(plan.small[..., 1])])

    result = plan.apply(target)

    assert np.abs(result[..., 0] - 3 * light[..., 0]).max() < 2e-3
    assert np.array_equal(result[..., 1], plan.apply(target[..., 1], clip=False))
