"""Solves BGU's equations by conjugate gradients, preconditioned with a multigrid cycle.

A direct solver's memory grows faster than the grid: gigabytes for a 12-megapixel photo at ratio 2.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from glup.backends.cpu.threads import run_bands

_TOLERANCE, _MOST_STEPS = 1e-5, 200
# No term of the error joins more than four places, so Jacobi's method converges with any step below 2/4.
_DAMPING = 0.49

Cycle = Callable[[np.ndarray], np.ndarray]


def solve(matrix: sparse.bsr_array, right_sides: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """The solution for each right side. The matrix is positive definite, its unknowns grouped by place on a grid."""
    cycle, solutions = _cycle(matrix, size), np.empty_like(right_sides)

    def solve_band(start: int, stop: int) -> None:
        for k in range(start, stop):
            solutions[k] = _conjugate_gradients(matrix, right_sides[k], cycle)

    run_bands(solve_band, len(right_sides))
    return solutions


def _conjugate_gradients(matrix: sparse.bsr_array, right_side: np.ndarray, cycle: Cycle) -> np.ndarray:
    # SciPy's own takes its dot products through BLAS, whose idle threads spin and so double the time.
    solution, direction, residual, previous = np.zeros_like(right_side), np.zeros_like(right_side), right_side, 1.0
    goal = _TOLERANCE**2 * np.sum(residual**2)
    for _ in range(_MOST_STEPS):
        if np.sum(residual**2) <= goal:
            break
        step = cycle(residual)
        progress = np.sum(step * residual)
        direction, previous = step + progress / previous * direction, progress
        change = matrix @ direction
        length = progress / np.sum(direction * change)
        solution, residual = solution + length * direction, residual - length * change
    return solution


def _cycle(matrix: sparse.bsr_array, size: tuple[int, int]) -> Cycle:
    """An approximate inverse: relax each place, correct on a grid of half the size, and relax again."""
    inverse = _inverse_of_places(matrix, size[0] * size[1])
    if size == (1, 1):
        return lambda residual: inverse @ residual

    half = (size[0] + 1) // 2, (size[1] + 1) // 2
    block = matrix.blocksize[0]
    places = sparse.kron(*map(_interpolation, size, half), "csr")
    nodes = sparse.kron(places, sparse.eye_array(inverse.blocksize[0] // block), "csr")
    enlarge = sparse.kron(nodes, np.eye(block), "csr").tobsr(matrix.blocksize)
    coarse_cycle = _cycle(enlarge.T @ (matrix @ enlarge), half)

    def cycle(residual: np.ndarray) -> np.ndarray:
        step = _DAMPING * (inverse @ residual)
        left = (residual - matrix @ step).reshape(places.shape[0], -1)
        step += (places @ coarse_cycle((places.T @ left).ravel()).reshape(places.shape[1], -1)).ravel()
        return step + _DAMPING * (inverse @ (residual - matrix @ step))

    return cycle


def _inverse_of_places(matrix: sparse.bsr_array, places: int) -> sparse.bsr_array:
    """The inverse of the matrix without its terms between different places."""
    block = matrix.blocksize[0]
    depth = matrix.shape[0] // places // block
    place, row = np.divmod(np.repeat(np.arange(places * depth), np.diff(matrix.indptr)), depth)
    other, column = np.divmod(matrix.indices, depth)
    own = place == other
    diagonal = np.zeros((places, depth, block, depth, block))
    diagonal[place[own], row[own], :, column[own]] = matrix.data[own]
    inverses = np.linalg.inv(diagonal.reshape(places, depth * block, depth * block))
    return sparse.bsr_array((inverses, np.arange(places), np.arange(places + 1)), shape=matrix.shape)


def _interpolation(fine: int, coarse: int) -> sparse.sparray:
    """Every other place stays, and those between take their mean. Coarse places then touch only their neighbours."""
    place = np.arange(fine)
    entries = np.tile(place, 2), np.append(place // 2, np.minimum((place + 1) // 2, coarse - 1))
    return sparse.csr_array((np.full(2 * fine, 0.5), entries), shape=(fine, coarse))
