"""A filter, a mask and an edit of the bundled photo, with a picture that shows each beside a plain resize."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

import glup
from glup.files.atomic import check_writable
from glup.files.images import read_image, write_image
from glup.jobs.sheets import sheet
from glup.operators import load_operator
from glup.sample import SAMPLE

RATIO = 8

_PANEL = 480, 270
# The dandelion, in a picture of 320×180: as rough as a small network would draw it.
_OUTLINE_X = 80, 93, 108, 120, 130, 137, 142, 143, 140, 132, 122, 112, 97, 97, 90, 91, 79, 63, 52, 46, 44, 49, 58, 67
_OUTLINE_Y = 17, 16, 18, 23, 31, 42, 53, 69, 79, 88, 96, 100, 101, 180, 180, 101, 97, 95, 85, 71, 53, 39, 27, 20


@dataclass
class Report:
    seconds: dict[str, float] = field(default_factory=dict)
    reference_seconds: float | None = None
    psnr: dict[str, float] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)


def run_demo(folder: Path, reference: bool) -> Report:
    check_writable(folder / "smoothed.jpg")
    photo, smooth, report = read_image(SAMPLE), load_operator("smooth", {}), Report()
    source = photo.pixels

    def accelerated(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        plan, report.seconds["fit"] = _timed(lambda: glup.fit(image, RATIO, sampling=smooth.sampling))
        target, report.seconds["smooth the small image"] = _timed(lambda: smooth(plan.small, RATIO))
        result, report.seconds["apply"] = _timed(lambda: plan.apply(target))
        return target, result

    accelerated(source)  # Loads or compiles the kernels, which the times leave out.
    target, result = accelerated(source)
    mask, edit = _rough_mask(), _made_up_edit(source)
    outputs = {
        "smoothed.jpg": result,
        "mask.png": glup.upsample(source, mask, kind="mask"),
        "edited.jpg": glup.upsample(source, edit, kind="edit"),
    }
    outputs["comparison.png"] = _comparison([target, mask, edit], list(outputs.values()))
    if reference:
        outputs["reference.jpg"], report.reference_seconds = _timed(lambda: smooth(source))
        rivals = {"bilinear": glup.upsample(source, target, method="bilinear"), "glup": result}
        report.psnr = {name: _psnr(image, outputs["reference.jpg"]) for name, image in rivals.items()}
    for name, pixels in outputs.items():
        write_image(folder / name, pixels, like=photo if pixels.ndim == 3 else None)
        report.files.append(folder / name)
    return report


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def _psnr(image: np.ndarray, reference: np.ndarray) -> float:
    return float(10 * np.log10(255**2 / np.square(image.astype(np.float32) - reference).mean(dtype=np.float64)))


def _rough_mask() -> np.ndarray:
    mask = Image.new("L", (1280, 720))
    ImageDraw.Draw(mask).polygon([(4 * x, 4 * y) for x, y in zip(_OUTLINE_X, _OUTLINE_Y, strict=True)], 255)
    return np.asarray(mask.reduce(4))


def _made_up_edit(photo: np.ndarray) -> np.ndarray:
    """What a generative editor might return: small, a little zoomed, in other light, and with something new."""
    small = Image.fromarray(photo).resize((960, 540), box=(30, 24, 3800, 2144))
    edit = Image.fromarray((255 * (np.asarray(small) / 255) ** [1.5, 1.05, 0.6]).astype(np.uint8))
    ImageDraw.Draw(edit).text((416, 250), "Dusk", "white", font_size=28, stroke_width=0.5)
    return np.asarray(edit)


def _comparison(small: list[np.ndarray], full: list[np.ndarray]) -> np.ndarray:
    """A column for each job: its small result, and one detail of that as a resize and as glup enlarge it."""
    corners = {"filter": (1250, 960), "mask": (480, 900), "edit": (1470, 900)}  # Left and top.
    wholes, resized, ours = {}, {}, {}
    for (job, (left, top)), given, result in zip(corners.items(), small, full, strict=True):
        image, detail = Image.fromarray(given), np.s_[top : top + _PANEL[1], left : left + _PANEL[0]]
        wholes[f"The {job}, made {image.width} pixels wide"] = np.asarray(image.resize(_PANEL))
        resized[f"The {job}, resized to 4K"] = np.asarray(image.resize(result.shape[1::-1]))[detail]
        ours[f"The {job}, by glup"] = result[detail]
    return sheet(wholes, resized, ours)
