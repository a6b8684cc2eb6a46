"""steady=: a model's wavering, the carried matte, and what a clip's masks mean."""

import cv2
import numpy as np
import pytest
from subjects import iou
from video.films import SHAPE, graded, numbered, shot, shrunk

import glup
from glup.kinds.table import Kind

pytestmark = pytest.mark.filterwarnings("error")


def streamed(frames, targets, **options):
    return np.float32(list(glup.stream(numbered(frames), lambda _, number: targets[number], **options)))


def wavering(mask, random):
    bends = cv2.resize(np.float32(random.normal(0, 0.5, (8, 8, 2))), mask.shape[::-1], interpolation=cv2.INTER_CUBIC)
    return cv2.remap(mask, np.float32(np.indices(mask.shape)[::-1].transpose(1, 2, 0)) + bends, None, cv2.INTER_LINEAR)


def flicker(results, speed):
    """As seen by an eye that follows the subject."""
    followed = [np.roll(result, -speed * number, axis=1) for number, result in enumerate(results)]
    return np.diff(followed[4:], axis=0).std()


@pytest.mark.parametrize(("pan", "speed"), [(0, 0), (3, -3), (0, -3)])
def test_a_wavering_mask_holds_still_on_its_subject(pan, speed):
    (frames, masks), random = shot(14, pan=pan, speed=speed, noise=2), np.random.default_rng(0)
    smalls = [wavering(shrunk(mask), random) for mask in masks]

    results = streamed(frames, smalls, kind="mask", steady=True)

    resized = np.float32([cv2.resize(small, SHAPE[::-1]) for small in smalls])
    assert flicker(results, speed) < 0.65 * flicker(resized, speed)
    assert np.abs(results - masks).mean() < np.abs(resized - masks).mean()


@pytest.mark.parametrize("is_visible", [True, False])
def test_a_fast_subject_leaves_no_trail(is_visible):
    frames, masks = shot(6, pan=0, speed=-18)

    results = streamed(frames if is_visible else [frames[0][::-1]] * 6, [*map(shrunk, masks)], kind="mask", steady=True)

    for result, mask in zip(results, masks, strict=True):
        assert iou(result, mask) > 0.93
        assert result[cv2.dilate(mask, np.ones((13, 13))) == 0].max() < 16


def test_a_matte_is_drawn_again_only_when_it_is_old_or_its_mask_has_changed(monkeypatch):
    (frames, masks), drawn, enlarge = shot(16, pan=3, speed=-3), [], Kind.enlarge
    monkeypatch.setattr(Kind, "enlarge", lambda *given, **named: drawn.append(0) or enlarge(*given, **named))
    masks[14:] = [0 * masks[0]] * 2

    results = streamed(frames, [*map(shrunk, masks)], kind="mask", steady=True)

    assert len(drawn) == 3
    assert min(map(iou, results[:14], masks)) > 0.96
    assert not results[14:].any()


def test_depth_that_wavers_in_scale_is_calmed_but_an_approach_does_not_lag():
    frames, masks = shot(16, pan=0, speed=0)
    depth = np.float32(5 - 3 * (shrunk(masks[0]) / 255))
    gains = 1 + 0.04 * np.random.default_rng(0).normal(0, 1, 16).astype(np.float32)

    calmed = streamed(frames, [gain * depth for gain in gains], kind="depth", steady=True)[:, 5, 5]
    nearing = streamed(frames, [depth - 0.1 * number for number in range(16)], kind="depth", steady=True)[:, 5, 5]

    assert np.diff(calmed[4:]).std() < 0.5 * np.diff(5 * gains[4:]).std()
    np.testing.assert_allclose(nearing, 5 - 0.1 * np.arange(16), atol=0.01)


def test_a_picture_whose_brightness_wavers_is_calmed_and_keeps_its_detail():
    frames, _ = shot(12, speed=-2)

    def operator(small, number):
        return graded(small) * np.float32(1 + 0.05 * (-1) ** number)

    results = list(glup.stream(numbered(frames), operator, ratio=4, steady=True))

    errors = [np.abs(result - graded(frame)).mean() for result, frame in zip(results, frames, strict=True)]
    assert max(errors[4:]) < errors[0] / 2


def test_steadying_does_not_smear_a_pan():
    frames, _ = shot(6, speed=-2)

    for result, frame in zip(glup.stream(frames, graded, ratio=4, steady=True), frames, strict=True):
        assert np.abs(np.float32(result) - graded(frame)).mean() < 0.7


@pytest.mark.parametrize("options", [{}, {"steady": True}, {"every": 2}])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_what_a_masks_values_mean_is_settled_once(options, dtype):
    """Once the subject has left, a model's masks hold only 0 and 1 of 255."""
    frames, masks = shot(5)
    smalls = [shrunk(mask).astype(dtype) for mask in (masks[0], *np.greater(masks[1:], 127).astype(np.uint8))]

    results = streamed(frames, smalls, kind="mask", **options)

    assert results[0].max() == 255
    assert results[2:].max() <= 1
    assert streamed(frames[1:], smalls[1:], kind="mask", dtype="uint8", **options).max() == 255


def test_masks_that_were_mistaken_for_ids_are_owned_up_to():
    frames, masks = shot(2)

    with pytest.warns(UserWarning, match="first ones, which held only low values, were mistaken for ids"):
        streamed(frames, [shrunk(masks[0]) // 255, shrunk(masks[1])], kind="mask")
