"""Start-up, the kernel cache, threads and memory."""

import os
import shutil
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from core.scenes import scene

import glup
from glup.backends.cpu.threads import run_bands
from glup.backends.grid import Grid

SHRINK = """
import numpy as np
from glup.backends.grid import Grid
from glup.backends.cpu.notices import on_compile
from glup.backends.cpu.shrink import average
with on_compile(lambda: print("compiling")):
    print(average(np.uint8([[[2], [4]]]), Grid.between((1, 2), (1, 1))).item())
"""


def python(code, **environment):
    run = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.split()


def test_import_loads_nothing_heavy():
    assert python("import sys, glup; print(*{'numpy', 'numba', 'torch', 'pyvips'} & set(sys.modules))") == []


def test_cache_is_reused_until_any_source_of_the_core_changes_or_it_is_damaged(tmp_path):
    shutil.copytree(Path(glup.__file__).parent, tmp_path / "glup", ignore=shutil.ignore_patterns("__pycache__"))
    environment = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    assert python(SHRINK, **environment) == ["compiling", "3"]
    assert python(SHRINK, **environment) == ["3"]
    with (tmp_path / "glup/backends/cpu/lanes/values.py").open("a") as source:
        source.write("# changed\n")
    assert python(SHRINK, **environment) == ["compiling", "3"]
    [kernel] = (tmp_path / "cache").rglob("*.kernel")
    whole = kernel.read_bytes()
    # The machine code comes first, and its pickle loads whatever it holds.
    for damaged in whole[:100], whole[:512] + bytes(512) + whole[1024:]:
        kernel.write_bytes(damaged)
        assert python(SHRINK, **environment) == ["compiling", "3"]
    assert python(SHRINK, **environment) == ["3"]


@pytest.mark.parametrize("change", ["del caching.CompileResultCacheImpl", "caching.CompileResultCacheImpl.reduce = 0"])
def test_a_numba_without_the_private_parts_compiles_anyway_and_says_so(change, tmp_path):
    start = f"import sys\nfrom numba.core import caching\n{change}\nsys.stderr = sys.stdout\n"
    output = " ".join(python(start + SHRINK, NUMBA_CACHE_DIR=str(tmp_path)))

    assert output.count("compiles them in every run") == 1 and output.endswith(" 3")


def test_the_small_size_is_rounded_as_python_rounds():
    for ratio in (1, 1.2, 2, 2.5, 10 / 3, 8, 1000):
        sides = [Grid.covering((side, 1), ratio).rows.cells for side in range(1, 2000)]
        assert sides == [max(1, round(side / ratio)) for side in range(1, 2000)]


def test_no_cache_is_needed():
    read_only = "import tempfile\ndef refuse(*_, **__): raise PermissionError\ntempfile.TemporaryFile = refuse\n"

    assert python(read_only + SHRINK) == ["compiling", "3"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forked_child_gets_a_pool_of_its_own():
    code = """
import os, threading
from glup.backends.cpu.threads import run_bands
def both():
    barrier = threading.Barrier(2, timeout=20)
    run_bands(lambda start, stop: barrier.wait(), 2)
both()
if os.fork() == 0:
    both()
    os._exit(7)
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert python(code, GLUP_THREADS="2", PYTHONWARNINGS="ignore:This process") == ["7"]  # It forks beside threads.


def test_concurrent_callers_get_their_own_results():
    guides = [scene(200, 260, seed=seed) for seed in range(6)]
    negative = glup.accelerate(np.invert)

    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(negative, guides))

    assert all(np.array_equal(result, negative(guide)) for result, guide in zip(results, guides, strict=True))


def test_error_in_a_band_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_bands(lambda start, stop: 1 // (stop - 50), 50)


@pytest.mark.parametrize(
    ("shape", "channels", "dtype"),
    [((2160, 3840), 3, np.uint8), ((2160, 3840), 1, np.uint8), ((512, 512), 384, np.uint8), ((256, 256), 384, "f4")],
)
def test_upsample_needs_little_more_than_its_result(shape, channels, dtype, monkeypatch):
    monkeypatch.setenv("GLUP_THREADS", "2")
    rng = np.random.default_rng(0)
    guide = rng.integers(0, 256, (*shape, 3), np.uint8)
    target = rng.integers(0, 256, (shape[0] // 8, shape[1] // 8, channels)).astype(dtype)
    glup.upsample(guide[:64, :64], target[:8, :8])

    tracemalloc.start()
    result = glup.upsample(guide, target)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert result.nbytes <= peak <= result.nbytes + 0.4 * (guide.nbytes + result.nbytes)
