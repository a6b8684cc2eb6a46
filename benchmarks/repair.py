"""Repair beside a lower ratio of the same cost: python benchmarks/repair.py"""

import warnings
from collections.abc import Callable

import cv2
import numpy as np
from timing import AS_PUBLISHED, photo_paths, print_table

import glup
from glup.operators import load_operator

RATIO, SHARES = 8, (0, 0.05, 0.1, 0.2, 0.4)
Operator = Callable[[np.ndarray, float], np.ndarray]


def red_highlights(image: np.ndarray, ratio: float) -> np.ndarray:
    return np.where(image.max(axis=2, keepdims=True) >= 250, np.uint8([255, 0, 0]), image)


def posterized_sky(image: np.ndarray, ratio: float) -> np.ndarray:
    red, _, blue = np.moveaxis(image.astype(np.int16), 2, 0)
    return np.where(((blue > red + 20) & (blue > 120))[..., None], image // 32 * 32 + 16, image)


def errors(operator: Operator, photo: np.ndarray) -> np.ndarray:
    """RMS errors against the full-size run at each share: with repair, and at the ratio that takes as many pixels."""
    truth = operator(photo, 1).astype(np.float32)
    options = [
        [{"ratio": RATIO, "repair": share} for share in SHARES],
        [{"ratio": (RATIO**-2 + share) ** -0.5} for share in SHARES],
    ]
    squares = [[np.square(glup.accelerate(operator, **each)(photo) - truth).mean() for each in row] for row in options]
    return np.sqrt(np.maximum(squares, 1e-4))


def built_in(name: str) -> Operator:
    operator = load_operator(name, AS_PUBLISHED.get(name))
    return lambda image, ratio: operator(image, ratio)


def measured() -> dict[str, np.ndarray]:
    """Each operator's errors in decibels, as (photo, way, share). It prints their table."""
    warnings.simplefilter("ignore")
    operators = {"red highlights": red_highlights, "posterized sky": posterized_sky}
    operators |= {name: built_in(name) for name in ("smooth", "detail", "unsharp", "dehaze")}
    photos = [cv2.imread(str(path), cv2.IMREAD_COLOR_RGB) for path in photo_paths("photos")[:4]]
    found, rows, at = {}, [], SHARES.index(0.2)
    for name, operator in operators.items():
        found[name] = decibels = 20 * np.log10([errors(operator, photo) for photo in photos])
        gains = decibels[:, :1, :1] - decibels
        figures = gains[:, 0, at].mean(), gains[:, 0, 1:].min(), gains[:, 1, at].mean()
        rows.append([name, *(f"{gain:+.1f}" for gain in figures)])
    print_table(["Gain, dB", "Repair 0.2", "Worst, any share", "Ratio 2.15"], rows)
    return found


def plot() -> np.ndarray:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure((9, 4.6), 120, layout="constrained")
    for number, (name, decibels) in enumerate(measured().items(), 1):
        axes = figure.add_subplot(2, 3, number, title=name)
        for label, line in zip(("repair", "lower ratio"), 10 ** (decibels.mean(axis=0) / 20), strict=True):
            axes.plot(SHARES, line, "o-", label=label, markersize=3)
        axes.set_ylim(0)
    figure.axes[0].legend(fontsize=8, frameon=False)
    figure.supxlabel("Share of the photo's pixels spent beyond ratio 8")
    figure.supylabel("RMS error, in 8-bit levels")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3]


if __name__ == "__main__":
    measured()
