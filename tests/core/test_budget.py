"""Time budgets, on a clock that only the operator moves."""

from types import SimpleNamespace

import numpy as np
import pytest
from subjects import subject

import glup
from glup.engine import runner

PHOTO, _ = subject((400, 600))
PIXELS = 400 * 600
COSTS = {
    "linear": lambda share: 30 * share,
    "quadratic": lambda share: 900 * share**2,
    "mostly fixed": lambda share: 0.55 + 4 * share,
    "fixed and quadratic": lambda share: 0.3 + 50 * share**2,
}
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def clock(monkeypatch):
    """`clock.operator(cost)` takes those seconds for a share of the photo's pixels, give or take 3%."""
    clock, random = SimpleNamespace(now=0.0, ratios=[]), np.random.default_rng(0)
    monkeypatch.setattr(runner, "time", SimpleNamespace(perf_counter=lambda: clock.now))

    def operator(cost):
        def negative(image, ratio=1):
            assert ratio == pytest.approx((PIXELS / image[..., 0].size) ** 0.5)
            clock.now += cost(image[..., 0].size / PIXELS) * random.uniform(0.97, 1.03)
            clock.ratios.append(ratio)
            return ~image

        return negative

    def times(call, count):
        marks = [clock.now, *(clock.now for _ in range(count) if call().shape == PHOTO.shape)]
        return np.diff(marks)

    clock.operator, clock.times = operator, times
    return clock


@pytest.mark.parametrize("cost", COSTS)
def test_from_the_third_call_on_the_budget_is_kept_and_used(clock, cost):
    negative = glup.accelerate(clock.operator(COSTS[cost]), seconds=1)

    times = clock.times(lambda: negative(PHOTO), 5)

    assert clock.ratios[0] > 9
    assert negative.ratio == clock.ratios[-1]
    assert 0.5 < times[2:].min() <= times[2:].max() < 1.2


@pytest.mark.parametrize("cost", [lambda share: 0.3, lambda share: 0.5 * share])
def test_an_operator_that_fits_runs_at_full_size(clock, cost):
    negative = glup.accelerate(clock.operator(cost), seconds=1)
    clock.times(lambda: negative(PHOTO), 2)

    np.testing.assert_array_equal(negative(PHOTO), ~PHOTO)
    assert negative.ratio == clock.ratios[-1] == 1


def test_the_budget_follows_an_operator_that_slows(clock):
    factor = [10]
    negative = glup.accelerate(clock.operator(lambda share: factor[0] * share), seconds=1)
    clock.times(lambda: negative(PHOTO), 3)
    factor[0] = 40

    assert 0.5 < clock.times(lambda: negative(PHOTO), 7)[-1] < 1.2


def test_a_budget_out_of_reach_gets_one_warning_with_the_time(clock):
    negative = glup.accelerate(clock.operator(lambda share: 2 + share), seconds=1)

    with pytest.warns(UserWarning, match=r"budget of 1 s can't be met.* takes (1\.9|2)") as said:
        times = clock.times(lambda: negative(PHOTO), 4)

    assert len(said) == 1
    assert times[2:].max() < 2.5


@pytest.mark.parametrize("cost", COSTS)
def test_a_clips_ratio_settles(clock, cost):
    results = list(glup.stream([PHOTO] * 24, clock.operator(COSTS[cost]), fps=1, steady=True))

    assert len(results) == len(clock.ratios) == 24
    (ratio,) = set(clock.ratios[8:])
    assert 0.5 < COSTS[cost](ratio**-2) < 1.2


def test_a_clips_ratio_outlasts_a_moment_of_load_but_follows_a_lasting_one(clock):
    def cost(share):
        frame = len(clock.ratios)
        return 30 * share * (2 if frame in range(30, 38) or frame >= 50 else 1)

    list(glup.stream([PHOTO] * 80, clock.operator(cost), fps=1))

    (before,), (after,) = set(clock.ratios[8:50]), set(clock.ratios[72:])
    assert after / before == pytest.approx(2**0.5, rel=0.1)


def test_a_ratio_with_a_default_is_left_alone_unless_glup_varies_it():
    told = []

    def with_default(image, ratio=1):
        told.append(ratio)
        return image

    glup.accelerate(with_default)(PHOTO)
    glup.accelerate(lambda image, ratio: with_default(image, ratio))(PHOTO)
    glup.accelerate(lambda image, ratio: with_default(image, ratio))(PHOTO, 0.3)
    glup.accelerate(with_default, repair=0.01)(PHOTO, ratio=0.7)

    assert told[:4] == [1, 8, 0.3, 0.7]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seconds": 0}, "above 0"),
        ({"seconds": float("nan")}, "above 0"),
        ({"seconds": "1"}, "above 0"),
        ({"seconds": 1, "ratio": 4}, "give only one"),
        ({"repair": 20}, "from 0 to 1"),
        ({"repair": True}, "from 0 to 1"),
        ({"repair": 0.2, "kind": "mask"}, "takes no repair"),
        ({"fps": -1}, "above 0"),
        ({"fps": 30, "size": (8, 8)}, "give only one"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(glup.GlupError, match=message):
        glup.stream([], np.invert, **options) if "fps" in options else glup.accelerate(np.invert, **options)
