from typing import NamedTuple

import cv2
import pytest
from PIL import Image

from glup.cli import main
from glup.sample import SAMPLE

OPERATORS = """
def same(image):
    return image

def invert(image):
    return 255 - image

def darken(image, by=10):
    return image.clip(by) - by

def bright(image):
    return ((image[..., 1] > 90) * 255).astype("uint8")

def blend(image, other):
    return image // 2 + other // 2

def fails(image):
    raise ZeroDivisionError("on purpose")

def forgets(image):
    pass
"""


class Done(NamedTuple):
    status: int
    out: str
    lines: list[str]
    """Of standard error, without the notices of a first run."""

    @property
    def error(self):
        """The one line of a command that failed."""
        (line,) = self.lines
        assert self.status in (1, 2)
        assert line.startswith("error: ")
        return line

    @property
    def warnings(self):
        """Those of a command that succeeded."""
        assert self.status == 0, self.lines
        return [line for line in self.lines if line.startswith("warning: ")]


@pytest.fixture(scope="session")
def photo():
    whole = cv2.imread(str(SAMPLE), cv2.IMREAD_COLOR_RGB)
    return cv2.resize(whole[100:1600, 300:2400], (203, 147), interpolation=cv2.INTER_AREA)


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd, photo):
    """Runs a command line in a folder that holds photo.png and ops.py."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(photo).save("photo.png")
    (tmp_path / "ops.py").write_text(OPERATORS)

    def run(words, *more):
        with pytest.raises(SystemExit) as exit:
            main([*words.split(), *map(str, more)])
        out, err = capfd.readouterr()
        return Done(exit.value.code, out, [line for line in err.splitlines() if "compil" not in line])

    return run
