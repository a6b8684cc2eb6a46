"""`fit`, and the plans that it makes."""

from operator import index
from typing import Any

from torch import Tensor

from glup.errors import InputError

from . import ops
from .checks import GridOptions, check_guide, check_image, check_small
from .engine import any_size, enlarge
from .task import Task


class Plan:
    """How to bring any small results back to the size of one batch of guides. `fit` makes plans."""

    def __init__(self, guide: Tensor, options: GridOptions) -> None:
        self._guide, self._method, self._point = guide.detach(), options.method, options.sampling == "point"
        # `torch.compile` can't work out max_pixels for a symbolic shape, and `index` makes it compile for this one.
        shape = self.shape if options.max_pixels is None else tuple(map(index, self.shape))
        self._size = options.grid(shape).small_shape
        self._small = self.downsample(self._guide)
        self._pairs: Tensor | None = None

    def __repr__(self) -> str:
        return f"<glup.torch.Plan {tuple(self._small.shape)} to {self.shape}, {self._method}>"

    @property
    def small(self) -> Tensor:
        """The small copy of the guide, with its dtype and memory format. It is yours to change."""
        return self._small.clone()

    @property
    def shape(self) -> tuple[int, int]:
        """The guide's (height, width)."""
        return self._guide.shape[2], self._guide.shape[3]

    def apply(self, small_target: Tensor, **options: Any) -> Tensor:
        """Brings an (N, C, h, w) result for `small` to full size. The options are those of `upsample`."""
        check_small(small_target, "the target", self._guide)
        if small_target.shape[2:] != self._size and not any_size(options):
            raise InputError(
                f"the target's (height, width) is {tuple(small_target.shape[2:])} but this plan's small image's is "
                f"{self._size}; pass the result for plan.small, or call glup.torch.upsample for another size"
            )
        return enlarge(Task(self._guide, self._small, self._point, self._method), small_target, options, self._pairs)

    def downsample(self, images: Tensor) -> Tensor:
        """Samples other full-size images, such as trimaps, exactly as `small` was. It is differentiable."""
        check_image(images, "the tensor to downsample", self._guide)
        if images.shape[2:] != self.shape:
            raise InputError(
                f"the tensor to downsample has (height, width) {tuple(images.shape[2:])} but this plan's guide has "
                f"{self.shape}; pass a tensor of the guide's size"
            )
        return ops.downsample(images, *self._size, self._point)


def fit(
    guide: Tensor,
    ratio: float | None = None,
    *,
    size: tuple[int, int] | None = None,
    max_pixels: int | None = None,
    method: str = "refined",
    sampling: str = "point",
    optimize: bool = False,
) -> Plan:
    """Makes small copies of an (N, C, H, W) batch of guides, and a plan to bring results for them to full size.

    The options are those of `glup.fit`, but samples stay on their grid: `optimize` can't be turned on.

    Examples
    --------
    >>> import glup.torch, torch
    >>> plan = glup.torch.fit(torch.rand(1, 3, 480, 640), ratio=8)
    >>> plan.small.shape, plan.apply(1 - plan.small).shape
    (torch.Size([1, 3, 60, 80]), torch.Size([1, 3, 480, 640]))
    """
    options = GridOptions(
        ratio=ratio, size=size, max_pixels=max_pixels, method=method, sampling=sampling, optimize=optimize
    )
    check_guide(guide)
    # A copy, since the caller may read the next frames into the same tensor.
    plan = Plan(guide.detach().clone(), options)
    if guide.is_cpu and method != "refined":
        plan._pairs = ops.pairs(plan._guide, plan._small, plan._point, method)
    return plan
