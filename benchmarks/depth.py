"""Depth beside its peers: python benchmarks/depth.py [standard] [ways] [sensor] [time]"""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import cv2
import numpy as np
from PIL import Image
from timing import data_folder, least_times, print_table

import glup

Shrink = Callable[[np.ndarray, int], np.ndarray]


def opencv(how: int) -> Shrink:
    return lambda depth, ratio: cv2.resize(depth, None, fx=1 / ratio, fy=1 / ratio, interpolation=how)


def antialiased(depth: np.ndarray, ratio: int) -> np.ndarray:
    return np.array(Image.fromarray(depth).resize([side // ratio for side in depth.shape[::-1]], Image.BICUBIC))


def noisy(depth: np.ndarray, ratio: int) -> np.ndarray:
    small = opencv(cv2.INTER_AREA)(depth, ratio)
    return small + 4 * np.random.default_rng(0).standard_normal(small.shape, np.float32)


WAYS = {
    "Area": opencv(cv2.INTER_AREA),
    "Nearest, centres": opencv(cv2.INTER_NEAREST_EXACT),
    "Nearest, corners": opencv(cv2.INTER_NEAREST),
    "Area, with noise": noisy,
}
METHODS = {
    "Bicubic": lambda photo, small: cv2.resize(small, photo.shape[1::-1], interpolation=cv2.INTER_CUBIC),
    "Joint bilateral": partial(glup.upsample, method="jbu"),
    "Guided filter": partial(glup.upsample, method="guided-filter"),
    "glup": partial(glup.upsample, kind="depth"),
}


def pairs(folder: str, ratio: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Photos and their disparities, cropped to whole cells."""
    for path in sorted(data_folder().glob(f"depth-benchmark/{folder}/*_disp.png")):
        truth = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
        photo = cv2.imread(str(path).replace("_disp.png", "_rgb.png"), cv2.IMREAD_COLOR_RGB)
        whole = tuple(slice(side - side % ratio) for side in truth.shape)
        yield photo[whole].copy(), np.float32(truth[whole])


def rms_error(method: str, folder: str, ratio: int, shrink: Shrink) -> str:
    errors = [
        METHODS[method](photo, shrink(truth, ratio)).clip(truth.min(), truth.max()) - truth
        for photo, truth in pairs(folder, ratio)
    ]
    return f"{np.mean([np.sqrt(np.square(error).mean()) for error in errors]):.2f}"


def standard() -> None:
    tasks = [(folder, ratio) for folder in ("middlebury", "lu") for ratio in (4, 8, 16)]
    rows = [[method, *(rms_error(method, *task, antialiased) for task in tasks)] for method in ("Bicubic", "glup")]
    print_table(["RMS error", *(f"{folder.title()} {ratio}×" for folder, ratio in tasks)], rows)


def ways() -> None:
    rows = [[method, *(rms_error(method, "*", 8, shrink) for shrink in WAYS.values())] for method in METHODS]
    print_table(["RMS error at 8×", *WAYS], rows)


def phone() -> tuple[np.ndarray, np.ndarray]:
    folder = data_folder() / "depth-sensor"
    photo = cv2.imread(str(folder / "photo.jpg"), cv2.IMREAD_COLOR_RGB)
    return photo, cv2.imread(str(folder / "lidar-mm.png"), cv2.IMREAD_UNCHANGED)


def sensor() -> None:
    """Where the 5×5 samples around span over 20% of their depth: the pixels in the middle half of that span."""
    photo, small = phone()
    near, far = (
        cv2.resize(np.float32(extreme(small, np.ones((5, 5)))), photo.shape[1::-1], interpolation=cv2.INTER_NEAREST)
        for extreme in (cv2.erode, cv2.dilate)
    )
    step, rows = far > 1.2 * near, []
    for name, method in METHODS.items():
        share = (method(photo, small) - near)[step] / (far - near)[step]
        rows.append([name, f"{np.mean(np.abs(share - 0.5) < 0.25):.1%}"])
    print_table(["A phone's LiDAR", "Floating pixels"], rows)


def times() -> None:
    [seconds] = least_times({"glup": partial(METHODS["glup"], *phone())}, 5).values()
    print(f"256×192 to 1920×1440: {seconds:.2f} s")


if __name__ == "__main__":
    parts = {"standard": standard, "ways": ways, "sensor": sensor, "time": times}
    for word in sys.argv[1:] or parts:
        parts.get(word, lambda: sys.exit(__doc__))()
