"""What the benchmarks share: their data, their clock and the peers that times are measured against."""

import os
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import cv2
import numpy as np

UHD = (2160, 3840)


def data_folder() -> Path:
    if not os.environ.get("GLUP_DATA"):
        sys.exit("set GLUP_DATA to the folder of test data; docs/benchmarks.md says what it holds")
    return Path(os.environ["GLUP_DATA"])


def large_photos(shape: tuple[int, int] = UHD) -> dict[str, np.ndarray]:
    """The large photos as 8-bit RGB, by name: cropped to `shape`, or enlarged where they are too small."""
    photos = {}
    for path in sorted((data_folder() / "photos-4k").glob("*.jpg")):
        photo = cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)
        top, left = (photo.shape[0] - shape[0]) // 2, (photo.shape[1] - shape[1]) // 2
        if min(top, left) < 0:
            photo, top, left = cv2.resize(photo, shape[::-1], interpolation=cv2.INTER_CUBIC), 0, 0
        photos[path.stem.split("_")[0].lower()] = photo[top : top + shape[0], left : left + shape[1]].copy()
    return photos


def least_times(calls: Mapping[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """Each call's least time in seconds, warm. The calls take turns, so that noise falls on all alike."""
    least = dict.fromkeys(calls, float("inf"))
    for call in calls.values():
        call()
    for _ in range(rounds):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            least[name] = min(least[name], time.perf_counter() - start)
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
