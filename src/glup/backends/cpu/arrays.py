"""The operations that formulas ask of `xp`, on NumPy's arrays. No channel's rounding depends on the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import amax, amin, floor, log2, moveaxis, tanh, where
from numpy.linalg import solve

from .lanes import Buffer, loop, traced

__all__ = ["amax", "amin", "floor", "log2", "moveaxis", "solve", "tanh", "where"]


def like(array: Any, other: np.ndarray) -> np.ndarray:
    return np.asarray(array, other.dtype)


def stack(parts: Sequence[np.ndarray]) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*parts))


def join(parts: Sequence[Any]) -> np.ndarray:
    """Along the first axis; the others broadcast. A list stands for its items, stacked."""
    arrays = [stack(part) if isinstance(part, list) else part for part in parts]
    shape = np.broadcast_shapes(*(array.shape[1:] for array in arrays))
    return np.concatenate([np.broadcast_to(array, (len(array), *shape)) for array in arrays])


def dense(weights: np.ndarray, bias: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """A layer whose (output, input, 1, 1) weights serve every channel."""
    return (weights[..., 0, 0] @ np.ascontiguousarray(inputs.swapaxes(0, 1))).swapaxes(0, 1) + bias


def normal_equations(
    knots: np.ndarray, lower: np.ndarray, upper: np.ndarray, wanted: np.ndarray, weights: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Of a least-squares fit. Each equation has a `lower` factor at each of its `knots`, and an `upper` at the next."""
    half, sums = np.zeros((len(wanted), size, size), np.float32), np.zeros((len(wanted), size), np.float32)
    _add_equations(knots, lower, upper, wanted, weights, half, sums, count=len(knots))
    return half + half.mT, sums[..., None]


@traced
def _add_equations(
    knots: Buffer,
    lower: Buffer,
    upper: Buffer,
    wanted: Buffer,
    weights: Buffer,
    half: Buffer,
    sums: Buffer,
    *,
    count: int,
) -> None:
    for channel in loop(0, wanted.shape[0]):
        for equation in loop(0, wanted.shape[1]):
            at = channel, equation
            places = [knots[k, *at].astype(np.int64) for k in range(count)]
            factors = [(lower[k, *at], upper[k, *at]) for k in range(count)]
            pairs = [low.splat(2).shuffle((0, 2), high.splat(2)) for low, high in factors]
            for k, place in enumerate(places):
                sums[channel, place] = sums.load((channel, place), 2) + pairs[k] * (weights[at] * wanted[at])
                for row, factor in enumerate(factors[k]):
                    for other in range(k + 1):
                        cell, weight = (channel, place + row, places[other]), weights[at] * (0.5 if other == k else 1.0)
                        half[cell] = half.load(cell, 2) + pairs[other] * (weight * factor)
