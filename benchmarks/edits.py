"""Time and memory of `kind="edit"`, for a 1-megapixel edit of a 24-megapixel photo: python benchmarks/edits.py"""

import tracemalloc
from functools import partial

import cv2
import numpy as np
from timing import busy_and_calm, least_times, print_table

from glup.kinds.edit import restore_edit

SHAPE = 4000, 6000


def edits(photo: np.ndarray, other: np.ndarray) -> dict[str, np.ndarray]:
    """Relit, with a share of the width replaced, and then drifted or cropped."""

    def made(replaced: float, view: tuple[slice, slice], size: tuple[int, int]) -> np.ndarray:
        image = cv2.LUT(photo, np.uint8(255 * np.linspace(0, 1, 256) ** 0.7))
        new = np.s_[:, 1000 : 1000 + round(replaced * SHAPE[1])]
        image[new] = other[new]
        return cv2.resize(image[view], size, interpolation=cv2.INTER_AREA)

    drifted, cropped = np.s_[20:-60, 70:-40], np.s_[:, 333:-334]
    return {
        "Relit and drifted, a sixth new": made(1 / 6, drifted, (1248, 832)),
        "Relit and cropped to 4:3, a sixth new": made(1 / 6, cropped, (1184, 888)),
        "Relit and drifted, three quarters new": made(3 / 4, drifted, (1248, 832)),
    }


def restored(photo: np.ndarray, edit: np.ndarray) -> np.ndarray:
    return restore_edit(photo, edit).pixels[:]


def megabytes(photo: np.ndarray, edit: np.ndarray) -> float:
    tracemalloc.start()
    result = restored(photo, edit)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - result.nbytes) / 1e6


def measure() -> None:
    photo, other = busy_and_calm(SHAPE)
    cases = edits(photo, other)
    seconds = least_times({name: partial(restored, photo, edit) for name, edit in cases.items()}, rounds=3)
    rows = [[name, f"{seconds[name]:.2f}", f"{megabytes(photo, edit):.0f}"] for name, edit in cases.items()]
    print_table(["Edit", "Seconds", "MB beyond the photo and the result"], rows)


if __name__ == "__main__":
    measure()
