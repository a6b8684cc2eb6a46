"""`kind=` for tensors: a custom operator that hands each image to the arrays' call."""

import torch
from torch import Tensor
from torch.library import custom_op

from glup.api.upsample import upsample

from .task import as_array, channels_last


@custom_op("glup::redraw", mutates_args=())
def redraw(guide: Tensor, target: Tensor, kind: str) -> Tensor:
    out = _empty_result(guide, target, kind)
    for *images, result in zip(guide, target, out, strict=True):
        photo, small = (as_array(channels_last(image.cpu())) for image in images)
        full = upsample(photo, small, kind=kind, framing="stretch", channel_axis=-1)  # type: ignore[arg-type]
        result.copy_(torch.from_numpy(full).permute(2, 0, 1))
    return out


@redraw.register_fake
def _empty_result(guide: Tensor, target: Tensor, kind: str) -> Tensor:
    last = guide.is_contiguous(memory_format=torch.channels_last) and not guide.is_contiguous()
    shape, layout = (*target.shape[:2], *guide.shape[2:]), torch.channels_last if last else torch.contiguous_format
    return torch.empty(shape, dtype=target.dtype, device=target.device, memory_format=layout)
