"""What the kinds share in reading and writing tensors' values."""

import torch
from torch import Tensor

from glup.torch.task import value_range


def full_scale(dtype: torch.dtype) -> float:
    return 1.0 if dtype.is_floating_point or dtype == torch.bool else float(torch.iinfo(dtype).max)


def name_of(dtype: torch.dtype) -> str:
    return str(dtype).removeprefix("torch.")


def stored(values: Tensor, dtype: torch.dtype) -> Tensor:
    """Integers round and saturate, and NaN among them becomes 0."""
    if dtype.is_floating_point or not values.is_floating_point():
        return values.to(dtype)
    return (
        values > 0.5 if dtype == torch.bool else values.nan_to_num(0, 0, 0).round().clamp(*value_range(dtype)).to(dtype)
    )
