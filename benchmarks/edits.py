"""Time and memory of `kind="edit"`, for a 1-megapixel edit of a 24-megapixel photo: python benchmarks/edits.py

With a file's name, it draws the manual's picture there.
"""

import sys
import tracemalloc
from functools import partial

import cv2
import numpy as np
from timing import data_folder, large_photos, least_times, print_table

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


def megabytes(photo: np.ndarray, edit: np.ndarray) -> float:
    tracemalloc.start()
    result = restore_edit(photo, edit).pixels
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - result.nbytes) / 1e6


def draw(path: str) -> None:
    photo = cv2.imread(str(data_folder() / "photos/beach-hut.png"), cv2.IMREAD_COLOR_RGB)
    wanted = photo.copy()
    wanted[706:738, 362:560] = photo[715, 358]
    cv2.putText(wanted, "SURF'S UP", (372, 734), cv2.FONT_HERSHEY_DUPLEX, 1.1, (40, 50, 120), 2, cv2.LINE_AA)
    wanted = np.uint8(255 * (wanted / 255) ** [1, 1.3, 1.6] * [1, 0.92, 0.8])
    edit = cv2.resize(wanted[14:-30, 12:-22], (410, 512), interpolation=cv2.INTER_AREA)
    restored = restore_edit(photo, edit)
    panels = {
        "Photo": photo,
        "Edit, resized": cv2.resize(edit, photo.shape[1::-1], interpolation=cv2.INTER_LANCZOS4),
        "glup": restored.pixels,
        "Changes": np.dstack([restored.changes()] * 3),
    }
    columns = [
        cv2.copyMakeBorder(image[670:1000, 320:620], 34, 4, 4, 4, 0, value=[255] * 3) for image in panels.values()
    ]
    for name, column in zip(panels, columns, strict=True):
        cv2.putText(column, name, (4, 24), cv2.FONT_HERSHEY_DUPLEX, 0.65, (0, 0, 0), 1, cv2.LINE_AA)
    cv2.imwrite(path, np.hstack(columns)[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 90])
    print(restored.drift)


def measure() -> None:
    photos = large_photos(SHAPE)
    photo = photos["dragonfly"]
    cases = edits(photo, photos["seeding"])
    seconds = least_times({name: partial(restore_edit, photo, edit) for name, edit in cases.items()}, rounds=3)
    rows = [[name, f"{seconds[name]:.2f}", f"{megabytes(photo, edit):.0f}"] for name, edit in cases.items()]
    print_table(["Edit", "Seconds", "MB beyond the photo and the result"], rows)


if __name__ == "__main__":
    draw(sys.argv[1]) if sys.argv[1:] else measure()
