"""Colorization: Levin, Lischinski and Weiss, "Colorization using Optimization", SIGGRAPH 2004."""

from typing import TYPE_CHECKING

import numpy as np

from glup.errors import InputError, require
from glup.operators import sparse
from glup.operators.marks import read_strokes
from glup.operators.operator import Operator, SideImage
from glup.operators.pixels import LUMA, like, luma_of, on_unit_colours, row_bands, split_alpha, unit_colours, unit_of
from glup.operators.small_marks import shrink_strokes

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TO_YIQ = np.array([LUMA, [0.596, -0.274, -0.322], [0.211, -0.523, 0.312]])
FROM_YIQ = np.linalg.inv(TO_YIQ)
BALANCING_STEPS = 100
NEIGHBOURS = [(dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx]


@on_unit_colours
def colorize(colours: np.ndarray, ratio: float, *, scribbles: np.ndarray) -> np.ndarray:
    """Keeps the luma, and gives each pixel the chroma that its neighbours of similar luma have."""
    known = scribbles[..., 3].ravel() > 0
    if not known.any():
        raise InputError(
            "the scribbles have no strokes: they are blank, or the same as the photo; "
            "paint colours on a transparent layer or on the photo"
        )
    luma = luma_of(colours)
    chroma = unit_colours(scribbles).reshape(-1, 3) @ TO_YIQ[1:].T
    if not known.all():
        chroma[~known] = solve(*sparse.fix_known(colour_system(luma), known, chroma))
    return luma[..., None] + (chroma @ FROM_YIQ[:, 1:].T).astype(np.float32).reshape(*luma.shape, 3)


def colour_system(luma: np.ndarray) -> "csr_array":
    """I − W, for luma in 0..1: a row for each pixel, with Eq. 2's weights on its eight neighbours. Not symmetric."""
    from scipy.sparse import csr_array, eye_array

    height, width = luma.shape
    padded = np.pad(luma.astype(np.float32), 1, constant_values=np.nan)
    steps = np.stack([padded[1 + dy :, 1 + dx :][:height, :width] - luma for dy, dx in NEIGHBOURS], axis=2)
    inside = ~np.isnan(steps)
    steps[~inside] = 0
    counts = inside.sum(axis=2)
    squares = steps**2
    variance = squares.sum(axis=2) / (counts + 1) - (steps.sum(axis=2) / (counts + 1)) ** 2

    # The authors' width: 0.6 of the window's variance, but never so narrow that the nearest neighbour weighs under 1%.
    nearest = squares.min(axis=2, where=inside, initial=1)
    spread = np.maximum(np.maximum(0.6 * variance, nearest / np.log(100)), 2e-6)
    # The floor keeps a region that strong edges enclose tied to the rest, so that the system has one solution.
    weights = np.maximum(np.exp(-squares / spread[..., None]), 1e-6, dtype=np.float64) * inside
    weights /= weights.sum(axis=2, keepdims=True)

    offsets = np.array([dy * width + dx for dy, dx in NEIGHBOURS], np.int32)
    columns = np.arange(luma.size, dtype=np.int32).reshape(height, width, 1) + offsets
    starts = np.concatenate([[0], counts.cumsum()]).astype(np.int32)
    affinities = csr_array((weights[inside], columns[inside], starts), shape=(luma.size, luma.size))
    return eye_array(luma.size, format="csr") - affinities


def solve(matrix: "csr_array", right: np.ndarray) -> np.ndarray:
    if len(right) <= sparse.DIRECT_LIMIT:
        return sparse.factorized(matrix).solve(right)
    from scipy.sparse.linalg import bicgstab

    pyamg = require("pyamg", "matting", "colorizing so large an image")
    scales = balancing_scales(matrix)
    matrix.data *= np.repeat(scales, np.diff(matrix.indptr))
    levels = pyamg.ruge_stuben_solver(
        sparse.with_short_indices(matrix), CF=("RS", {"second_pass": True}), max_coarse=2000, coarse_solver="splu"
    )
    cycle = levels.aspreconditioner()
    return np.stack([sparse.iterate(bicgstab, matrix, scales * column, cycle) for column in right.T], axis=1)


def balancing_scales(matrix: "csr_array") -> np.ndarray:
    """Row factors after which the columns sum to about zero too, as multigrid assumes. They save most iterations.

    They are where a random walk along the weights tends to be.
    """
    visits = np.ones(matrix.shape[0])
    for _ in range(BALANCING_STEPS):
        visits -= 0.7 * (visits @ matrix)
    return visits + 1e-3


def restore_luma(result: np.ndarray, image: np.ndarray, scribbles: np.ndarray) -> np.ndarray:
    """Only the chroma needed upsampling: the luma is the photo's."""
    white = unit_of(split_alpha(image)[0])
    for rows in row_bands(image.shape):
        colours = unit_colours(result[rows], white)
        colours += (luma_of(unit_colours(image[rows], white)) - luma_of(colours))[..., None]
        result[rows, :, :3] = like(colours, image[rows], white)
    return result


OPERATOR = Operator(
    "colorize",
    "Spreads colour strokes over a photo's luma (Levin et al. 2004).",
    colorize,
    sides=(
        SideImage(
            "scribbles",
            "colour strokes, on a transparent layer or painted on the photo",
            read=read_strokes,
            shrink=shrink_strokes,
        ),
    ),
    restore=restore_luma,
)
