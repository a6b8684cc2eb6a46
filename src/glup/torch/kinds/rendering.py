"""Hands a batch to its kind, as many items at a time as fit the budget."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import torch
from torch import Tensor

from glup.backends.tensors.bands import spans
from glup.engine.request import Request
from glup.kinds import table
from glup.torch.plain.budget import budget_on
from glup.torch.plain.precision import full_precision

from .colours import Guide
from .depth import upsample_depth
from .mask import upsample_mask
from .regression import upsample_classes, upsample_features
from .values import stored
from .vectors import upsample_flow, upsample_normals

# Each takes a guide, the target, the dtype if one was asked for, a budget, and the kind's options.
_FUNCTIONS: dict[table.Kind, Callable[..., Any]] = {
    table.MASK: upsample_mask,
    table.DEPTH: upsample_depth,
    table.CLASSES: upsample_classes,
    table.FLOW: upsample_flow,
    table.NORMALS: upsample_normals,
    table.FEATURES: upsample_features,
}
# Only the host has these. They look at the data, or walk through it.
_ON_THE_HOST = "framing", "region", "tidy"
# About the most bytes that an item holds for each pixel, beside what its kind cuts into bands.
_PIXEL_BYTES = 400

Piece = tuple[tuple[Any, ...], Tensor]


def obstacle(request: Request) -> str | None:
    """What keeps a request from these operations, if anything does."""
    if request.kind.name and request.kind not in _FUNCTIONS:
        return f"the kind {request.kind.name}"
    return next(iter(request.chosen(*_ON_THE_HOST, *([] if request.kind.name else ["holes", "dtype"]))), None)


def render(request: Request, guide: Tensor, target: Tensor, out: Tensor) -> Tensor:
    with full_precision(target):
        for place, values in _pieces(request, guide, target, out.dtype):
            _signed(out)[place] = _signed(stored(values, out.dtype))
    return out


def pull_back(request: Request, guide: Tensor, target: Tensor, gradient: Tensor) -> Tensor:
    """The target's gradient, given the result's. Each piece is made again, and its bands once more."""
    leaf = target.detach().requires_grad_()
    with full_precision(target):
        for place, values in _pieces(request, guide, leaf, gradient.dtype):
            # The pieces of one image share how its regression was judged.
            values.backward(gradient[place].to(values.dtype), retain_graph=True)
    assert leaf.grad is not None
    return leaf.grad


def _signed(tensor: Tensor) -> Tensor:
    """The same bits. Few operations take uint16."""
    return tensor.view(torch.int16) if tensor.dtype == torch.uint16 else tensor


def _pieces(request: Request, guide: Tensor, target: Tensor, dtype: torch.dtype) -> Iterator[Piece]:
    """Each piece's place in the result, and its values."""
    kind, (images, channels), pixels = request.kind, target.shape[:2], guide[0, 0].numel()
    options = {name: value for name, value in request.for_kind.items() if name != "dtype"}
    working = torch.float64 if target.dtype == torch.float64 else torch.float32
    budget = budget_on(target.device, images * pixels * dtype.itemsize)
    enlarge = partial(_FUNCTIONS[kind], dtype=dtype if request.dtype else None, budget=budget, **options)
    if kind.is_map:
        for part in spans(images * channels, _PIXEL_BYTES * pixels, budget):
            items = torch.arange(part.start, part.stop, device=target.device)
            place = items // channels, items % channels
            yield (
                place,
                enlarge(Guide.of(_signed(guide)[place[0]].view(guide.dtype), working), target.flatten(0, 1)[part]),
            )
        return
    for part in spans(images, 3 * _PIXEL_BYTES * pixels, budget):
        result, first = enlarge(Guide.of(guide[part], working), target[part].transpose(0, 1)), 0
        for values in [result] if isinstance(result, Tensor) else result:
            yield (part, slice(first, first + len(values))), values.transpose(0, 1)
            first += len(values)
