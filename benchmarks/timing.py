"""What the benchmarks share: their data, their clock and the peers that times are measured against."""

import os
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import cv2
import numpy as np

from glup.sample import SAMPLE

UHD = (2160, 3840)
# The settings that make a built-in the algorithm of its paper.
AS_PUBLISHED = {"unsharp": {"limit": "0"}}
# What holds a child process, glup and OpenCV both, to AVX2.
AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "",
    "OPENCV_CPU_DISABLE": "AVX512-SKX,AVX512-CLX",
    "OPENCV_IPP": "avx2",
}


def data_folder() -> Path:
    if not os.environ.get("GLUP_DATA"):
        sys.exit("set GLUP_DATA to the folder of test data; docs/benchmarks.md says what it holds")
    return Path(os.environ["GLUP_DATA"])


def photo_paths(part: str) -> list[Path]:
    """The photos in that part of the data folder, or else in the folder itself. Without a folder, the bundled one."""
    if not os.environ.get("GLUP_DATA"):
        return [SAMPLE]
    folder = data_folder() / part if (data_folder() / part).is_dir() else data_folder()
    paths = sorted(path for path in folder.glob("*") if path.is_file() and cv2.haveImageReader(str(path)))
    return paths or sys.exit(f"{folder} has no photos; set GLUP_DATA to a folder that has, or unset it")


def large_photos(shape: tuple[int, int] = UHD) -> dict[str, np.ndarray]:
    """The large photos as 8-bit RGB, by name: cropped to `shape`, or enlarged where they are too small."""
    photos = {}
    for path in photo_paths("photos-4k"):
        photo = cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)
        top, left = (photo.shape[0] - shape[0]) // 2, (photo.shape[1] - shape[1]) // 2
        if min(top, left) < 0:
            photo, top, left = cv2.resize(photo, shape[::-1], interpolation=cv2.INTER_CUBIC), 0, 0
        photos[path.stem.split("_by_")[0].lower()] = photo[top : top + shape[0], left : left + shape[1]].copy()
    return photos


def busy_and_calm(shape: tuple[int, int] = UHD) -> list[np.ndarray]:
    """The large photos whose neighbouring pixels differ most, and least."""
    photos = sorted(large_photos(shape).values(), key=lambda photo: cv2.norm(photo[1:], photo[:-1], cv2.NORM_L1))
    return [photos[-1], photos[0]]


def least_times(
    calls: Mapping[str, Callable[[], object]], rounds: int = 7, clock: Callable[[], float] = time.perf_counter
) -> dict[str, float]:
    """Each call's least time in seconds, warm. The calls take turns, so that noise falls on all alike."""
    least = dict.fromkeys(calls, float("inf"))
    for call in calls.values():
        call()
    for _ in range(rounds):
        for name, call in calls.items():
            start = clock()
            call()
            least[name] = min(least[name], clock() - start)
    return least


def guided_filter_peer(guide: np.ndarray, small_target: np.ndarray) -> Callable[[], object]:
    """G: OpenCV's fast guided filter. It takes its target at full size, and that enlargement is not timed."""
    target = cv2.resize(small_target, guide.shape[1::-1])
    return lambda: cv2.ximgproc.guidedFilter(guide, target, 16, 65.0, scale=1 / 8)


def resize_peer(guide: np.ndarray, small_target: np.ndarray) -> Callable[[], object]:
    """R: a bilinear enlargement into an existing array."""
    out = cv2.resize(small_target, guide.shape[1::-1])
    return lambda: cv2.resize(small_target, guide.shape[1::-1], dst=out)


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in (header, ["---", *["--:"] * (len(header) - 1)], *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)
