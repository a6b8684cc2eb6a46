import cv2
import pytest

from glup.cli import main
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
