"""Each baseline against a plain transcription of its paper, and the properties that all of them share."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from glup.methods.baselines import BASELINES

every_baseline = pytest.mark.parametrize("method", BASELINES)
LUMA = np.array([0.25, 0.5, 0.25])


def scene(shape, small_shape, seed=0):
    """A guide with edges and texture, its small copy, and a target that no affine model explains."""
    rng = np.random.default_rng(seed)
    patches = cv2.resize(rng.random((4, 5, 3)), shape[::-1], interpolation=cv2.INTER_NEAREST)
    guide = (215 * patches + 40 * rng.random((*shape, 3))).astype(np.uint8)
    small = cv2.resize(guide, small_shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)
    target = np.sin(small[..., :2] / 60) + np.linspace(0, 1, small_shape[1])[:, None]
    return guide, small, np.ascontiguousarray(target, np.float32)


def upsample(method, guide, small, target):
    out = np.full((*guide.shape[:2], target.shape[2]), np.nan, np.float32)
    BASELINES[method](guide, small, target, out)
    return out


def centres(pixels, samples):
    return (np.arange(pixels) + 0.5) * samples / pixels - 0.5


def enlarged(image, like):
    return cv2.resize(image, like.shape[1::-1], interpolation=cv2.INTER_LINEAR)


def features(image):
    return np.dstack([image / 255, np.ones(image.shape[:2])])


def tents(position, nodes):
    return np.maximum(0, 1 - np.abs(position.clip(0, nodes - 1)[..., None] - np.arange(nodes)))


def slicing_matrix(image, size):
    """Takes a flattened grid of one channel's models to that channel's pixels."""
    down, across = (tents(centres(pixels, nodes), nodes) for pixels, nodes in zip(image.shape, size, strict=False))
    luma = tents(image / 255 @ LUMA * 8 - 0.5, 8)
    return np.einsum("yi,xj,yxk,yxf->yxijkf", down, across, luma, features(image)).reshape(luma[..., 0].size, -1)


def test_bilinear_is_opencvs():
    guide, small, target = scene((61, 83), (9, 11))

    np.testing.assert_allclose(upsample("bilinear", guide, small, target), enlarged(target, guide), atol=1e-5)


def test_jbu_is_the_mean_of_its_window_under_two_gaussians():
    guide, small, target = scene((21, 300), (6, 41))
    down, across = centres(21, 6)[:, None] - np.arange(6), centres(300, 41)[:, None] - np.arange(41)
    down, across = (np.exp(-(d**2) / (2 * 0.5**2)) * (np.abs(d) < 2.5) for d in (down, across))
    distance = ((guide[:, :, None, None] / 255 - small / 255) ** 2).sum(axis=-1)
    weight = np.einsum("yv,xu,yxvu->yxvu", down, across, np.exp(-distance / (2 * 0.1**2)))
    expected = np.einsum("yxvu,vut->yxt", weight / weight.sum(axis=(2, 3), keepdims=True), target)

    np.testing.assert_allclose(upsample("jbu", guide, small, target), expected, atol=2e-3)


def test_guided_filter_is_he_and_suns():
    guide, small, target = scene((61, 83), (9, 11))

    def mean(field):
        sums = [ndimage.uniform_filter(f, 3, mode="constant", axes=(0, 1)) for f in (field, np.ones_like(field))]
        return sums[0] / sums[1]

    def covariance(a, b):
        return mean(a[..., None] * b[..., None, :]) - mean(a)[..., None] * mean(b)[..., None, :]

    colour, values = small / 255, target.astype(float)
    gain = np.linalg.solve(covariance(colour, colour) + 1e-4 * np.eye(3), covariance(colour, values))
    bias = mean(values) - np.einsum("yxg,yxgt->yxt", mean(colour), gain)
    terms = (guide[..., [g]] / 255 * enlarged(mean(gain[:, :, g]), guide) for g in range(3))

    expected = enlarged(mean(bias), guide) + sum(terms)
    np.testing.assert_allclose(upsample("guided-filter", guide, small, target), expected, atol=1e-4)


def test_bgu_minimises_chens_energy():
    guide, small, target = scene((70, 101), (32, 48))
    unknowns = np.eye(2 * 3 * 8 * 4).reshape(2, 3, 8, 4, -1)
    smoothness = [np.diff(unknowns, axis=0) / 8, np.diff(unknowns, axis=1) / 8]
    smoothness.append(4e-7 * 16**2 * 8**2 * np.diff(unknowns, 2, axis=2))
    system = np.vstack([slicing_matrix(small, (2, 3)), *(rows.reshape(-1, rows.shape[-1]) for rows in smoothness)])
    wanted = np.zeros((len(system), 2))
    wanted[: 32 * 48] = target.reshape(-1, 2)
    expected = slicing_matrix(guide, (2, 3)) @ np.linalg.lstsq(system, wanted)[0]

    np.testing.assert_allclose(upsample("bgu", guide, small, target).reshape(-1, 2), expected, atol=5e-3)


def test_bgu_fast_fits_each_node_to_the_samples_around_it():
    guide, small, target = scene((70, 101), (32, 48))
    homes = np.array([*np.indices((32, 48)) // 16, np.floor(small / 255 @ LUMA * 8)]).reshape(3, -1).T
    known, wanted = features(small).reshape(-1, 4), target.reshape(-1, 2)
    models = []
    for node in np.ndindex(2, 3, 8):
        distance = np.abs(homes - node)
        weight = np.prod((distance <= 3) / (1 + distance) ** 3, axis=1) + 1e-12
        weighted = known.T * weight / weight.sum()
        models.append(np.linalg.solve(weighted @ known + np.diag([1e-6, 1e-6, 1e-6, 0]), weighted @ wanted))
    expected = slicing_matrix(guide, (2, 3)) @ np.vstack(models)

    np.testing.assert_allclose(upsample("bgu-fast", guide, small, target).reshape(-1, 2), expected, atol=2e-3)


@every_baseline
@given(st.data())
def test_constant_target_stays_exact_at_any_size(method, data):
    shape = data.draw(st.tuples(st.integers(1, 70), st.integers(1, 70)))
    guide, small, target = scene(shape, data.draw(st.tuples(*(st.integers(1, side) for side in shape))))
    target[:] = data.draw(st.floats(-1024, 1024, width=32, allow_subnormal=False))

    assert (upsample(method, guide, small, target) == target[0, 0]).all()


@every_baseline
@pytest.mark.parametrize("shape", [(1, 1), (1, 90), (90, 1), (40, 50)])
def test_flat_small_image_gives_a_result_within_the_targets_range(method, shape):
    guide, small, _ = scene((120, 130), shape)
    target = np.random.default_rng(0).random((*shape, 1), np.float32)

    for flat in np.zeros_like(guide), np.full_like(guide, 128):
        result = upsample(method, flat, flat[: shape[0], : shape[1]].copy(), target)
        assert result.min() >= -0.01
        assert result.max() <= 1.01
    assert np.isfinite(upsample(method, guide, np.zeros_like(small), target)).all()


@every_baseline
def test_scaling_and_shifting_the_target_does_the_same_to_the_result(method):
    guide, small, target = scene((70, 101), (32, 48))

    moved = upsample(method, guide, small, 500 * target - 70)

    np.testing.assert_allclose(moved, 500 * upsample(method, guide, small, target) - 70, atol=0.1)


@every_baseline
def test_thread_count_changes_nothing(method, monkeypatch):
    images, results = scene((140, 101), (70, 48)), []
    for threads in "1", "5":
        monkeypatch.setenv("GLUP_THREADS", threads)
        results.append(upsample(method, *images))

    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("method", ["jbu", "bgu", "bgu-fast", "guided-filter"])
def test_grey_guide_gives_one_picture_at_any_depth(method):
    guide, small, target = scene((70, 101), (32, 48))
    grey = [image[..., :1].astype(np.uint16) * 257 for image in (guide, small)]
    floats = [image / np.float32(65535) for image in grey]

    np.testing.assert_allclose(upsample(method, *grey, target), upsample(method, *floats, target), atol=2e-3)
