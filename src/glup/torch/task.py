"""One upsampling of a batch, as each back end receives it."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from glup.options import Clip, result_bounds


class Task(NamedTuple):
    guide: Tensor
    small: Tensor | None  # The guide as the operator saw it, if that is known,
    resizer: int  # and then its number among the core's resizers, which says where its samples lie.
    method: str
    labels: bool
    clip: Clip

    def result_shape(self, target: Tensor) -> torch.Size:
        return torch.Size((*target.shape[:2], *self.guide.shape[2:]))

    def small_size(self, target: Tensor) -> tuple[int, int]:
        """The target's size, once it is reduced along any axis on which it is larger than the guide."""
        return min(target.shape[2], self.guide.shape[2]), min(target.shape[3], self.guide.shape[3])

    def labelled(self, target: Tensor) -> bool:
        return self.labels or target.dtype == torch.bool

    def picks(self, target: Tensor) -> bool:
        return self.labelled(target) or self.method == "gnu"

    def bounds(self, dtype: torch.dtype) -> tuple[float, float]:
        """The range that `clip` and the dtype leave a result."""
        like = torch.empty(0, dtype=torch.float32 if dtype == torch.bfloat16 else dtype, device="cpu").numpy()
        low, high = result_bounds(False if self.clip in (None, True) else self.clip, like)
        if dtype == torch.bfloat16:
            return max(low, torch.finfo(dtype).min), min(high, torch.finfo(dtype).max)
        # The greatest 64-bit integers round up, out of their range, as floats.
        return low, high if dtype.is_floating_point or high < 2**53 else int(math.nextafter(high, 0))


def layout_of(tensor: Tensor) -> torch.memory_format:
    last = tensor.stride(1) == 1 and tensor.shape[1] > 1 and not tensor.is_contiguous()
    return torch.channels_last if last else torch.contiguous_format


def empty_like_layout(shape: tuple[int, ...], like: Tensor, layout: torch.memory_format) -> Tensor:
    """With the dtype and device of `like`."""
    return torch.empty(shape, dtype=like.dtype, device=like.device, memory_format=layout)


def channels_last(image: Tensor) -> Tensor:
    """One (C, H, W) image as the kernels take it: (H, W, C), without a copy unless it is bfloat16, which they lack."""
    return (image.float() if image.dtype == torch.bfloat16 else image).detach().permute(1, 2, 0)
