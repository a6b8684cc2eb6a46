from itertools import pairwise

import cv2
import numpy as np
import pytest
import pyvips
from operating import operate
from scipy import ndimage

import glup
from glup.errors import FileError
from glup.operators import load_operator
from glup.operators.builtin.dehaze_aod import LAYERS
from glup.operators.builtin.median import LEVELS, hybrid_median
from glup.sample import SAMPLE

FILTERS = ["smooth", "detail", "unsharp", "dehaze"]


@pytest.fixture(scope="module")
def photo():
    return pyvips.Image.thumbnail(str(SAMPLE), 512).numpy()


def psnr(result, reference):
    return cv2.PSNR(result, reference)


def noisy_step(noise=0.02):
    clean = np.where(np.arange(96) < 48, 0.25, 0.75) * np.ones((64, 1))
    return clean, (clean + np.random.default_rng(0).normal(0, noise, clean.shape)).astype(np.float32)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize(("dtype", "white"), [(np.uint16, 65535), (np.float32, 1), (np.float64, 1), (np.float16, 1)])
def test_every_dtype_gives_the_same_picture(name, dtype, white, photo):
    small = photo[::4, ::4]
    operator = load_operator(name)

    result = operator((small / 255 * white).astype(dtype), 4)

    assert result.dtype == dtype
    assert np.abs(result.astype(float) / white * 255 - operator(small, 4)).mean() < 0.6


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 7, 3), (7, 1, 1), (2, 3, 2), (13, 17), (13, 17, 4)])
@pytest.mark.parametrize("ratio", [1, 8, 1000])
def test_any_shape_comes_back_finite_and_the_input_unchanged(name, shape, ratio):
    image = np.random.default_rng(0).random(shape, np.float32)
    image.flags.writeable = False

    result = load_operator(name)(image, ratio)

    assert result.shape == shape
    assert 0 <= result.min() <= result.max() <= 1
    if shape[2:] in ((2,), (4,)):
        assert np.array_equal(result[..., -1], image[..., -1])


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("level", [0, 90, 255])
def test_a_flat_image_stays_as_it_is(name, level):
    flat = np.full((20, 24, 3), level, np.uint8)

    assert np.array_equal(load_operator(name)(flat), flat)


@pytest.mark.parametrize("name", FILTERS)
def test_floats_beyond_one_keep_their_scale(name, photo):
    bright = photo[::4, ::4].astype(np.float32)
    operator = load_operator(name)

    np.testing.assert_allclose(operator(4 * bright, 4), 4 * operator(bright, 4), rtol=1e-4, atol=0.01)
    assert operator(bright, 4).max() > 128


@pytest.mark.parametrize(("name", "settings"), [("detail", {"size": 32}), ("unsharp", {"radius": 10}), ("dehaze", {})])
def test_the_ratio_brings_the_small_run_nearer_to_the_full_size_one(name, settings, photo):
    operator = load_operator(name, settings)
    plan = glup.fit(photo, 4, sampling=operator.sampling)
    reference = operate(operator, photo)

    assert psnr(operate(operator, photo, plan), reference) > psnr(plan.apply(operator(plan.small, 1)), reference) + 0.5


def test_smooth_looks_the_same_when_run_small(photo):
    operator = load_operator("smooth")
    reference = operate(operator, photo)

    assert psnr(operate(operator, photo, glup.fit(photo, 4)), reference) > psnr(photo, reference) + 6


def test_smooth_flattens_noise_and_keeps_the_step():
    clean, noisy = noisy_step()

    assert np.abs(load_operator("smooth")(noisy) - clean).max() < 0.01


def test_smooth_matches_the_fourier_form_on_a_mirrored_image(photo):
    image = photo[100:140, 200:250] / 255
    source = np.pad(image, ((0, 40), (0, 50), (0, 0)), mode="symmetric")
    down, across = (2 - 2 * np.cos(2 * np.pi * np.fft.fftfreq(n)) for n in source.shape[:2])
    expected, beta = source, 0.04
    while beta < 1e5:
        dy, dx = (np.roll(expected, -1, axis) - expected for axis in (0, 1))
        kept = (dy**2 + dx**2).sum(axis=2, keepdims=True)[:40, :50] > 0.02 / beta
        dy, dx = dy[:40, :50] * kept, dx[:40, :50] * kept
        divergence = np.diff(dy, axis=0, prepend=0) + np.diff(dx, axis=1, prepend=0)
        right = source - beta * np.pad(divergence, ((0, 40), (0, 50), (0, 0)), mode="symmetric")
        spectrum = np.fft.fft2(right, axes=(0, 1)) / (1 + beta * (down[:, None] + across))[..., None]
        expected, beta = np.fft.ifft2(spectrum, axes=(0, 1)).real, 2 * beta

    assert np.abs(load_operator("smooth")(image) - expected[:40, :50].clip(0, 1)).max() < 1 / 255


def test_detail_matches_the_exact_filter_that_remaps_for_each_coefficient():
    grey = (0.3 + 0.4 * np.random.default_rng(0).random((12, 12))).astype(np.float32)

    def pyramid(plane):
        levels = [plane]
        for _ in range(2):
            levels.append(cv2.pyrDown(levels[-1], borderType=cv2.BORDER_REPLICATE))
        return levels

    def up(plane):
        return cv2.pyrUp(np.pad(plane, 1, mode="edge"))[2:-2, 2:-2]

    guide = pyramid(grey)
    expected = guide[2]
    for level in (1, 0):
        expected = up(expected)
        for at, g in np.ndenumerate(guide[level]):
            remapped = pyramid(grey + (grey - g) * np.exp(-((grey - g) ** 2) / (2 * 0.1**2)))
            expected[at] += [fine - up(coarse) for fine, coarse in pairwise(remapped)][level][at]

    result = load_operator("detail", {"amount": 1, "size": 4})(grey)

    assert np.abs(result - expected).mean() < 0.2 * np.abs(grey - expected).mean()


@pytest.mark.parametrize("name", ["detail", "unsharp"])
def test_enhancing_strengthens_texture_without_a_halo_at_the_step(name):
    clean, noisy = noisy_step(0.01)
    operator = load_operator(name)

    assert operator(noisy)[:, :30].std() > 2 * noisy[:, :30].std()
    assert np.abs(operator(noisy).mean(axis=0) - clean[0])[44:52].max() < 0.04


def test_unsharp_leaves_no_dark_blotches_on_a_skyline():
    image = np.full((80, 200), 245, np.uint8)
    image[50:] = image[40:, 20:32] = image[34:, 100:108] = 150

    assert load_operator("unsharp")(image).min() > 140
    assert load_operator("unsharp", {"limit": 0})(image).min() < 60


def test_unsharp_gives_less_gain_where_the_variance_is_high():
    wave = np.random.default_rng(0).uniform(-1, 1, (40, 120))
    image = (np.tanh(wave * np.where(np.arange(120) < 60, 0.02, 0.5)) + 1) / 2

    result = load_operator("unsharp", {"gain": 4, "radius": 5})(image)

    before, after = (np.arctanh(2 * x - 1) for x in (image, result))
    calm, busy = (after[:, part].std() / before[:, part].std() for part in (slice(45), slice(75, None)))
    assert 3.3 < calm < 4
    assert 1 < busy < calm - 1


@pytest.mark.parametrize("reach", [1, 4])
def test_the_hybrid_median_matches_scipy(reach):
    levels = np.random.default_rng(0).integers(0, LEVELS + 1, (19, 23), np.uint16)
    eye = np.eye(2 * reach + 1, dtype=bool)
    footprints = np.ones_like(eye), eye[reach] | eye[reach][:, None], eye | eye[::-1]

    expected = np.median([ndimage.median_filter(levels, footprint=f) for f in footprints], axis=0)

    assert np.array_equal(hybrid_median(levels, reach), expected)


def test_dehaze_inverts_the_haze_model():
    rng = np.random.default_rng(0)
    scene = rng.random((120, 160, 3)) * (rng.random((120, 160, 3)) > 0.2)
    transmission = np.where(np.arange(120) < 20, 0, 0.5)[:, None, None]
    hazy = scene * transmission + np.array([0.8, 0.85, 0.9]) * (1 - transmission)

    result = load_operator("dehaze", {"strength": 1, "radius": 3})(hazy)

    assert np.abs(result - scene)[60:].max() < 0.01


def aod_net(image, weights):
    def layer(number, *inputs):
        planes, name = np.concatenate(inputs), f"e_conv{number}"
        sums = [
            sum(ndimage.correlate(plane, taps, mode="constant") for plane, taps in zip(planes, kernels, strict=True))
            for kernels in weights[f"{name}.weight"]
        ]
        return np.maximum(sums + weights[f"{name}.bias"][:, None, None], 0)

    x = image.transpose(2, 0, 1)
    x1 = layer(1, x)
    x2 = layer(2, x1)
    x3 = layer(3, x1, x2)
    k = layer(5, x1, x2, x3, layer(4, x2, x3))
    return np.clip(k * x - k + 1, 0, 1).transpose(1, 2, 0)


@pytest.fixture
def random_weights(tmp_path):
    rng, arrays = np.random.default_rng(0), {}
    for name, (channels, side) in LAYERS.items():
        arrays[f"{name}.weight"] = rng.normal(0, 0.3 / side, (3, channels, side, side))
        arrays[f"{name}.bias"] = np.full(3, 0.8)
    np.savez(tmp_path / "weights.npz", **arrays)
    return tmp_path / "weights.npz"


def test_aod_net_matches_its_definition_across_bands(random_weights):
    image = np.random.default_rng(1).random((80, 4000, 3), np.float32)

    result = load_operator("dehaze-aod", {"weights": random_weights})(image)

    expected = aod_net(image[:, :60], np.load(random_weights))
    assert expected.std() > 0.05
    np.testing.assert_allclose(result[:, :50], expected[:, :50], atol=1e-4)


def test_aod_net_with_its_real_weights_raises_contrast(data):
    hazy = cv2.imread(str(data / "haze/canyon.png"), cv2.IMREAD_COLOR_RGB)[200:400, 200:500] / 255
    weights = data / "haze/aod-net.npz"

    result = load_operator("dehaze-aod", {"weights": weights})(hazy)

    np.testing.assert_allclose(result, aod_net(hazy, np.load(weights)), atol=1e-4)
    assert result.std() > 1.2 * hazy.std()


def test_aod_net_leaves_no_frame_in_a_small_run(random_weights):
    result = load_operator("dehaze-aod", {"weights": random_weights})(np.full((20, 20, 3), 0.9), 8)

    assert np.ptp(result, axis=(0, 1)).max() < 1e-5


def test_aod_net_reads_a_state_dictionary(random_weights, tmp_path, photo):
    torch = pytest.importorskip("torch")
    torch.save({f"module.{k}": torch.from_numpy(v) for k, v in np.load(random_weights).items()}, tmp_path / "w.pth")
    grey = photo[::8, ::8, 1]

    results = [load_operator("dehaze-aod", {"weights": path})(grey) for path in (tmp_path / "w.pth", random_weights)]

    assert results[0].shape == grey.shape
    assert np.array_equal(*results)


def test_wrong_weights_are_refused_before_any_image_is_read(tmp_path):
    np.savez(tmp_path / "other.npz", x=np.zeros(3))
    (tmp_path / "text.npz").write_text("weights")

    for name, message in [("none.npz", "no file"), ("other.npz", "e_conv1.weight"), ("text.npz", "named arrays")]:
        with pytest.raises(FileError, match=message):
            load_operator("dehaze-aod", {"weights": tmp_path / name})
