"""The kernels compile for real GPUs, and fit their registers."""

from importlib.metadata import PackageNotFoundError, files

import numpy as np
import pytest

pytest.importorskip("numba_cuda", reason="needs the cuda extra")

from gpu.compiling import assemble, launches, to_ptx


@pytest.fixture(scope="module")
def ptxas():
    """Pip's, since a system's may be older than the compiler."""
    try:
        return next(str(path.locate()) for path in files("nvidia-cuda-nvcc") if path.stem == "ptxas")
    except PackageNotFoundError:
        pytest.skip('needs ptxas: pip install "cuda-toolkit[nvcc]"')


@pytest.fixture(scope="module")
def checked():
    return set()


@pytest.mark.parametrize(
    ("guide", "channels", "target", "method"),
    [
        ("uint8", 3, "uint8", "refined"),
        ("uint8", 3, "uint8", "glu"),
        ("uint16", 3, "int64", "gnu"),
        ("float16", 4, "float32", "refined"),
    ],
)
def test_no_spills_and_no_float64(ptxas, checked, guide, channels, target, method):
    found = launches(np.zeros((96, 128, channels), guide), np.zeros((12, 16, 3), target), method)
    assert found[-1][0].__name__ == "fused"
    for launch in set(found) - checked:
        ptx = to_ptx(*launch)
        for architecture in ("sm_75", "sm_89"):
            usage = assemble(ptxas, ptx, architecture)
            assert (usage.spills, usage.stack) == (0, 0), (launch[0].__name__, architecture)
            # A float32 can't hold the mean of 64-bit integers.
            assert not usage.float64 or (launch[0].__name__, launch[1][0].dtype.name) == ("resample", "int64")
        checked.add(launch)


def test_the_check_sees_float64(ptxas):
    def halve(values):
        values[0] = values[0] * 0.1 + values[1]

    from numba import float32

    assert assemble(ptxas, to_ptx(halve, (float32[:],)), "sm_75").float64


def test_the_code_of_a_trace_computes_its_formula():
    """The simulator runs a trace as Python, so here the code that a GPU would get is compiled for the CPU."""
    from numba import njit

    from glup.backends.cuda.symbols import traced, xp

    def formula(table, values):
        a, b, place = values
        found = xp.follow(table.reshape(2, 3, 1), place - 1)
        made = [2 - a / b, 3 / xp.sqrt(b) * a, xp.log2(b) + 1, xp.minimum(a, b), xp.maximum(a, 0.5), xp.step(b, a)]
        return np.stack([*made, found])

    compiled = njit(traced(formula, 6, 3).py_func)
    found = compiled(np.arange(10, 16, dtype=np.float32), np.float32([-1, 4, 2.5]))
    assert found == (2.25, -1.5, 3, -1, 0.5, 1, 11 + 14 * 1.5)
