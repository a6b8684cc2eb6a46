import pytest

from glup.jobs.compare.figures import REPAIRED, Comparison, InputFigures, Trial
from glup.jobs.compare.recommendation import recommend


@pytest.mark.parametrize(
    ("trials", "flags"),
    [
        ([("refined", 4, 48, 2), ("refined", 8, 41, 0.5), ("refined", 16, 35, 0.2)], "--ratio 8"),
        ([("refined", 8, 47, 0.55), ("bilinear", 8, 40, 0.5)], "--ratio 8"),
        ([("refined", 4, 33.5, 2), ("refined", 8, 30, 0.5), ("bgu", 8, 33, 0.9)], "--ratio 8 --method bgu"),
        ([("refined", 4, 31, 2), ("refined", 8, 28, 0.5), (REPAIRED, 8, 38, 3)], "--ratio 8 --repair 0.2"),
        ([("refined", 8, 28, 0.5), (REPAIRED, 8, 45, 9)], "--ratio 8"),
        ([("refined", 8, 50, 12), ("bilinear", 8, 30, 8)], "--ratio 1"),
    ],
)
def test_the_fastest_good_trial_is_recommended(trials, flags):
    trials = [Trial(method, ratio, psnr, 1, seconds, 0, full_seconds=10) for method, ratio, psnr, seconds in trials]

    advice = recommend(Comparison("test", {}, "point", 0.2, [InputFigures("photo", (9, 9), trials, [], [])]))

    assert " ".join(advice.command) == flags


def test_a_repair_that_drops_tiles_on_any_input_is_not_recommended():
    inputs = [
        InputFigures(
            "photo", (9, 9), [Trial("refined", 8, 28, 1, 1, 0, 10), Trial(REPAIRED, 8, 38, 1, 3, 0, 10, drops)], [], []
        )
        for drops in (False, True)
    ]

    assert recommend(Comparison("test", {}, "point", 0.2, inputs)).command == ["--ratio", "8"]
