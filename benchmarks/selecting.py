"""How well `select` finds the cars from their boxes, and follows things through clips.

python benchmarks/selecting.py [cars] [clips]
"""

import sys
import time

import cv2
import numpy as np
from timing import data_folder, print_table

import glup
from glup.operators import load_operator

CLIPS, EVERY, KEY_FRAMES = ("bmx-trees", "dog"), 8, 3


def box_of(truth: np.ndarray) -> tuple[int, ...]:
    left, top, width, height = cv2.boundingRect(truth.astype(np.uint8))
    return left, top, left + width, top + height


def overlap(mask: np.ndarray, truth: np.ndarray) -> float:
    return (mask & truth).sum() / (mask | truth).sum()


def cars() -> None:
    found = {}
    for folder in sorted(data_folder().glob("masks/car-*")):
        photo = cv2.imread(str(folder / "photo.jpg"), cv2.IMREAD_COLOR_RGB)
        truth, start = cv2.imread(str(folder / "truth.png"), cv2.IMREAD_GRAYSCALE) > 127, time.process_time()
        cutout = glup.run("select", photo, box=box_of(truth), cutout=True)
        found[folder.name] = overlap(cutout[..., 3] > 127, truth), time.process_time() - start
    found["Mean"] = np.mean(list(found.values()), axis=0)
    print_table(["Photo", "IoU", "CPU time"], [[name, f"{iou:.3f}", f"{s:.1f} s"] for name, (iou, s) in found.items()])


def clips() -> None:
    """The model's own masks of the first key frames, enlarged bilinearly."""
    rows = []
    for name in CLIPS:
        frames, truths = (sorted(data_folder().glob(f"clips/{name}/{part}/*")) for part in ("frames", "truth"))
        truths = [cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) > 0 for path in truths[::EVERY][:KEY_FRAMES]]
        operator, cells = load_operator("select", {"box": box_of(truths[0])}).for_clip(), []
        for path, truth in zip(frames[::EVERY], truths, strict=False):
            start = time.process_time()
            mask = operator(cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)) > 0.5
            cells.append(f"{overlap(mask, truth):.2f} in {time.process_time() - start:.0f} s")
        rows.append([name, *cells])
    print_table(["Clip", *(f"Frame {EVERY * index}" for index in range(KEY_FRAMES))], rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("cars", "clips"):
        {"cars": cars, "clips": clips}[part]()
