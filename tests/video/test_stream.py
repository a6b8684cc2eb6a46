import itertools
import threading

import numpy as np
import pytest
from PIL import Image
from video.clips import scene

import glup
from glup.engine.sampler import Sampler
from glup.engine.time.noise import Steadier
from glup.errors import InputError, OperatorError

FRAMES = [scene(4 * number) for number in range(6)]


def negative(small):
    return 255 - small


def stream_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("glup-stream")]


@pytest.mark.parametrize("options", [{}, {"ratio": 3, "sampling": "area"}, {"optimize": True}, {"method": "bilinear"}])
def test_each_result_is_that_of_a_fit_on_the_grid_and_an_apply(options):
    frames = [*FRAMES, scene(0, (31, 17))]
    frames[2] = np.where(np.arange(64)[:, None] == 17, np.uint8(0), frames[2])  # A line that samples would move to.

    for frame, result in zip(frames, list(glup.stream(frames, negative, **options)), strict=True):
        plan = glup.fit(frame, **{"optimize": False} | options)
        np.testing.assert_array_equal(result, plan.apply(negative(plan.small)))


def test_an_operator_keeps_state_in_order_on_the_callers_thread():
    threads = []

    def counter(small):
        threads.append(threading.current_thread())
        return np.full_like(small, len(threads))

    assert [np.unique(result).tolist() for result in glup.stream(FRAMES, counter)] == [[n] for n in range(1, 7)]
    assert set(threads) == {threading.current_thread()}


@pytest.mark.parametrize("steady", [False, True])
def test_the_source_and_the_operator_may_reuse_their_buffers(steady):
    frame, target = np.empty_like(FRAMES[0]), np.empty((6, 8, 3), np.uint8)

    def camera():
        for frame[:] in FRAMES:
            yield frame

    reusing = list(glup.stream(camera(), lambda small: np.subtract(255, small, out=target), steady=steady))

    np.testing.assert_array_equal(reusing, list(glup.stream(FRAMES, negative, steady=steady)))


def test_a_frame_is_fitted_while_the_operator_works(monkeypatch):
    meeting, fit_pairs = threading.Barrier(2, timeout=30), Sampler.fitted

    def meeting_fit(*arguments):
        meeting.wait()
        return fit_pairs(*arguments)

    def meeting_operator(small):
        meeting.wait()
        return small

    monkeypatch.setattr(Sampler, "fitted", meeting_fit)

    assert len(list(glup.stream(FRAMES, meeting_operator))) == len(FRAMES)


def test_an_endless_source_is_read_one_frame_ahead_and_an_early_stop_ends_the_thread():
    read = itertools.count()
    results = glup.stream((FRAMES[0] for _ in read), negative)

    for _ in range(3):
        next(results)
    assert stream_threads()
    results.close()

    assert next(read) == 4
    assert not stream_threads()


def broken_source():
    yield from FRAMES[:3]
    raise OSError("the camera fell over")


def failing_at_the_fourth(failure):
    calls = itertools.count()
    return lambda small: failure() if next(calls) == 3 else small


@pytest.mark.parametrize(
    ("frames", "operator", "error"),
    [
        (broken_source, lambda: negative, OSError),
        (lambda: [*FRAMES[:3], "no image"], lambda: negative, InputError),
        (lambda: FRAMES, lambda: failing_at_the_fourth(lambda: 1 / 0), ZeroDivisionError),
        (lambda: FRAMES, lambda: failing_at_the_fourth(lambda: None), OperatorError),
    ],
)
def test_an_error_comes_after_the_frames_before_it_and_ends_the_thread(frames, operator, error):
    results = glup.stream(frames(), operator())

    assert len(list(itertools.islice(results, 3))) == 3
    with pytest.raises(error):
        next(results)
    assert not stream_threads()


def test_mistakes_in_the_call_are_raised_before_any_frame_is_asked_for():
    for frames, operator, options in [(7, negative, {}), (FRAMES, "negative", {}), (FRAMES, negative, {"ration": 4})]:
        with pytest.raises(InputError):
            glup.stream(frames, operator, **options)
    assert list(glup.stream([], negative)) == []


def test_frames_may_bring_arguments_and_results_may_be_several():
    def operator(small, plate, name):
        return {name: np.maximum(small, plate), "count": 1}

    (result,) = glup.stream([(FRAMES[0], np.full_like(FRAMES[0], 255), "brightest")], operator)

    assert result["count"] == 1
    np.testing.assert_array_equal(result["brightest"], np.full_like(FRAMES[0], 255))


def test_pillow_frames_give_pillow_results():
    assert [result.size for result in glup.stream([Image.fromarray(FRAMES[0])], lambda small: small)] == [(64, 48)]


def test_labels_are_not_blended():
    (result,) = glup.stream(FRAMES[:1], lambda small: small[..., 0] // 100 * 100, labels=True)

    assert set(np.unique(result)) == {0, 100, 200}


def filmed(number, count):
    noise = np.random.default_rng(number).normal(0, 3, (count, 48, 64, 3))
    return (scene(number) + noise).round().clip(0, 255).astype(np.uint8)


def test_steadying_calms_a_still_scene():
    def flicker(steady):
        return np.diff(np.array(list(glup.stream(filmed(0, 6), negative, steady=steady)), float), axis=0).std()

    assert flicker(steady=True) < flicker(steady=False) / 4


@pytest.mark.parametrize(("dtype", "gain", "channels"), [(np.uint8, 1, 3), (np.uint16, 257, 3), (float, 1 / 255, 1)])
def test_steadying_follows_what_moves(dtype, gain, channels):
    steadier, results = Steadier(), []
    for frame in [*filmed(0, 8), *filmed(20, 1)]:
        guide = (frame[..., :channels] * float(gain)).astype(dtype)
        guide.flags.writeable = False
        result = steadier.steadied(guide)
        assert result.dtype == dtype
        results.append(result / gain)

    assert np.diff(results[:8], axis=0).std() < 3 * 2**0.5 / 3
    assert np.abs(results[-1] - scene(20)[..., :channels]).max() < 15  # The bar that moved is 35 levels deep.


def test_steadying_starts_over_at_another_size_and_hides_no_nan():
    other = scene(0, (20, 30))
    steadied = list(glup.stream([*filmed(0, 2), other], negative, steady=True))
    np.testing.assert_array_equal(steadied[-1], next(glup.stream([other], negative)))

    steadier, frame = Steadier(), np.zeros((4, 4, 1), np.float32)
    steadier.steadied(frame)
    frame[1, 1] = np.nan
    assert np.isnan(steadier.steadied(frame)).sum() == 1
