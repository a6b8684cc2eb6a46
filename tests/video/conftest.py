import sys
from functools import partial

import pytest

from glup.cli import main

OPERATORS = """
import numpy as np

def same(image): return image
def negative(image): return np.iinfo(image.dtype).max - image
def unit(image): return image / 255
def levels(image): return image * 1.0
def depth(image): return 1000 + 10.0 * image[..., 0]
def bright(image): return image[..., 0] > 128
def top_half(image): return np.indices(image.shape[:2])[0] < len(image) / 2
def layers(image): return np.dstack([image] * 2)

calls = []
def counter(image):
    calls.append(0)
    return np.full_like(image, 20 * len(calls))
def fragile(image):
    calls.append(0)
    return image if len(calls) <= 5 else 1 / 0
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder of its own. Returns what it said, having checked its exit status."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, status=0):
        with pytest.raises(SystemExit) as exit:
            main(list(map(str, arguments)))
        said = capsys.readouterr().err
        assert exit.value.code == status, said
        return said

    return command


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    """`glup run`, in a folder that has ops.py."""
    monkeypatch.delitem(sys.modules, "ops", raising=False)
    (tmp_path / "ops.py").write_text(OPERATORS)
    return partial(command, "run")
