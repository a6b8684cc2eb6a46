import sys
import time
from types import SimpleNamespace

import cv2
import pytest

from glup.cli import main
from glup.jobs.compare import experiment
from glup.sample import SAMPLE


@pytest.fixture(scope="session")
def photo():
    return cv2.resize(cv2.imread(str(SAMPLE), cv2.IMREAD_COLOR_RGB), (480, 272), interpolation=cv2.INTER_AREA)


@pytest.fixture(scope="session")
def compare():
    """Runs `glup compare`, and returns its exit status."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["compare", *map(str, arguments)])
        return stop.value.code

    return run


@pytest.fixture
def slow_operator(monkeypatch):
    """The name of an operator that takes a hundredth of a second for each pixel, by the comparison's clock alone."""
    spent = []

    def invert(image, white=255):
        spent.append(image.shape[0] * image.shape[1] / 100)
        return white - image

    monkeypatch.setattr(experiment, "time", SimpleNamespace(perf_counter=lambda: time.perf_counter() + sum(spent)))
    monkeypatch.setitem(sys.modules, "slow", SimpleNamespace(invert=invert))
    return "slow:invert"
