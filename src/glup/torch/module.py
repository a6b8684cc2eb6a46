"""`Accelerated`: a network that runs small and answers at full size."""

from collections.abc import Callable
from typing import Any

from torch import Tensor, jit, nn
from torch.utils._pytree import tree_map_only

from glup.engine.calls import check_operator
from glup.errors import InputError, OperatorError

from .checks import GridOptions, check_guide
from .engine import any_size, check_options
from .plan import Plan
from .upsampling import upsample

_NO_TORCHSCRIPT = "TorchScript can't hold glup's operators, which are Python; use torch.export.export or torch.compile"


class Accelerated(nn.Module):
    """Runs a network on a small copy of its first argument, and brings what it returns to full size.

    Other NCHW and NHW arguments of the same size are downsampled with it. Of the results, NCHW tensors of any size
    and NHW tensors of the small size are upsampled, and the rest pass through. Both may be in tuples, lists and dicts.

    Parameters
    ----------
    network : module or callable
        It becomes the attribute `network`, and trains through the upsampling.
    ratio, size, max_pixels, method, sampling
        As for `fit`, except that the default sampling is "area", on which networks do better.
    **options
        As in `upsample`.

    Examples
    --------
    >>> import glup.torch, torch
    >>> model = glup.torch.Accelerated(torch.nn.Conv2d(3, 1, 3, padding=1), ratio=8)
    >>> model(torch.rand(2, 3, 480, 640)).shape
    torch.Size([2, 1, 480, 640])
    """

    def __init__(
        self,
        network: Callable[..., Any],
        ratio: float | None = None,
        *,
        size: tuple[int, int] | None = None,
        max_pixels: int | None = None,
        method: str = "refined",
        sampling: str = "area",
        **options: Any,
    ) -> None:
        super().__init__()
        check_operator(network)
        check_options(method, options)
        self.network, self._enlarging = network, options
        self._options = GridOptions(
            ratio=ratio, size=size, max_pixels=max_pixels, method=method, sampling=sampling, optimize=False
        )

    def __prepare_scriptable__(self) -> None:
        raise InputError(_NO_TORCHSCRIPT)

    def forward(self, images: Tensor, *arguments: Any, **keywords: Any) -> Any:
        if jit.is_tracing():
            raise InputError(_NO_TORCHSCRIPT)
        check_guide(images)
        plan, upsampled = Plan(images, self._options), []
        small = plan.small

        def shrink(tensor: Tensor) -> Tensor:
            if tensor.shape[1:] == plan.shape:
                return shrink(tensor[:, None])[:, 0]
            return plan.downsample(tensor) if tensor.shape[2:] == plan.shape else tensor

        def enlarge(tensor: Tensor) -> Tensor:
            if tensor.shape == (small.shape[0], *small.shape[2:]):
                return enlarge(tensor[:, None])[:, 0]
            if tensor.ndim != 4 or tensor.shape[0] != small.shape[0]:
                return tensor
            upsampled.append(tensor)
            if tensor.shape[2:] == small.shape[2:] or any_size(self._enlarging):
                return plan.apply(tensor, **self._enlarging)
            return upsample(images, tensor, method=self._options.method, **self._enlarging)

        arguments, keywords = tree_map_only(Tensor, shrink, (arguments, keywords))
        result = tree_map_only(Tensor, enlarge, self.network(small, *arguments, **keywords))
        if not upsampled:
            raise OperatorError(
                f"the network returned no image; return a tensor of shape ({len(small)}, channels, height, width), "
                "or a tuple or dict with one"
            )
        return result
