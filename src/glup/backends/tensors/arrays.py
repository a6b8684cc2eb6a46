"""The operations that formulas ask of `xp`, on tensors. None waits for the device."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, amax, amin, floor, log2, moveaxis, sign, sqrt, tanh, where

__all__ = ["amax", "amin", "floor", "log2", "moveaxis", "sign", "sqrt", "tanh", "where"]


def like(array: Any, other: Tensor) -> Tensor:
    # Apple's GPUs have no float64, so it is narrowed on the host.
    dtype = np.float64 if other.dtype == torch.float64 else np.float32
    tensor = array if isinstance(array, Tensor) else torch.from_numpy(np.asarray(array, dtype))
    return tensor.to(other.device, other.dtype, non_blocking=True)


def column(numbers: Sequence[float], other: Tensor) -> Tensor:
    """Constants along the first axis of `other`."""
    return like(np.reshape(numbers, (-1, *[1] * (other.ndim - 1))), other)


def stack(parts: Sequence[Tensor]) -> Tensor:
    return torch.stack(torch.broadcast_tensors(*parts))


def join(parts: Sequence[Any]) -> Tensor:
    """Along the first axis; the others broadcast. A list stands for its items, stacked."""
    tensors = [stack(part) if isinstance(part, list) else part for part in parts]
    shape = torch.broadcast_shapes(*(tensor.shape[1:] for tensor in tensors))
    return torch.cat([tensor.expand(len(tensor), *shape) for tensor in tensors])


def minimum(first: Tensor, second: Any) -> Tensor:
    return first.clamp(max=second)


def maximum(first: Tensor, second: Any) -> Tensor:
    return first.clamp(min=second)


def step(first: Tensor, second: Tensor) -> Tensor:
    """1 where the first is at least the second, and elsewhere 0."""
    return (first >= second).to(first.dtype)


def moments(terms: Tensor, weights: Any) -> tuple[Tensor, Tensor]:
    """The weighted sums over the taps of a (term, tap, ...) tensor's terms, and of their products."""
    weighted = terms * weights
    return weighted.sum(1), torch.stack([(term * terms).sum(1) for term in weighted])


def dense(weights: Tensor, bias: Tensor, inputs: Tensor) -> Tensor:
    """A layer whose (output, input, ..., 1) weights are the same along the last axis."""
    return (weights[..., 0].movedim((0, 1), (-2, -1)) @ inputs.movedim(0, -2)).movedim(-2, 0) + bias


def follow(curve: Tensor, place: Tensor) -> Tensor:
    """A (2, knot, ..., 1) curve has the intercept and the slope from each knot on. Past its ends it is level."""
    place = place.clamp(0, curve.shape[1] - 1)
    intercept, slope = curve[..., 0].movedim(1, -1).gather(-1, place.long().expand(2, *place.shape))
    return intercept + slope * place


def solve(matrix: Tensor, wanted: Tensor) -> Tensor:
    return torch.linalg.solve_ex(matrix, wanted).result


def normal_equations(
    knots: Tensor, lower: Tensor, upper: Tensor, wanted: Tensor, weights: Tensor, size: int
) -> tuple[Tensor, Tensor]:
    """Of a least-squares fit. Each equation has a `lower` factor at each of its `knots`, and an `upper` at the next."""
    places, factors = torch.cat([knots, knots + 1]).long().movedim(0, -2), torch.cat([lower, upper]).movedim(0, -2)
    design = wanted.new_zeros((*wanted.shape[:-1], size, wanted.shape[-1])).scatter_add(-2, places, factors)
    weighted = design * weights[..., None, :]
    return weighted @ design.mT, weighted @ wanted[..., None]
