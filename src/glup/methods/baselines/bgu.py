"""Bilateral guided upsampling by one global fit: Chen, Adams, Wadhwa and Hasinoff, ACM TOG 35(6), 2016.

The grid minimises the squared error of its own slice at the samples, plus its squared first differences
in space and second differences in luma, with the default weights of the authors' program.
"""

from functools import partial

import numpy as np
from scipy import sparse

from glup.backends.cpu.compiler import kernel
from glup.backends.cpu.threads import run_bands
from glup.backends.taps import Taps
from glup.methods.baselines import multigrid
from glup.methods.baselines.affine import features_and_target
from glup.methods.baselines.bilateral_grid import BINS, grid_size, luma_bin, luma_weights, slice_grid
from glup.methods.baselines.rows import as_unit_floats, last, linear_taps

SPATIAL_WEIGHT, LUMA_WEIGHT = 1.0, 4e-7

# A grey or flat guide leaves some gains free; this settles them at zero.
_RIDGE = 1e-8
# A node shares samples with the 3×3×3 nodes around it.
_NEIGHBOURS = np.array(list(np.ndindex(3, 3, 3))) - 1


def upsample(guide: np.ndarray, small: np.ndarray, target: np.ndarray, out: np.ndarray) -> None:
    offset, size = target.mean(axis=(0, 1), dtype=np.float64).astype(np.float32), grid_size(small)
    matrix, right_sides = _data_term(small, target - offset, size)
    solutions = multigrid.solve(matrix + _smoothness_term(small, size), right_sides, size)
    slice_grid(np.moveaxis(solutions.reshape(len(offset), *size, BINS, -1), 0, 3), offset, guide, out)


def _data_term(small: np.ndarray, target: np.ndarray, size: tuple[int, int]) -> tuple[sparse.sparray, np.ndarray]:
    """The normal equations of the fit: one matrix, and a right side for each channel of the target."""
    nodes, features = (*size, BINS), small.shape[2] + 1
    blocks = np.zeros((*nodes, len(_NEIGHBOURS), features, features))
    right_sides = np.zeros((target.shape[2], *nodes, features))
    samples = features_and_target(as_unit_floats(small), target)
    rows, columns = map(linear_taps, small.shape[:2], size)
    run_bands(partial(_splat_band, small, luma_weights(small), samples, rows, columns, blocks, right_sides), size[0])

    shared = blocks[..., -1, -1] > 0
    *node, neighbour = np.nonzero(shared)
    partners = np.ravel_multi_index(tuple(node + _NEIGHBOURS[neighbour].T), nodes)
    starts = np.append(0, shared.sum(axis=-1).cumsum())
    matrix = sparse.bsr_array((blocks[shared], partners, starts), shape=(right_sides[0].size,) * 2)
    return matrix, right_sides.reshape(len(right_sides), -1)


def _smoothness_term(small: np.ndarray, size: tuple[int, int]) -> sparse.sparray:
    tall, wide = small.shape[0] / size[0], small.shape[1] / size[1]
    down = (SPATIAL_WEIGHT * wide / tall / BINS) ** 2 * _squared_differences(size[0], 1)
    across = (SPATIAL_WEIGHT * tall / wide / BINS) ** 2 * _squared_differences(size[1], 1)
    luma = (LUMA_WEIGHT * tall * wide * BINS**2) ** 2 * _squared_differences(BINS, 2) + _RIDGE * sparse.eye_array(BINS)
    return sparse.kron(sparse.kronsum(luma, sparse.kronsum(across, down)), np.eye(small.shape[2] + 1), "bsr")


def _squared_differences(length: int, order: int) -> sparse.sparray:
    differences = sparse.eye_array(length, format="csr")
    for _ in range(order):
        differences = differences[1:] - differences[:-1]
    return differences.T @ differences


@kernel
def _splat_band(
    small: np.ndarray,
    weights: tuple[np.float32, ...],
    samples: np.ndarray,
    rows: Taps,
    columns: Taps,
    blocks: np.ndarray,
    right_sides: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Adds each sample to the equations of its eight nodes, as far as those lie in these rows of nodes."""
    features = len(weights) + 1
    shares, products = np.empty(8), np.empty(features * features)
    flat_blocks = blocks.reshape((*blocks.shape[:4], features * features))
    for y in range(small.shape[0]):
        if last(rows, y) < start or rows.first[y] >= stop:
            continue
        for x in range(small.shape[1]):
            z, brighter = luma_bin(small, y, x, weights)
            for a in range(8):
                shares[a] = _tent(rows.share[y, 1], a & 4) * _tent(columns.share[x, 1], a & 2) * _tent(brighter, a & 1)
            for i in range(features):
                for j in range(features):
                    products[i * features + j] = np.float64(samples[y, x, i]) * samples[y, x, j]
            for a in range(8):
                row, column, level = rows.first[y] + (a >> 2), columns.first[x] + (a >> 1 & 1), z + (a & 1)
                # A corner beyond the grid's edge has no share.
                if shares[a] == 0 or not start <= row < stop:
                    continue
                for b in range(8):
                    neighbour = len(_NEIGHBOURS) // 2 + _corner_step(b) - _corner_step(a)
                    for k in range(features * features):
                        flat_blocks[row, column, level, neighbour, k] += shares[a] * shares[b] * products[k]
                for channel in range(len(right_sides)):
                    value = shares[a] * samples[y, x, features + channel]
                    for i in range(features):
                        right_sides[channel, row, column, level, i] += value * samples[y, x, i]


@kernel
def _tent(share: np.float32, far: int) -> float:
    return float(share) if far else 1 - float(share)


@kernel
def _corner_step(corner: int) -> int:
    """How many places of `_NEIGHBOURS` lie between a cube's first corner and this one, given as bits (y, x, luma)."""
    return 9 * (corner >> 2) + 3 * (corner >> 1 & 1) + (corner & 1)
