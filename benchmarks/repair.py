"""Repair beside a lower ratio of the same cost: python benchmarks/repair.py PICTURE [FILTERS.py]

The picture needs Matplotlib. FILTERS.py may add a list `FILTERS` of functions of an 8-bit RGB image and its ratio.
"""

import runpy
import sys
import warnings
from collections.abc import Callable

import cv2
import numpy as np
from matplotlib.figure import Figure
from timing import data_folder, print_table

import glup

RATIO, SHARES = 8, (0, 0.05, 0.1, 0.2, 0.4)
PHOTOS = ("beach-hut", "highlands", "lake-jetty", "palms-dome")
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


def main() -> None:
    warnings.simplefilter("ignore")
    operators = [red_highlights, posterized_sky, *(runpy.run_path(sys.argv[2])["FILTERS"] if sys.argv[2:] else ())]
    photos = [cv2.imread(str(data_folder() / f"photos/{name}.png"), cv2.IMREAD_COLOR_RGB) for name in PHOTOS]
    figure, rows, at = Figure((10, 2.1 * -(-len(operators) // 4)), layout="constrained"), [], SHARES.index(0.2)
    for number, operator in enumerate(operators):
        decibels = 20 * np.log10([errors(operator, photo) for photo in photos])
        gains, name = decibels[:, :1, :1] - decibels, operator.__name__.replace("_", " ")
        figures = gains[:, 0, at].mean(), gains[:, 0, 1:].min(), gains[:, 1, at].mean()
        rows.append([name, *(f"{gain:+.1f}" for gain in figures)])
        axes = figure.add_subplot(-(-len(operators) // 4), 4, number + 1, title=name)
        for label, line in zip(("repair", "lower ratio"), 10 ** (decibels.mean(axis=0) / 20), strict=True):
            axes.plot(SHARES, line, "o-", label=label, markersize=3)
        axes.set_ylim(0)
    figure.axes[0].legend(fontsize=8, loc="lower left", frameon=False, ncols=2)
    figure.supxlabel("Share of the photo's pixels spent beyond ratio 8")
    figure.supylabel("RMS error, in 8-bit levels")
    figure.savefig(sys.argv[1], dpi=90)
    print_table(["Gain, dB", "Repair 0.2", "Worst, any share", "Ratio 2.15"], rows)


if __name__ == "__main__":
    main()
