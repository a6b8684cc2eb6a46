"""`upsample`: one shot, for small results that a network made."""

import torch
from torch import Tensor

from glup.api.devices import check_method, check_small_guide
from glup.api.options import Clip, Kind
from glup.errors import InputError

from .checks import as_bounds, as_labels, check_guide, check_kind, check_small
from .kinds import redraw
from .ops import apply
from .task import Task


def upsample(
    guide: Tensor,
    small_target: Tensor,
    *,
    kind: Kind | None = None,
    small_guide: Tensor | None = None,
    method: str = "refined",
    labels: bool = False,
    clip: Clip = None,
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
    kind : {"mask", "depth", "edit"}, optional
        As in `glup.upsample`, with each channel a mask or a depth map of its own. It runs on the CPU, wherever
        the tensors are, and has no gradient.
    small_guide : Tensor, optional
        The images that the network saw, in the guide's units.
    method : {"refined", "glu", "gnu"}
    labels, clip
        As in `glup.Plan.apply`.

    Returns
    -------
    Tensor
        (N, C, H, W), with the target's dtype and the guide's memory format.

    Examples
    --------
    >>> import glup.torch, torch
    >>> glup.torch.upsample(torch.rand(2, 3, 480, 640), torch.rand(2, 1, 32, 32)).shape
    torch.Size([2, 1, 480, 640])
    """
    check_method(method, "glup.torch")
    check_guide(guide)
    check_small(small_target, "the target", guide)
    if kind is not None:
        check_kind(kind, method, labels, clip is None and small_guide is None)
        if small_target.requires_grad and torch.is_grad_enabled():
            raise InputError(f"the kind {kind} has no gradient; detach the target, or leave kind out to train")
        return redraw(guide.detach(), small_target.detach(), kind)
    if small_guide is not None:
        check_small(small_guide, "small_guide", guide)
        check_small_guide(*[each.movedim(1, 3) for each in (small_guide, guide, small_target)])
        small_guide = small_guide.detach()
    return apply(Task(guide.detach(), small_guide, False, method, as_labels(labels), as_bounds(clip)), small_target)
