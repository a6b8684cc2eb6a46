"""Every option gives the same picture through every door at which it has a meaning, and that of the last release."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from engine.cases import CASES
from engine.doors import DOORS, lifts

RELEASE = Path(__file__).with_name("521c2e5")
# The cases that have been made more accurate since, and keep only near the release.
REDRAWN = {"edit", "edit enlarged", "depth"}
REDRAWN |= {name for name, case in CASES.items() if case.options.get("kind") == "mask"}
pytestmark = pytest.mark.filterwarnings("ignore:.*has bars on both sides")


@cache
def expected(name):
    return DOORS["cutout" if lifts(CASES[name]) else "upsample"].enter(CASES[name])


@cache
def released():
    with np.load(RELEASE / "results.npz") as arrays:
        keys = {key: key.split(": ") for key in arrays}
        return {(name, door): arrays[key] for key, (name, doors) in keys.items() for door in doors.split()}


def distance(result, other):
    assert (result.shape, result.dtype) == (other.shape, other.dtype)
    return np.abs(result.astype(float) - other)


@pytest.mark.parametrize(
    ("name", "door"), [(name, door) for name, case in CASES.items() for door in DOORS if DOORS[door].takes(case)]
)
def test_a_door_gives_the_same_picture(name, door, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    result = DOORS[door].enter(CASES[name])

    # ComfyUI's photos are floats, which may round a level of 8 bits another way.
    # Features are interpolated first along whichever axis lies together in the result.
    rounding = 1e-5 if CASES[name].kind == "features" else 0
    allowed = np.iinfo(result.dtype).max / 255 if door == "comfyui" else rounding
    assert distance(result, expected(name)).max() <= allowed
    if (name, door) in released():
        apart = distance(result, released()[name, door])
        assert apart.mean() < 0.01 * np.ptp(result) if name in REDRAWN else apart.max() <= 1
