"""The custom operators behind the public calls. Each chooses its back end, and is opaque to `torch.compile`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor
from torch.library import custom_op

from . import gpu, host
from .plain import rendering, shrink
from .plain.budget import budget_on
from .plain.precision import input_gradients
from .task import Task


def apply(task: Task, target: Tensor, pairs: Tensor | None = None) -> Tensor:
    """Carries out a task whose tensors have been checked and detached."""
    return upsample(target, *task, pairs, target.requires_grad and torch.is_grad_enabled())


@custom_op("glup::upsample", mutates_args=())
def upsample(
    target: Tensor,
    guide: Tensor,
    small: Tensor | None,
    point: bool,
    method: str,
    labels: bool,
    bounds: list[float] | None,
    pairs: Tensor | None,
    differentiable: bool,
) -> Tensor:
    task, out = Task(guide, small, point, method, labels, bounds), _empty_result(target, guide)
    if not out.numel():
        return out
    if out.is_cpu:
        out = host.in_large_pages(out)
    # A gradient must belong to the very values that were returned, so the kernels don't stand in for the way there.
    if not differentiable and out.is_cpu:
        return host.render(task, target, pairs, out)
    if not differentiable and gpu.takes(target):
        return gpu.render(task, target, out)
    with torch.no_grad():
        return rendering.render(task, target, out)


@custom_op("glup::upsample_backward", mutates_args=())
def upsample_backward(
    gradient: Tensor,
    target: Tensor,
    guide: Tensor,
    small: Tensor | None,
    point: bool,
    method: str,
    labels: bool,
    bounds: list[float] | None,
) -> Tensor:
    if not target.numel():
        return torch.empty_like(target)
    with autograd_on():
        found = rendering.pull_back(Task(guide, small, point, method, labels, bounds), target, gradient.detach())
    return torch.empty_like(target).copy_(found)


@custom_op("glup::downsample", mutates_args=())
def downsample(image: Tensor, height: int, width: int, point: bool) -> Tensor:
    out = _empty_small(image, height, width)
    if not out.numel():
        return out
    if image.is_cpu:
        return host.downsample(image, point, out)
    return out.copy_(shrink.downsample(image, (height, width), point, budget_on(image.device, image.nbytes)))


@custom_op("glup::downsample_backward", mutates_args=())
def downsample_backward(gradient: Tensor, image: Tensor, point: bool) -> Tensor:
    if not image.numel():
        return torch.empty_like(image)
    with autograd_on():
        leaf = image.detach().requires_grad_()
        small = shrink.downsample(leaf, gradient.shape[2:], point, budget_on(image.device, image.nbytes))
        (found,) = torch.autograd.grad(small, leaf, gradient.detach().to(small.dtype))
    return torch.empty_like(image).copy_(found)


@custom_op("glup::pairs", mutates_args=(), device_types="cpu")
def pairs(guide: Tensor, small: Tensor, point: bool, method: str) -> Tensor:
    """The vector kernels' pairs. The other back ends choose theirs as they go."""
    return host.choose(guide, small, point, method, _empty_pairs(guide))


@contextmanager
def autograd_on() -> Iterator[None]:
    """Inside an operator autograd is shut off, and leaving inference mode is what turns it on again."""
    with torch.inference_mode(False), torch.enable_grad():
        yield


@upsample.register_fake
def _empty_result(target: Tensor, guide: Tensor, *_: Any) -> Tensor:
    return _empty((*target.shape[:2], *guide.shape[2:]), target, laid_out_as=guide if guide.shape[1] > 1 else target)


@downsample.register_fake
def _empty_small(image: Tensor, height: int, width: int, *_: Any) -> Tensor:
    return _empty((*image.shape[:2], height, width), image, laid_out_as=image)


@pairs.register_fake
def _empty_pairs(guide: Tensor, *_: Any) -> Tensor:
    dtype = torch.int16 if guide.dtype == torch.uint8 else torch.int32
    return guide.new_empty((guide.shape[0], *guide.shape[2:]), dtype=dtype)


def _empty(shape: tuple[int, ...], like: Tensor, laid_out_as: Tensor) -> Tensor:
    last = laid_out_as.stride(1) == 1 and laid_out_as.shape[1] > 1 and not laid_out_as.is_contiguous()
    layout = torch.channels_last if last else torch.contiguous_format
    return torch.empty(shape, dtype=like.dtype, device=like.device, memory_format=layout)


def _save_task(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
    ctx.save_for_backward(*inputs[:3])
    ctx.options = inputs[3:7]


def _target_gradient(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
    target, guide, small = ctx.saved_tensors
    task = Task(guide, small, *ctx.options)
    if torch.is_grad_enabled():  # The gradient will be differentiated in turn, so it needs the whole graph.
        (found,) = input_gradients(
            lambda leaf: [rendering.render(task, leaf, _empty_result(leaf, guide))], [target], [gradient]
        )
    else:
        found = upsample_backward(gradient, target, *task)
    return found, *[None] * 8


def _save_image(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
    ctx.save_for_backward(inputs[0])
    ctx.point = inputs[3]


def _image_gradient(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
    return downsample_backward(gradient, ctx.saved_tensors[0], ctx.point), None, None, None


upsample.register_autograd(_target_gradient, setup_context=_save_task)
downsample.register_autograd(_image_gradient, setup_context=_save_image)
for backward in (upsample_backward, downsample_backward):
    backward.register_fake(lambda gradient, image, *_: torch.empty_like(image))
