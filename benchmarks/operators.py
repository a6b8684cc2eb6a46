"""The built-in operators at ratio 8, beside their own full-size runs. Prints a Markdown table.

    python benchmarks/operators.py speed      time and quality on 12 megapixels; --megapixels for fewer
    python benchmarks/operators.py memory     the peak of `glup run` on 12 megapixels, with the hardest side images
    python benchmarks/operators.py sampling   quality with each sampling, on several smaller photos

Names of operators after that word limit the table to those.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from timing import AS_PUBLISHED, data_folder, least_times, print_table

import glup
from glup.operators import Operator, built_ins, load_operator

RATIO = 8
Case = tuple[np.ndarray, dict[str, np.ndarray]]


def read(path: Path, megapixels: float | None = None, how: int = cv2.INTER_CUBIC) -> np.ndarray:
    """An RGB image, cropped or enlarged to about that many megapixels."""
    image = cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)
    scale = (1e6 * megapixels / (image.size / 3)) ** 0.5 if megapixels else 1
    if scale > 1:
        return cv2.resize(image, None, fx=scale, fy=scale, interpolation=how)
    top, left = (round(side * (1 - scale) / 2) for side in image.shape[:2])
    return image[top : image.shape[0] - top, left : image.shape[1] - left].copy()


def settings_of(name: str) -> dict[str, str]:
    return {"weights": str(data_folder() / "haze/aod-net.npz")} if name == "dehaze-aod" else AS_PUBLISHED.get(name, {})


def colorization(photo: np.ndarray) -> Case:
    """The photo in grey, and 600 short strokes of its own colours."""
    rng, layer = np.random.default_rng(0), np.zeros((*photo.shape[:2], 4), np.uint8)
    length = round(photo.size**0.5 / 200)
    for y, x, dy, dx in rng.integers((0, 0, -length, -length), (*photo.shape[:2], length, length), (600, 4)).tolist():
        cv2.line(layer, (x, y), (x + dx, y + dy), (0, 0, 0, 255), 3)
    layer[..., :3] = photo * (layer[..., 3:] > 0)
    return cv2.cvtColor(photo, cv2.COLOR_RGB2GRAY), {"scribbles": layer}


def matting(path: Path, megapixels: float | None) -> Case:
    trimap = read(path.parents[1] / "trimap" / path.name, megapixels, cv2.INTER_NEAREST_EXACT)
    return read(path, megapixels), {"trimap": trimap[..., 0].copy()}


def large_case(name: str, megapixels: float) -> Case:
    data = data_folder()
    if name.startswith("matte"):
        return matting(data / "matting/input/GT01.png", megapixels)
    photo = read(data / ("haze/ohaze-41.jpg" if "haze" in name else "photos-4k/Dragonfly_by_Bolly.jpg"), megapixels)
    return colorization(photo) if name == "colorize" else (photo, {})


def small_cases(name: str) -> Iterator[Case]:
    data = data_folder()
    if name.startswith("matte"):
        yield from (matting(path, None) for path in sorted(data.glob("matting/input/*")))
        return
    for path in sorted(data.glob("haze/*.jpg" if "haze" in name else "photos/*")):
        photo = read(path)[:768, :1024].copy()
        yield colorization(photo) if name == "colorize" else (photo, {})


def accelerated(operator: Operator, case: Case, sampling: str | None = None) -> np.ndarray:
    image, sides = case
    return glup.run(operator.name, image, ratio=RATIO, sampling=sampling, **operator.settings, **sides)


def at_full_size(operator: Operator, case: Case) -> np.ndarray:
    return operator(case[0], 1, operator.read_sides(*case))


def speed(name: str, megapixels: float) -> dict[str, str]:
    operator, case = load_operator(name, settings_of(name)), large_case(name, megapixels)
    small_time = least_times({name: lambda: accelerated(operator, case)}, rounds=3)[name]
    start = time.perf_counter()
    reference = at_full_size(operator, case)
    full_time = time.perf_counter() - start
    return {
        "Full size": f"{full_time:.1f} s",
        "Ratio 8": f"{small_time:.2f} s",
        "Speed-up": f"{full_time / small_time:.0f}×",
        "PSNR": f"{cv2.PSNR(accelerated(operator, case), reference):.1f} dB",
    }


def sampling(name: str, megapixels: float) -> dict[str, str]:
    operator, scores = load_operator(name, settings_of(name)), {"point": [], "area": []}
    for case in small_cases(name):
        reference = at_full_size(operator, case)
        for kind, values in scores.items():
            values.append(cv2.PSNR(accelerated(operator, case, kind), reference))
    return {kind.title(): f"{np.mean(values):.1f} dB" for kind, values in scores.items()} | {"Uses": operator.sampling}


def memory(name: str, megapixels: float) -> dict[str, str]:
    """Scribbles are two lines painted on the photo, which leaves nearly every pixel to be solved for."""
    photo = read(data_folder() / "photos-4k/Dragonfly_by_Bolly.jpg", megapixels)
    painted, (height, width) = photo.copy(), photo.shape[:2]
    painted[height // 2 : height // 2 + 9, width // 3 : width // 2] = 255
    painted[100:109] = (0, 90, 0) if name == "colorize" else 0

    operator = built_ins()[name]
    with tempfile.TemporaryDirectory() as folder:
        for file, image in (("photo.png", photo), ("painted.png", painted)):
            cv2.imwrite(str(Path(folder, file)), image[..., ::-1])
        options = [f"--set={key}={Path(value).resolve()}" for key, value in settings_of(name).items()]
        options += [f"--with={side.name}=painted.png" for side in operator.sides] + ["--cutout"] * operator.matte
        peak = peak_bytes(["run", name, "photo.png", "-o", "out.png", *options], folder)
    return {"Peak memory": f"{peak / 1e6:.0f} MB"}


def peak_bytes(arguments: list[str], folder: str) -> int:
    process = subprocess.Popen([sys.executable, "-m", "glup", *arguments], cwd=folder, stderr=subprocess.PIPE)
    messages = process.stderr.read().decode()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(messages)
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    tables = {table.__name__: table for table in (speed, memory, sampling)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=tables)
    parser.add_argument("operators", nargs="*")
    parser.add_argument("--megapixels", type=float, default=12)
    arguments = parser.parse_args()
    # matte-plate's speed and quality are those of video, which has a benchmark of its own.
    left_out = ["select"] if arguments.table == "memory" else ["select", "matte-plate"]
    names = arguments.operators or [n for n in built_ins() if n not in left_out]
    rows = {f"`{name}`": tables[arguments.table](name, arguments.megapixels) for name in names}
    print_table(["Operator", *next(iter(rows.values()))], [[name, *row.values()] for name, row in rows.items()])


if __name__ == "__main__":
    main()
