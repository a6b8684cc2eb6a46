"""Cuts work into pieces that fit a budget of memory."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.utils.checkpoint import checkpoint

Result = TypeVar("Result")

# Smaller pieces would save nothing worth their launches.
LEAST_BUDGET = 1 << 26


def budget_for(result_bytes: int) -> int:
    """The bytes that one piece may use. The rest of the result's own size is left for what lasts between pieces."""
    return max(result_bytes // 2, LEAST_BUDGET)


def spans(stop: int, cost: float, budget: float, start: int = 0) -> Iterator[slice]:
    """Runs of at least one item, each item costing `cost` bytes."""
    step = max(1, int(budget / cost))
    return (slice(first, min(first + step, stop)) for first in range(start, stop, step))


def fill_tiles(out: Tensor, tile: Callable[[slice, slice], Tensor], row_cost: int, budget: int) -> Tensor:
    """Fills an (N, channel, ..., row, column) tensor from `tile(channels, rows)`.

    `row_cost` is for one row of one channel.
    """
    for rows in spans(out.shape[-2], row_cost, budget):
        for channels in spans(out.shape[1], row_cost * (rows.stop - rows.start), budget):
            out[:, channels, ..., rows, :] = recomputed(tile, channels, rows)
    return out


def recomputed(piece: Callable[..., Result], *arguments: Any) -> Result:
    """Calls a function. Under autograd its steps are not kept, but made again when they are needed."""
    if not torch.is_grad_enabled():
        return piece(*arguments)
    return checkpoint(piece, *arguments, use_reentrant=False, preserve_rng_state=False)


def possibly(mask: Tensor) -> bool:
    """False if the mask is known to be empty. Only on the CPU can that be known without waiting for the device."""
    return not mask.is_cpu or bool(mask.any())


def beside(tensor: Tensor, table: np.ndarray) -> Tensor:
    """A table of the grid's, on the tensor's device: as indices or as float32."""
    dtype = np.float32 if table.dtype.kind == "f" else np.int64
    return torch.from_numpy(table.astype(dtype)).to(tensor.device, non_blocking=True)


def clamped_range(start: int, stop: int, size: int, device: torch.device) -> Tensor:
    """Indices along an axis whose edge repeats."""
    return torch.arange(start, stop, device=device).clamp(0, size - 1)


def working_dtype(dtype: torch.dtype) -> torch.dtype:
    return torch.float32 if dtype.itemsize <= 2 or dtype == torch.float32 else torch.float64
