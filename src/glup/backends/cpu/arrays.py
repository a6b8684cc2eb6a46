"""The operations that formulas ask of `xp`, on NumPy's arrays. No channel's rounding depends on the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import amax, amin, floor, log2, maximum, minimum, moveaxis, sign, sqrt, tanh, where
from numpy.linalg import solve

from .lanes import Buffer, loop, traced

__all__ = ["amax", "amin", "floor", "log2", "maximum", "minimum", "moveaxis", "sign", "solve", "sqrt", "tanh", "where"]

_SIDES = slice(None, -1), slice(1, None)  # Where the lower factors count, and the upper.


def like(array: Any, other: np.ndarray) -> np.ndarray:
    return np.asarray(array, other.dtype)


def stack(parts: Sequence[np.ndarray]) -> np.ndarray:
    return join([list(parts)])


def join(parts: Sequence[Any]) -> np.ndarray:
    """Along the first axis; the others broadcast. A list stands for its items, stacked."""
    arrays = [each for part in parts for each in ([item[None] for item in part] if isinstance(part, list) else [part])]
    shape = np.broadcast(*(array[0] for array in arrays)).shape
    joined, start = np.empty((sum(map(len, arrays)), *shape), np.result_type(*arrays)), 0
    for array in arrays:  # Several times as quick as broadcasting each and concatenating.
        joined[start : start + len(array)] = array
        start += len(array)
    return joined


def dense(weights: np.ndarray, bias: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """A layer whose (output, input, 1, 1) weights serve every channel."""
    return (weights[..., 0, 0] @ np.ascontiguousarray(inputs.swapaxes(0, 1))).swapaxes(0, 1) + bias


def normal_equations(
    knots: np.ndarray, lower: np.ndarray, upper: np.ndarray, wanted: np.ndarray, weights: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Of a least-squares fit. Each equation has a `lower` factor at each of its `knots`, and an `upper` at the next."""
    blocks = np.zeros((len(wanted), size - 1, size - 1, 4), np.float32)
    ends = np.zeros((len(wanted), size - 1, 2), np.float32)
    _add_equations(knots, lower, upper, wanted, weights, blocks, ends, count=len(knots))
    half, sums = np.zeros((len(wanted), size, size), np.float32), np.zeros((len(wanted), size), np.float32)
    for row, rows in enumerate(_SIDES):
        sums[:, rows] += ends[..., row]
        for column, columns in enumerate(_SIDES):
            half[:, rows, columns] += blocks[..., 2 * row + column]
    return half + half.mT, sums[..., None]


@traced
def _add_equations(
    knots: Buffer,
    lower: Buffer,
    upper: Buffer,
    wanted: Buffer,
    weights: Buffer,
    blocks: Buffer,
    ends: Buffer,
    *,
    count: int,
) -> None:
    """Each pair of knots has a 2×2 block of its own. Sums that overlapped in memory would stall the CPU."""
    for channel in loop(0, wanted.shape[0]):
        for equation in loop(0, wanted.shape[1]):
            at = channel, equation
            places = [knots[k, *at].astype(np.int64) for k in range(count)]
            pairs = [lower[k, *at].splat(2).shuffle((0, 2), upper[k, *at].splat(2)) for k in range(count)]
            for k, place in enumerate(places):
                weighted = pairs[k] * weights[at]
                ends[channel, place] = ends.load((channel, place), 2) + weighted * wanted[at]
                for other in range(k + 1):
                    rows = (weighted * 0.5 if other == k else weighted).shuffle((0, 0, 1, 1))
                    block = channel, place, places[other]
                    blocks[block] = blocks.load(block, 4) + rows * pairs[other].shuffle((0, 1, 0, 1))
