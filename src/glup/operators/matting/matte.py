"""Closed-form matting: Levin, Lischinski and Weiss, "A Closed-Form Solution to Natural Image Matting", 2007."""

from typing import TYPE_CHECKING

import numpy as np

from glup.operators import sparse
from glup.operators.marks import FOREGROUND, UNKNOWN
from glup.operators.matting.pymatting_import import using_pymatting
from glup.operators.matting.trimaps import matting_operator
from glup.operators.parameters import Parameter
from glup.operators.pixels import row_bands

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def closed_form(colours: np.ndarray, trimap: np.ndarray, *, epsilon: float) -> np.ndarray:
    """The opacities of the trimap's unknown pixels, row by row, for (H, W, 3) colours in 0..1."""
    if min(trimap.shape) < 3:
        # The Laplacian sums over whole 3×3 windows, and this image has none.
        grown_colours, grown = (array.repeat(3, axis=0).repeat(3, axis=1) for array in (colours, trimap))
        alpha = np.zeros(grown.shape)
        alpha[grown == UNKNOWN] = closed_form(grown_colours, grown, epsilon=epsilon)
        return alpha[1::3, 1::3][trimap == UNKNOWN]

    unknown = trimap == UNKNOWN
    rows = matting_laplacian(colours, epsilon, unknown)
    matrix, right = rows[:, unknown.ravel()], -(rows @ (trimap == FOREGROUND).ravel())
    del rows
    if right.size <= sparse.DIRECT_LIMIT:
        return sparse.factorized(matrix).solve(right)
    return solve_by_multigrid(matrix, right, colours[unknown])


def matting_laplacian(colours: np.ndarray, epsilon: float, wanted: np.ndarray) -> "csr_array":
    """Eq. 12's matrix, with a column for each pixel and a row for each that is `wanted`.

    PyMatting takes 400 bytes for every pixel that it is given, wanted or not, so it is given bands.
    """
    from scipy.sparse import csr_array, vstack

    height, width = colours.shape[:2]
    parts = []
    for rows in row_bands(colours.shape):
        # A pixel's windows reach two rows beyond it.
        top, bottom = max(0, rows.start - 2), min(height, rows.stop + 2)
        chosen = np.zeros((bottom - top, width), bool)
        chosen[rows.start - top : rows.stop - top] = wanted[rows]
        if not chosen.any():
            continue
        with using_pymatting("matting") as pymatting:
            part = pymatting.cf_laplacian(colours[top:bottom].astype(np.float64), epsilon, is_known=~chosen)
        part = part[chosen.ravel()]
        part.eliminate_zeros()
        parts.append(csr_array((part.data, part.indices + top * width, part.indptr), (part.shape[0], height * width)))
    return vstack(parts, format="csr")


def solve_by_multigrid(matrix: "csr_array", right: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Mattes that are affine in colour cost nothing, so the coarse levels are given those to represent."""
    import pyamg
    from scipy.sparse.linalg import cg

    affine = np.column_stack([np.ones(len(colours)), colours - colours.mean(axis=0)])
    levels = pyamg.smoothed_aggregation_solver(
        sparse.with_short_indices(matrix),
        B=affine,
        smooth=None,
        improve_candidates=None,
        max_coarse=10_000,
        coarse_solver="splu",
    )
    return sparse.iterate(cg, matrix, right, levels.aspreconditioner())


OPERATOR = matting_operator(
    "matte",
    "An alpha matte from a trimap or scribbles (closed-form matting, Levin et al. 2007).",
    closed_form,
    Parameter("epsilon", 1e-7, "the paper's ε; more gives a smoother matte", 1e-9, 0.1),
)
