"""Times the core's calls against OpenCV, and against this machine's limits: python benchmarks/speed.py [TABLE]..."""

import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import Counter
from collections.abc import Callable
from itertools import product
from statistics import geometric_mean
from typing import Any

import cv2
import numpy as np
from timing import AVX2, UHD, busy_and_calm, guided_filter_peer, least_times, print_table, resize_peer

import glup
from glup.backends.cpu.lanes import Buffer, Value, Variable, lane_count, loop, machine, traced

UPSAMPLE, BOTH, APPLY_GLU, APPLY = CALLS = (
    "`upsample`",
    "`fit` with Algorithm 2, then `apply`",
    '`apply` with `out=`, `"glu"`',
    '`apply` with `out=`, `"refined"`',
)


def graded(small: np.ndarray) -> np.ndarray:
    """A colour grade that clips, which is the costliest kind of target."""
    white = 1 if small.dtype.kind == "f" else np.iinfo(small.dtype).max
    return (white * (1.2 * (small / white) ** 0.8 - 0.1).clip(0, 1)).astype(small.dtype)


def toned(small: np.ndarray) -> np.ndarray:
    """A local tone operator: CLAHE of the lightness."""
    lab = cv2.cvtColor(small, cv2.COLOR_RGB2LAB)
    lab[..., 0] = cv2.createCLAHE(3.0, (4, 4)).apply(lab[..., 0])
    return cv2.cvtColor(lab, cv2.COLOR_LAB2RGB)


def calls_on(guide: np.ndarray, ratio: float = 8, operator: Callable = graded) -> dict[str, Callable[[], object]]:
    refined, plain = glup.fit(guide, ratio), glup.fit(guide, ratio, method="glu")
    given, own = operator(glup.fit(guide, ratio, sampling="area").small), operator(refined.small)
    out = np.empty_like(guide)
    return {
        UPSAMPLE: lambda: glup.upsample(guide, given),
        BOTH: lambda: glup.fit(guide, ratio).apply(own),
        APPLY_GLU: lambda: plain.apply(own, out=out),
        APPLY: lambda: refined.apply(own, out=out),
    }


def on_both_widths(function: Callable[[], object]) -> dict[str, Any]:
    """What the function prints as JSON, in a child process on this CPU's own vectors and in one held to AVX2."""
    widths = {machine.current().name: {}} | ({"AVX2": AVX2} if machine.current().name == "AVX512" else {})
    command = [sys.executable, __file__, function.__name__]
    return {name: json.loads(subprocess.check_output(command, env=os.environ | held)) for name, held in widths.items()}


def times_of_calls() -> None:
    found = []
    for guide, operator in product(busy_and_calm(), (graded, toned)):
        small = operator(cv2.resize(guide, None, fx=1 / 8, fy=1 / 8, interpolation=cv2.INTER_AREA))
        peers = {"G": guided_filter_peer(guide, small), "R": resize_peer(guide, small)}
        found.append(least_times(peers | calls_on(guide, 8, operator), rounds=15))
    print(json.dumps(found))


def headline() -> None:
    header, rows = ["Call"], {call: [call] for call in ("G", "R", *CALLS)}
    for width, cases in on_both_widths(times_of_calls).items():
        header += [f"{width}: geometric mean", "Range", "Against the peer"]
        mean = {call: geometric_mean(case[call] for case in cases) for call in rows}
        ratios = {call: f"G/{mean['G'] / mean[call]:.1f}" for call in (UPSAMPLE, BOTH)}
        ratios |= {call: f"{mean[call] / mean['R']:.1f} R" for call in (APPLY_GLU, APPLY)}
        for call, row in rows.items():
            least, *_, most = sorted(case[call] * 1000 for case in cases)
            row += [f"{mean[call] * 1000:.1f} ms", f"{least:.1f} to {most:.1f} ms", ratios.get(call, "")]
    print_table(header, list(rows.values()))


def per_pixel_against_usual(usual: np.ndarray, guide: np.ndarray, ratio: float) -> list[float]:
    ours, theirs = calls_on(usual), calls_on(guide, ratio)
    times = least_times(ours | {f"{call} other": function for call, function in theirs.items()}, rounds=25)
    return [times[f"{call} other"] / guide.size / (times[call] / usual.size) for call in CALLS]


def cliffs() -> None:
    usual, _ = busy_and_calm()
    cases: dict[str, Callable[[], tuple[np.ndarray, float]]] = {
        "Ratio 5.3": lambda: (usual, 5.3),
        "Ratio 16": lambda: (usual, 16),
        "Ratio 64": lambda: (usual, 64),
        "Width 3839": lambda: (usual[:, :-1].copy(), 8),
        "80 megapixels": lambda: (np.tile(usual, (3, 4, 1))[:, :12_352].copy(), 8),
        "16-bit": lambda: (usual * np.uint16(257), 8),
        "float32": lambda: (usual / np.float32(255), 8),
    }
    factors = {name: per_pixel_against_usual(usual, *case()) for name, case in cases.items()}
    print_table(["Time for each pixel", *CALLS], [[name, *(f"{x:.2f}×" for x in row)] for name, row in factors.items()])


@traced
def multiply_add(values: Buffer, count: Value) -> None:
    """Twelve independent chains of fused multiply-adds: all that the vector units can do."""
    chains = [Variable(values.load(start)) for start in range(12)]
    factor = values.load(12)
    for _ in loop(0, count):
        for chain in chains:
            chain.value = chain.value * factor + factor
    values[0] = sum(chain.value for chain in chains)


# For each pixel at ratio 8: the bytes to and from main memory, and the multiplications in the formula.
KERNELS = {
    "_resample_band": ("Area resize", 3, 3 + 4 / 8),
    "_scan": ("Algorithm 2's scan", 3, 3),
    "fit_rows": ("The samples' models", 6 * 4 / 64, 3 * 930 / 64),
    "paint": ("The pixels", 3 + 3, 3 + 3 * (4 + 11 + 18 / 8)),
    "paint_bytes": ("The pixels, in 16 bits", 3 + 3, 3 * (5 + 11 + 16 / 8) / 2),
}


def times_of_kernels() -> None:
    """On one thread: each kernel's time, the bytes that a copy moves in a second, and as many multiply-adds."""
    guide, _ = busy_and_calm()
    target, copy = graded(glup.fit(guide, sampling="area").small), np.empty_like(guide)
    spent: Counter[str] = Counter()
    least, run = dict.fromkeys(KERNELS, np.inf), traced.__call__

    def timed(kernel: traced, *arguments: object, **fixed: object) -> None:
        start = time.perf_counter()
        run(kernel, *arguments, **fixed)
        spent[kernel.__name__] += time.perf_counter() - start

    def round_of_kernels() -> None:
        spent.clear()
        glup.upsample(guide, target, out=copy)
        glup.fit(guide)
        least.update({name: min(least[name], spent[name]) for name in KERNELS})

    os.environ["GLUP_THREADS"], traced.__call__ = "1", timed
    values, count = np.full(64, 0.5, np.float32), 1_000_000
    peers = {"copy": lambda: np.copyto(copy, guide), "fma": lambda: multiply_add(values, count)}
    times = least_times(peers | {"kernels": round_of_kernels}, rounds=25)
    print(json.dumps([least, 2 * guide.nbytes / times["copy"], 12 * count * lane_count() / times["fma"]]))


def limits() -> None:
    for width, (times, bandwidth, throughput) in on_both_widths(times_of_kernels).items():
        rows = []
        for name, (label, moved, multiplied) in KERNELS.items():
            if not times[name]:  # Only one of the pixels' kernels runs.
                continue
            bounds = np.prod(UHD) * moved / bandwidth, np.prod(UHD) * multiplied / throughput
            cells = (f"{seconds * 1000:.1f} ms" for seconds in (times[name], *bounds))
            rows.append([label, *cells, f"{times[name] / max(bounds):.1f}×"])
        limit_names = f"Memory, {bandwidth / 1e9:.0f} GB/s", f"Multipliers, {throughput / 1e9:.0f} billion/s"
        print_table([width, "Time on one core", *limit_names, "Over the limit"], rows)


def memory() -> None:
    guide, rows = busy_and_calm()[0], []
    for label, part, channels in (
        ("4K, RGB", guide, 3),
        ("4K, a matte", guide, 1),
        ("1024², 384", guide[:1024, :1024], 384),
    ):
        target = np.tile(graded(part[::8, ::8]), 128)[..., :channels].copy()
        glup.upsample(part, target)
        tracemalloc.start()
        result = glup.upsample(part, target)
        extra = tracemalloc.get_traced_memory()[1] - result.nbytes
        tracemalloc.stop()
        rows.append([label, f"{extra / 1e6:.1f} MB", f"{extra / (part.nbytes + result.nbytes):.0%}"])
    print_table(["`upsample`, 8-bit channels", "Beyond the result", "Of guide and result"], rows)


def start_up() -> None:
    def seconds(code: str, cache: str) -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
        return time.perf_counter() - start

    photo = "import glup, numpy; photo = numpy.random.default_rng(0).integers(0, 256, (480, 640, 3), 'u1'); "
    programs = {
        "Python alone": "pass",
        "`import glup`": "import glup",
        "`upsample`": photo + "glup.upsample(photo, photo[::8, ::8])",
        "`fit` and `apply`": photo + "plan = glup.fit(photo); plan.apply(plan.small)",
    }
    rows = []
    for name, code in programs.items():
        with tempfile.TemporaryDirectory() as cache:
            first, *later = (seconds(code, cache) for _ in range(4))
        rows.append([name, f"{first:.2f} s", f"{min(later):.2f} s"])
    print_table(["A whole process", "First on a machine", "Later"], rows)


if __name__ == "__main__":
    os.environ.setdefault("GLUP_THREADS", "2")
    cv2.setNumThreads(int(os.environ["GLUP_THREADS"]))
    tables = {function.__name__: function for function in (headline, cliffs, limits, memory, start_up)}
    for chosen in sys.argv[1:] or tables:
        (tables | {child.__name__: child for child in (times_of_calls, times_of_kernels)})[chosen]()
