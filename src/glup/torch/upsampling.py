"""`upsample`: one shot, for small results that a network made."""

from typing import Any

from torch import Tensor

from glup.errors import InputError
from glup.kinds.general.devices import check_small_guide

from . import ops
from .checks import as_size, check_guide, check_method, check_small
from .engine import enlarge
from .task import Task


def upsample(
    guide: Tensor,
    small_target: Tensor,
    *,
    size: tuple[int, int] | int | None = None,
    small_guide: Tensor | None = None,
    method: str = "refined",
    **options: Any,
) -> Tensor:
    """Brings small masks, depth maps or features to the guide's size, with the guide's edges.

    Each image of the batch is treated as `glup.upsample` would treat it with `framing="stretch"`. Gradients reach
    `small_target` only.

    Parameters
    ----------
    guide : Tensor
        (N, 1 to 4, H, W), of floats, uint8 or uint16.
    small_target : Tensor
        (N, C, h, w), on the guide's device, of any size and aspect as long as it covers the same view.
    size : (height, width), optional
        The result's, if it is to be smaller than the guide. Flow is then in its pixels.
    small_guide : Tensor, optional
        The images that the network saw, in the guide's units.
    method : {"refined", "glu", "gnu"}
    **options
        `labels`, `clip`, `kind`, `framing`, `region`, `holes`, `dtype`, `enlarged` and `within`, as in `glup.upsample`.
        Each channel of a mask or of depth is a map of its own. Edits, `framing`, `region`, `tidy`, and the general
        method's `holes` and integer `dtype` run on the CPU, wherever the tensors are, and have no gradient.

    Returns
    -------
    Tensor
        (N, C, H, W), with the target's dtype and the guide's memory format. Classes give (N, 1, H, W) ids.

    Examples
    --------
    >>> import glup.torch, torch
    >>> glup.torch.upsample(torch.rand(2, 3, 480, 640), torch.rand(2, 1, 32, 32)).shape
    torch.Size([2, 1, 480, 640])
    """
    check_method(method)
    check_guide(guide)
    check_small(small_target, "the target", guide)
    if size is not None:
        if options.get("region") is not None:
            raise InputError("region is in the guide's pixels, which size would change; leave out one of the two")
        guide = ops.downsample(guide.detach(), *as_size(size, guide), False)
    if small_guide is not None:
        check_small(small_guide, "small_guide", guide)
        check_small_guide(*[each.movedim(1, 3) for each in (small_guide, guide, small_target)])
    return enlarge(Task(guide.detach(), None, False, method), small_target, {**options, "small_guide": small_guide})
