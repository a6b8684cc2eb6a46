"""One upsampling of a batch, as each back end receives it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from glup.kinds.general.bounds import Clipping, result_bounds


class Task(NamedTuple):
    """Its fields are of the kinds that a custom operator can take."""

    guide: Tensor
    small: Tensor | None  # The guide as the operator saw it, if that is known,
    point: bool  # and whether that was by point samples.
    method: str
    labels: bool = False
    bounds: list[float] | None = None  # `clip`, with False as two infinities.

    @property
    def clip(self) -> Clipping:
        if self.bounds is None:
            return None
        low, high = self.bounds
        return False if (low, high) == (-math.inf, math.inf) else (low, high)

    def images(self, target: Tensor, out: Tensor) -> Iterator[tuple[Tensor, Tensor | None, Tensor, Tensor]]:
        """Each image's guide, small guide, target and result as the kernels take them. The caller fills the result."""
        for index, result in enumerate(out):
            small = None if self.small is None else channels_last(self.small[index])
            into = channels_last(result)
            yield channels_last(self.guide[index]), small, channels_last(target[index]), into
            if into.dtype != result.dtype:
                result.copy_(into.permute(2, 0, 1))


def channels_last(image: Tensor) -> Tensor:
    """One (C, H, W) image as (H, W, C), without a copy unless it is bfloat16, which the kernels lack."""
    return (image.float() if image.dtype == torch.bfloat16 else image).detach().permute(1, 2, 0)


def as_array(tensor: Tensor) -> np.ndarray:
    """A view of a CPU tensor. Its own `numpy()` would forbid `resize_` on it for good."""
    return torch.from_dlpack(tensor).numpy()


def value_range(dtype: torch.dtype, clip: Clipping = None) -> tuple[float, float]:
    """The range that a dtype and the caller's `clip` leave a result, whatever the target holds."""
    like = torch.empty(0, dtype=torch.float32 if dtype == torch.bfloat16 else dtype, device="cpu").numpy()
    low, high = result_bounds(clip or False, like)
    if dtype.is_floating_point:
        return max(low, torch.finfo(dtype).min), min(high, torch.finfo(dtype).max)
    # The greatest 64-bit integers round up, out of their range, as floats.
    return low, high if high < 2**53 else int(math.nextafter(high, 0))
