"""Keeps autocast, which would round the regressions too coarsely, out of the work and all its derivatives."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import Tensor

Work = Callable[..., Sequence[Tensor]]


def full_precision(tensor: Tensor) -> AbstractContextManager[Any]:
    kind = tensor.device.type
    return torch.autocast(kind, enabled=False) if torch.amp.is_autocast_available(kind) else nullcontext()


def input_gradients(work: Work, inputs: Sequence[Tensor], gradients: Sequence[Tensor]) -> Sequence[Tensor]:
    """The gradients of `work`'s inputs, given those of its results. They can be differentiated in turn."""
    count = len(inputs)

    def pull_back(*tensors: Tensor) -> Sequence[Tensor]:
        leaves = tensors[:count]
        return torch.autograd.grad(work(*leaves), leaves, tensors[count:], create_graph=True, materialize_grads=True)

    return _Sealed.apply(pull_back, *inputs, *gradients)


class _Sealed(torch.autograd.Function):
    """Work as one step of the graph. Its own steps, left in the graph, would obey the autocast of a later backward."""

    @staticmethod
    def forward(ctx: Any, work: Work, *tensors: Tensor) -> tuple[Tensor, ...]:
        ctx.work = work
        ctx.save_for_backward(*tensors)
        with torch.enable_grad(), full_precision(tensors[0]):
            return tuple(result.detach() for result in work(*(each.detach().requires_grad_() for each in tensors)))

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        return None, *input_gradients(ctx.work, ctx.saved_tensors, gradients)
