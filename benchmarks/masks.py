"""Masks beside their peers: python benchmarks/masks.py [scores] [pymatting] [time] [pymatting-time]

PyMatting's parts take some minutes, so they run only when named.
"""

import sys
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import cv2
import numpy as np
from timing import data_folder, least_times, print_table

import glup

Method = Callable[[np.ndarray, np.ndarray], np.ndarray]
TASKS = {"am": "Toys", "car": "Cars", "p3m": "Portraits", "sam": "SAM", "hard": "Thresholded", "true": "True"}


def bilinear(photo: np.ndarray, small: np.ndarray) -> np.ndarray:
    return cv2.resize(small, photo.shape[1::-1])


def guided_filter(photo: np.ndarray, small: np.ndarray) -> np.ndarray:
    ratio = max(photo.shape[axis] / small.shape[axis] for axis in (0, 1))
    return cv2.ximgproc.guidedFilter(photo, bilinear(photo, small), max(2, round(2 * ratio)), 6.5)


def contour(photo: np.ndarray, small: np.ndarray) -> np.ndarray:
    """A threshold without its jaggies."""
    plain = cv2.resize(np.float32(small) / 255, photo.shape[1::-1], interpolation=cv2.INTER_CUBIC)
    opacity = 0.5 + (plain - 0.5) / (1.3 * np.hypot(*np.gradient(plain)) + 0.02)
    return np.uint8(np.rint(255 * opacity.clip(0, 1)))


def steeper(method: Method) -> Method:
    return lambda photo, small: np.uint8(np.rint(1.6 * method(photo, small) - 76.5).clip(0, 255))


def closed_form(photo: np.ndarray, small: np.ndarray) -> np.ndarray:
    """On a trimap as rembg makes it: what is above 240 or below 10, eroded by a square of 10 pixels."""
    import pymatting

    plain, square = bilinear(photo, small), np.ones((10, 10), np.uint8)
    front, back = (cv2.erode(np.uint8(sure), square) for sure in (plain > 240, plain < 10))
    if not (front.any() and back.any()):
        return plain
    return np.uint8(np.rint(255 * pymatting.estimate_alpha_cf(photo / 255, 0.5 + 0.5 * front - 0.5 * back)))


def redrawn(photo: np.ndarray, small: np.ndarray) -> np.ndarray:
    return glup.upsample(photo, small, kind="mask", framing="stretch")


METHODS = {
    "Bilinear": bilinear,
    "The mask's own contour": contour,
    "Guided filter, steepened": steeper(guided_filter),
    "glup": redrawn,
}


def grey(path: Path) -> np.ndarray:
    return cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)


def cases() -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    for folder in sorted(data_folder().glob("masks/*")):
        [photo] = (cv2.imread(str(path), cv2.IMREAD_COLOR_RGB) for path in folder.glob("photo.*"))
        truth = grey(folder / "truth.png")
        for path in sorted(folder.glob("small-*.png")):
            yield folder.name.partition("-")[0], photo, grey(path), truth
        logits = np.float32(np.load(folder / "logits-sam256.npy"))
        yield "sam", photo, np.uint8(np.rint(255 / (1 + np.exp(-logits)))), truth
        for side in 256, 1024:
            if side < min(truth.shape):
                yield "true", photo, cv2.resize(truth, (side, side), interpolation=cv2.INTER_AREA), truth
        size = round(truth.shape[1] / 7.2), round(truth.shape[0] / 8.8)
        small = cv2.resize(truth, size, interpolation=cv2.INTER_AREA)
        yield "hard", photo, cv2.threshold(small, 127, 255, cv2.THRESH_BINARY)[1], truth


def outline(mask: np.ndarray, side: int) -> np.ndarray:
    """The length of edge in a square around each pixel."""
    return cv2.blur(np.hypot(*np.gradient(np.float32(mask))), (side, side))


def scores(methods: Mapping[str, Method]) -> None:
    """The mean error of 255, within 1.2% of the longer side from the true edge; and the worst case over bilinear's.

    Invented outline is the last method's edge that neither the truth nor the small mask has, over the truth's.
    """
    errors, ratios, invented = defaultdict(list), defaultdict(list), defaultdict(list)
    for task, photo, small, truth in cases():
        side = 1 + 2 * round(0.012 * max(truth.shape))
        square, plain = np.ones((side, side), np.uint8), bilinear(photo, small)
        band = (cv2.erode(truth, square) < 245) & (cv2.dilate(truth, square) > 10)
        for name, method in methods.items():
            errors[name, task].append(error := cv2.absdiff(result := method(photo, small), truth)[band].mean())
            ratios[name, task].append(error / cv2.absdiff(plain, truth)[band].mean())
        true, *given = (outline(mask, side) for mask in (truth, plain, contour(photo, small)))
        invented[task].append((outline(result, side) - np.max([true, *given], axis=0)).clip(0).sum() / true.sum())
    rows = [
        [name, *(f"{np.mean(errors[name, task]):.1f} ({max(ratios[name, task]):.2f})" for task in TASKS)]
        for name in methods
    ]
    rows.append(["Its invented outline", *(f"{np.mean(invented[task]):.1%}" for task in TASKS)])
    print_table(["Method", *TASKS.values()], rows)


def portrait() -> tuple[np.ndarray, np.ndarray]:
    folder = data_folder() / "masks/p3m-p_00a4eda7"
    photo = cv2.imread(str(folder / "photo.png"), cv2.IMREAD_COLOR_RGB)
    return cv2.resize(photo, (4248, 2825), interpolation=cv2.INTER_CUBIC), grey(folder / "small-isnet320.png")


def times() -> None:
    photo, small = portrait()
    calls = {"Mask": lambda: redrawn(photo, small), "Cut-out": lambda: glup.cutout(photo, small)}
    rows = []
    for name, seconds in least_times(calls, 5).items():
        tracemalloc.start()
        result = calls[name]()
        rows.append([name, f"{seconds:.2f} s", f"{(tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6:.0f} MB"])
        tracemalloc.stop()
    print_table(["12 megapixels", "Time", "Memory beside the photo and the result"], rows)


def pymatting_time() -> None:
    photo, small = portrait()
    closed_form(photo[::16, ::16], small)
    start, cpu = time.perf_counter(), time.process_time()
    closed_form(photo, small)
    print(f"PyMatting: {time.perf_counter() - start:.1f} s, and {time.process_time() - cpu:.1f} s of CPU time")


if __name__ == "__main__":
    parts = {
        "scores": lambda: scores(METHODS),
        "pymatting": lambda: scores({"PyMatting's closed form": closed_form}),
        "time": times,
        "pymatting-time": pymatting_time,
    }
    for word in sys.argv[1:] or ["scores", "time"]:
        parts.get(word, lambda: sys.exit(__doc__))()
