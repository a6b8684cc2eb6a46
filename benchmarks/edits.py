"""Time and memory of `kind="edit"`, for a 1-megapixel edit of a 24-megapixel photo: python benchmarks/edits.py"""

import tracemalloc
import warnings
from functools import partial

import cv2
import numpy as np
from timing import busy_and_calm, least_times, print_table

import glup

SHAPE = 4000, 6000


def edits(photo: np.ndarray, other: np.ndarray) -> dict[str, tuple[np.ndarray, dict]]:
    """Relit, with a share of the width replaced, and then drifted or cropped; and a tinted crop with a third new."""

    def made(replaced: float, view: tuple[slice, slice], size: tuple[int, int]) -> tuple[np.ndarray, dict]:
        image = cv2.LUT(photo, np.uint8(255 * np.linspace(0, 1, 256) ** 0.7))
        new = np.s_[:, 1000 : 1000 + round(replaced * SHAPE[1])]
        image[new] = other[new]
        return cv2.resize(image[view], size, interpolation=cv2.INTER_AREA), {}

    drifted, cropped = np.s_[20:-60, 70:-40], np.s_[:, 333:-334]
    crop = photo[1200:2700, 2000:3500].copy()
    crop[300:1160, 300:1160] = other[:860, :860]
    crop = cv2.add(cv2.resize(crop, (1024, 1024), interpolation=cv2.INTER_AREA), (6, 2, 8))
    return {
        "A crop, with `region`": (crop, {"region": (2000, 1200, 3500, 2700)}),
        "A crop, which is searched for": (crop, {}),
        "Relit and drifted, a sixth new": made(1 / 6, drifted, (1248, 832)),
        "Relit and cropped to 4:3, a sixth new": made(1 / 6, cropped, (1184, 888)),
        "Relit and drifted, three quarters new": made(3 / 4, drifted, (1248, 832)),
    }


def restored(photo: np.ndarray, edit: np.ndarray, options: dict) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        return glup.upsample(photo, edit, kind="edit", **options)


def megabytes(photo: np.ndarray, edit: np.ndarray, options: dict) -> float:
    tracemalloc.start()
    result = restored(photo, edit, options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - result.nbytes) / 1e6


def measure() -> None:
    photo, other = busy_and_calm(SHAPE)
    cases = edits(photo, other)
    seconds = least_times({name: partial(restored, photo, *case) for name, case in cases.items()}, rounds=3)
    rows = [[name, f"{seconds[name]:.2f}", f"{megabytes(photo, *case):.0f}"] for name, case in cases.items()]
    print_table(["Edit", "Seconds", "MB beyond the photo and the result"], rows)


if __name__ == "__main__":
    measure()
