"""The main job on the bundled photo, timed, with a picture that shows what guided upsampling adds."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import glup
from glup.backends.cpu.shrink import average
from glup.backends.grid import Grid
from glup.files.atomic import check_writable
from glup.files.images import read_image, write_image
from glup.operators import load_operator
from glup.sample import SAMPLE

RATIO = 8

# The headings come drawn, a row each, as a fresh machine may have no fonts.
_HEADINGS = SAMPLE.with_name("headings.png")
_COLUMNS = ("source", "bilinear", "glup", "reference")
_CROPS = ((700, 1440), (1130, 980))  # Top and left.
_CROP_SHAPE, _ZOOM, _OVERVIEW_RATIO, _GAP = (200, 320), 2, 6, 8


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
    images = {"source": source, "bilinear": glup.upsample(source, target, method="bilinear"), "glup": result}
    if reference:
        images["reference"], report.reference_seconds = _timed(lambda: smooth(source))
        report.psnr = {name: _psnr(images[name], images["reference"]) for name in ("bilinear", "glup")}
    outputs = {"smoothed.jpg": result, "reference.jpg": images.get("reference"), "comparison.png": _comparison(images)}
    for name, pixels in outputs.items():
        if pixels is not None:
            write_image(folder / name, pixels, like=photo)
            report.files.append(folder / name)
    return report


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def _psnr(image: np.ndarray, reference: np.ndarray) -> float:
    return float(10 * np.log10(255**2 / np.square(image.astype(np.float32) - reference).mean(dtype=np.float64)))


def _comparison(images: dict[str, np.ndarray]) -> np.ndarray:
    """A column for each image: its heading, the whole of it with the crops outlined, and the crops, enlarged."""
    headings = dict(zip(_COLUMNS, np.split(read_image(_HEADINGS).pixels, len(_COLUMNS)), strict=True))
    height, width = _CROP_SHAPE
    columns = []
    for name, image in images.items():
        crops = [
            image[top : top + height, left : left + width].repeat(_ZOOM, 0).repeat(_ZOOM, 1) for top, left in _CROPS
        ]
        panels = [np.dstack(3 * [headings[name]]), _overview(image), *crops]
        columns.append(
            np.vstack([np.pad(panel, ((0, _GAP), (0, _GAP), (0, 0)), constant_values=255) for panel in panels])
        )
    return np.pad(np.hstack(columns), ((0, 0), (_GAP, 0), (0, 0)), constant_values=255)


def _overview(image: np.ndarray) -> np.ndarray:
    step = _OVERVIEW_RATIO
    overview = average(image, Grid.covering(image.shape, step))
    for top, left in _CROPS:
        box = overview[top // step : (top + _CROP_SHAPE[0]) // step, left // step : (left + _CROP_SHAPE[1]) // step]
        box[[0, -1]] = box[:, [0, -1]] = 255
    return overview
