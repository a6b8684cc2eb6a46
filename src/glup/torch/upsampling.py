"""`upsample`: one shot, for small results that a network made."""

from torch import Tensor

from glup.devices import AREA, check_method
from glup.options import Clip

from .checks import check_guide, check_image, check_small_guide
from .ops import apply
from .task import Task


def upsample(
    guide: Tensor,
    small_target: Tensor,
    *,
    small_guide: Tensor | None = None,
    method: str = "refined",
    labels: bool = False,
    clip: Clip = None,
) -> Tensor:
    """Brings small masks, depth maps or features to the guide's size, with the guide's edges.

    Each image of the batch is treated as `glup.upsample` would treat it. Gradients reach `small_target` only.

    Parameters
    ----------
    guide : Tensor
        (N, 1 to 4, H, W), of floats, uint8 or uint16.
    small_target : Tensor
        (N, C, h, w), on the guide's device, of any size and aspect as long as it covers the same view.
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
    check_image(small_target, "the target", guide)
    if small_guide is not None:
        check_small_guide(small_guide, guide, small_target)
    return apply(Task(guide, small_guide, AREA, method, labels, clip), small_target)
