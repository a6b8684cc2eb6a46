"""PSNR of `upsample` on results that another tool made from its own small image: python benchmarks/other_tools.py"""

import os
from collections.abc import Callable, Iterator

import cv2
import numpy as np
from PIL import Image
from timing import AS_PUBLISHED, data_folder, photo_paths, print_table

import glup
from glup.operators import load_operator

RATIO = 8
Step = Callable[[np.ndarray], np.ndarray]


def size_of(image: np.ndarray) -> tuple[int, int]:
    return round(image.shape[1] / RATIO), round(image.shape[0] / RATIO)


def opencv(interpolation: int) -> Step:
    return lambda image: cv2.resize(image, size_of(image), interpolation=interpolation)


def pillow(resampling: Image.Resampling) -> Step:
    return lambda image: np.asarray(Image.fromarray(image).resize(size_of(image), resampling))


def saturated(image: np.ndarray) -> np.ndarray:
    rgb = (image / np.float32(255)) ** 0.8
    grey = rgb.mean(axis=2, keepdims=True)
    return np.rint(255 * (grey + 1.5 * (rgb - grey)).clip(0, 1)).astype(np.uint8)


def as_jpeg(image: np.ndarray) -> np.ndarray:
    order = np.s_[..., ::-1] if image.ndim == 3 else np.s_[...]
    return cv2.imdecode(cv2.imencode(".jpg", image[order], [cv2.IMWRITE_JPEG_QUALITY, 85])[1], -1)[order]


TOOLS: dict[str, tuple[Step, Step]] = {
    "Area": (opencv(cv2.INTER_AREA), np.asarray),
    "Nearest": (opencv(cv2.INTER_NEAREST), np.asarray),
    "Plain bilinear": (opencv(cv2.INTER_LINEAR), np.asarray),
    "Antialiased bilinear": (pillow(Image.Resampling.BILINEAR), np.asarray),
    "Lanczos": (pillow(Image.Resampling.LANCZOS), np.asarray),
    "Area, saved as JPEG 85": (opencv(cv2.INTER_AREA), as_jpeg),
}


def cases() -> Iterator[tuple[str, np.ndarray, np.ndarray, Callable[[Step], np.ndarray]]]:
    """The task, the guide, the right answer, and the tool's result for a given way to shrink."""
    for path in photo_paths("photos"):
        photo = cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)
        for name in ("detail", "unsharp", "dehaze"):
            operator = load_operator(name, AS_PUBLISHED.get(name))
            yield f"`{name}`", photo, operator(photo), lambda shrink, f=operator, g=photo: f(shrink(g), RATIO)
        yield "Grade", photo, saturated(photo), lambda shrink, g=photo: saturated(shrink(g))
        yield "Colour", cv2.cvtColor(photo, cv2.COLOR_RGB2GRAY), photo, lambda shrink, truth=photo: shrink(truth)
    if not os.environ.get("GLUP_DATA"):
        return
    data = data_folder()
    pairs = [("Matte", path, data / "matting/alpha" / path.name) for path in sorted(data.glob("matting/input/*"))]
    pairs += [("Depth", path, path.with_name(path.name.replace("rgb", "disp"))) for path in data.glob("depth/*rgb.png")]
    for task, guide, answer in pairs:
        truth = cv2.imread(str(answer), cv2.IMREAD_GRAYSCALE)
        yield task, cv2.imread(str(guide), cv2.IMREAD_COLOR_RGB), truth, lambda shrink, truth=truth: shrink(truth)


if __name__ == "__main__":
    scores: dict[str, dict[str, list[list[float]]]] = {tool: {} for tool in TOOLS}
    for task, guide, truth, result_for in cases():
        for tool, (shrink, save) in TOOLS.items():
            target = save(result_for(shrink))
            results = (glup.upsample(guide, target, method=method) for method in ("refined", "guided-filter"))
            scores[tool].setdefault(task, []).append([cv2.PSNR(result, truth) for result in results])
    rows = [
        [tool, *("{:.1f} / {:.1f}".format(*np.mean(pairs, axis=0)) for pairs in row.values())]
        for tool, row in scores.items()
    ]
    print_table(["The tool's small image", *scores["Area"]], rows)
