"""What pip is asked for, on machines that the tests don't run on."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
FOR_COMFYUI = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if not line.startswith("#")]


def allows(lines, name, version, **machine):
    asked = (each for each in map(Requirement, lines) if not each.marker or each.marker.evaluate(machine))
    return all(version in each.specifier for each in asked if each.name == name)


@pytest.mark.parametrize("lines", [PROJECT["dependencies"], FOR_COMFYUI])
def test_only_intel_macs_are_held_to_the_last_numba_with_wheels_for_them(lines):
    assert allows(lines, "numba", "0.62.1", sys_platform="darwin", platform_machine="x86_64")
    assert not allows(lines, "numba", "0.63.0", sys_platform="darwin", platform_machine="x86_64")
    assert allows(lines, "numba", "0.63.0", sys_platform="darwin", platform_machine="arm64")
    assert allows(lines, "numba", "0.63.0", sys_platform="linux", platform_machine="x86_64")


def test_only_the_cuda_extra_holds_numpy_back():
    assert allows(PROJECT["dependencies"], "numpy", "2.5.0")
    assert not allows(PROJECT["optional-dependencies"]["cuda"], "numpy", "2.5.0")


def test_numba_has_the_last_word_on_numpy_when_lines_are_installed_one_by_one():
    assert Requirement(FOR_COMFYUI[-1]).name == "numba"
    assert {line for line in FOR_COMFYUI if ";" not in line} <= set(PROJECT["dependencies"])
