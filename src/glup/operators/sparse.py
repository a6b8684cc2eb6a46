"""Solving the large sparse systems that spread strokes over an image."""

from typing import TYPE_CHECKING, Any

import numpy as np

from glup.errors import OperatorError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Up to this many unknowns a factorization is the quickest. Beyond, its memory grows faster than the image.
DIRECT_LIMIT = 60_000
TOLERANCE = 1e-7
MAX_ITERATIONS = 2000


def fix_known(system: "csr_array", known: np.ndarray, values: np.ndarray) -> tuple["csr_array", np.ndarray]:
    """The matrix and right-hand side that remain of `system @ x = 0` once x is `values` wherever `known`."""
    rows = system[~known]
    return rows[:, ~known], -(rows[:, known] @ values[known].astype(np.float64))


def factorized(matrix: "csr_array") -> Any:
    """An LU factorization of a matrix that needs no pivoting: positive definite, or diagonally dominant."""
    from scipy.sparse.linalg import splu

    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def iterate(method: Any, matrix: "csr_array", right: np.ndarray, preconditioner: Any) -> np.ndarray:
    """Runs one of SciPy's Krylov methods, and refuses what it didn't converge on."""
    # BiCGStab's test for a breakdown is absolute, and would trip on a faint right-hand side.
    size = np.abs(right).max() or 1
    solution, status = method(matrix, right / size, M=preconditioner, rtol=TOLERANCE, maxiter=MAX_ITERATIONS)
    if status != 0 or not np.isfinite(solution).all():
        raise OperatorError(
            f"the solver didn't converge on {right.size:,} unknown pixels; add strokes or use a higher ratio"
        )
    return solution * size


def with_short_indices(matrix: "csr_array") -> "csr_array":
    """PyAMG takes only 32-bit indices."""
    if matrix.nnz >= 2**31:
        raise OperatorError(f"{matrix.shape[0]:,} unknown pixels are too many to solve for; use a higher ratio")
    matrix.indices = matrix.indices.astype(np.int32, copy=False)
    matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix
