"""every=: motion, cuts, and the results between key frames."""

import itertools
import tracemalloc
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from PIL import Image
from subjects import iou
from video.films import SHAPE, graded, numbered, shot, shrunk, view

import glup
from glup.engine import runner
from glup.engine.time.motion import View, flow_between
from glup.engine.time.warping import moved
from glup.errors import InputError

FRAMES, MASKS = shot(17)
pytestmark = pytest.mark.filterwarnings("error")


def seen(frames, **options):
    numbers = []
    results = list(glup.stream(numbered(frames), lambda small, number: numbers.append(number) or small, **options))
    assert len(results) == len(frames)
    return numbers


@pytest.mark.parametrize("shift", [(0, 0), (0.3, -0.6), (-5.5, 14)])
def test_the_flow_of_a_shift_is_that_shift(shift):
    flow = flow_between(View(view(0, *shift), 10**6), View(view(0, 0, 0), 10**6))

    errors = np.abs(flow * np.reshape(SHAPE, (2, 1, 1)) - np.reshape(shift, (2, 1, 1)))
    assert np.quantile(errors[:, 20:-20, 20:-20], 0.95) < 0.15


def test_moving_agrees_with_opencv():
    random = np.random.default_rng(0)
    plane, shifts = random.random((9, 21), np.float32), random.integers(-96, 96, (2, 9, 21)).astype(np.float32) / 32
    rows, columns = np.indices(plane.shape, np.float32) + shifts

    expected = cv2.remap(plane, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    np.testing.assert_allclose(moved(plane[None], shifts / np.float32([[[9]], [[21]]]))[0], expected, atol=1e-4)


def test_the_operator_sees_every_nth_frame_the_last_and_both_sides_of_a_cut():
    assert seen(FRAMES[:11], every=4) == [0, 4, 8, 10]
    assert seen([*FRAMES[:6], *shot(7, seed=1)[0]], every=4) == [0, 4, 5, 6, 8, 12]
    assert seen([*FRAMES[:3], FRAMES[3][:50], *FRAMES[4:7]], every=100) == [0, 2, 3, 4, 6]
    assert seen(shot(5, pan=20)[0], every=4) == [0, 4]
    assert seen(FRAMES[:1], every=4) == [0]


def test_nothing_is_carried_across_a_cut():
    frames = [*FRAMES[:6], *shot(6, seed=1)[0]]

    for steady in False, True:
        results = glup.stream(
            numbered(frames), lambda small, n: np.full_like(small, 200 * (n > 5)), every=8, steady=steady
        )
        assert [np.unique(result).tolist() for result in results] == [[0]] * 6 + [[200]] * 6


@pytest.mark.parametrize("options", [{"ratio": 4}, {"ratio": 1}, {"ratio": 4, "sampling": "area", "method": "glu"}])
def test_a_grade_between_key_frames_is_about_as_good_as_on_every_frame(options):
    def worst(every):
        results = glup.stream(FRAMES, graded, every=every, **options)
        return min(cv2.PSNR(result, graded(frame)) for result, frame in zip(results, FRAMES, strict=True))

    assert worst(8) > min(42, worst(1) - 1)


@pytest.mark.parametrize("kind", ["mask", None])
@pytest.mark.parametrize("form", [lambda mask: mask, lambda mask: mask / np.float32(255), lambda mask: mask > 127])
def test_masks_follow_their_subject(kind, form):
    """From one key frame to the next it moves by most of its width, and hides what was behind it."""
    results = glup.stream(numbered(FRAMES), lambda _, n: form(shrunk(MASKS[n], 2)), ratio=2, every=8, kind=kind)

    for result, mask in zip(results, MASKS, strict=True):
        assert result.dtype == form(mask).dtype
        assert iou(np.uint8(255) * (result > form(np.uint8(127))), mask) > 0.9


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_depth_gets_no_surface_between_two_others_and_holes_stay_holes(dtype):
    def depth(_, number):
        far = np.where(shrunk(MASKS[number], 2) > 127, 1000, 9000).astype(dtype)
        far[:8, 40 - number :][:, :20] = 0
        return far

    for result, mask in zip(glup.stream(numbered(FRAMES), depth, every=8, kind="depth", holes=0), MASKS, strict=True):
        assert result.dtype == dtype
        assert iou(np.uint8(255) * ((result > 0) & (result < 5000)), mask) > 0.88
        assert np.mean((np.abs(result - 1000.0) > 500) & (np.abs(result - 9000.0) > 500) & (result > 0)) < 0.02
        assert 400 < np.count_nonzero(result == 0) < 700


def test_labels_and_several_results_keep_their_form():
    def operator(small, number):
        return {"ids": Image.fromarray(np.where(shrunk(MASKS[number]) > 127, np.uint8(40), 7)), "number": number}

    results = list(glup.stream(numbered(FRAMES[:9]), operator, ratio=4, every=4, labels=True))

    assert [result["number"] for result in results] == [0] * 4 + [4] * 4 + [8]
    assert set(np.unique([np.asarray(result["ids"]) for result in results])) == {7, 40}


def test_a_stack_of_padded_masks_is_followed():
    def operator(_, number):
        mask = np.pad(shrunk(MASKS[number], 2), [(10, 10), (0, 0)])
        return np.stack([mask, 255 - mask])

    options = {"kind": "mask", "framing": "letterbox", "channel_axis": 0, "every": 4, "steady": True}
    result = list(glup.stream(numbered(FRAMES[:5]), operator, **options))[2]

    assert min(iou(result[0], MASKS[2]), iou(result[1], 255 - MASKS[2])) > 0.92


@pytest.mark.parametrize("shape", [(1, 1), (3, 40, 1), (17, 5, 4)])
@pytest.mark.parametrize("kind", [None, "mask"])
def test_any_frame_will_do(shape, kind):
    frames = np.full((4, *shape), 0.25)

    for result in glup.stream(frames, lambda small: np.atleast_3d(small)[..., 0], every=3, steady=True, kind=kind):
        np.testing.assert_allclose(result, np.full(shape[:2], 0.25), atol=2e-3)


def test_held_frames_may_come_in_one_buffer():
    frame, plate = np.empty_like(FRAMES[0]), np.empty_like(FRAMES[0])
    frames = [*FRAMES[:3], *shot(3, seed=1)[0]]

    def camera():
        for frame[:] in frames:
            plate[:] = frame // 2
            yield frame, plate

    expected = glup.stream([(each, each // 2) for each in frames], np.subtract, every=4)
    np.testing.assert_array_equal(list(glup.stream(camera(), np.subtract, every=4)), list(expected))


def test_an_endless_clip_is_read_a_span_ahead_and_its_memory_does_not_grow():
    read, peaks = itertools.count(), []
    results = glup.stream((FRAMES[0].copy() for _ in read), graded, every=4)
    next(results)

    tracemalloc.start()
    for count in 16, 40:
        tracemalloc.reset_peak()
        for _ in itertools.islice(results, count):
            pass
        peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()

    assert next(read) <= 1 + 56 + 4
    assert peaks[1] < 1.3 * peaks[0]


def test_the_frames_before_a_fault_of_the_source_come_first():
    def source():
        yield from FRAMES[:7]
        raise OSError("the camera fell over")

    results = glup.stream(source(), graded, every=4)

    assert len(list(itertools.islice(results, 7))) == 7
    with pytest.raises(OSError, match="fell over"):
        next(results)


@pytest.mark.parametrize(("cost", "spacings"), [(0.01, {1}), (5, {6, 7})])
def test_a_rate_chooses_the_spacing(monkeypatch, cost, spacings):
    clock, numbers = SimpleNamespace(now=0.0), []
    monkeypatch.setattr(runner, "time", SimpleNamespace(perf_counter=lambda: clock.now))

    def operator(small, number):
        clock.now += cost
        numbers.append(number)
        return ~small

    results = list(glup.stream(numbered([FRAMES[0]] * 32), operator, fps=1, every="auto"))

    assert set(np.diff(numbers[3:-1])) <= spacings
    assert len(numbers) > 5
    assert min(cv2.PSNR(result, ~FRAMES[0]) for result in results) > 40


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *(({"every": every}, "a whole number from 1 up") for every in (0, -8, 2.5, True, "8", None)),
        ({"every": "auto"}, "give fps too"),
        ({"every": 8, "kind": "edit"}, "has no every"),
    ],
)
def test_a_wrong_spacing_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        glup.stream(FRAMES, graded, **options)


def test_an_operator_that_needs_every_frame_is_refused():
    def tracker(small):
        return small

    tracker.stateful = True

    assert len(list(glup.stream(FRAMES[:2], tracker))) == 2
    with pytest.raises(InputError, match=r"keeps state .* leave out every"):
        glup.stream(FRAMES, tracker, every=2)


def test_key_frames_whose_results_differ_in_form_are_refused():
    with pytest.raises(InputError, match="3 of uint8, at frame 0 but 1 of uint8 at frame 4"):
        list(glup.stream(numbered(FRAMES[:5]), lambda small, number: small[..., 0] if number else small, every=4))
