"""The custom operators behind the public calls. Each chooses its back end, and is opaque to `torch.compile`."""

from typing import Any

import torch
from torch import Tensor
from torch.library import custom_op

from . import gpu, host
from .checks import bounds_to_clip, clip_to_bounds
from .plain import rendering, shrink
from .plain.bands import budget_for
from .task import Task, empty_like_layout, layout_of


def apply(task: Task, target: Tensor, pairs: Tensor | None = None) -> Tensor:
    """Carries out a task whose tensors have been checked."""
    small = None if task.small is None else task.small.detach()
    differentiable = target.requires_grad and torch.is_grad_enabled()
    options = task.resizer, task.method, bool(task.labels), clip_to_bounds(task.clip)
    return upsample(target, task.guide.detach(), small, *options, pairs, differentiable)


@custom_op("glup::upsample", mutates_args=())
def upsample(
    target: Tensor,
    guide: Tensor,
    small: Tensor | None,
    resizer: int,
    method: str,
    labels: bool,
    bounds: list[float] | None,
    pairs: Tensor | None,
    differentiable: bool,
) -> Tensor:
    task, out = _task(guide, small, resizer, method, labels, bounds), _empty_result(target, guide)
    if not len(out):
        return out
    if out.is_cpu:
        out = host.in_large_pages(out)
    # A gradient must belong to the very values that were returned, so the kernels don't stand in for the way there.
    if not differentiable and out.is_cpu:
        return host.render(task, target, pairs, out)
    if not differentiable and gpu.takes(task, target):
        return gpu.render(task, target, out)
    return render_plainly(task, target, out)


@torch.no_grad()
def render_plainly(task: Task, target: Tensor, out: Tensor) -> Tensor:
    return rendering.render(task, target, out)


@custom_op("glup::upsample_backward", mutates_args=())
def upsample_backward(
    gradient: Tensor,
    target: Tensor,
    guide: Tensor,
    small: Tensor | None,
    resizer: int,
    method: str,
    labels: bool,
    bounds: list[float] | None,
) -> Tensor:
    if not len(target):
        return torch.empty_like(target)
    # Inside an operator autograd is shut off, and leaving inference mode is what turns it on again.
    with torch.inference_mode(False), torch.enable_grad():
        task = _task(guide, small, resizer, method, labels, bounds)
        found = rendering.pull_back(task, target, gradient.detach())
    return torch.empty_like(target).copy_(found)


@custom_op("glup::downsample", mutates_args=())
def downsample(image: Tensor, height: int, width: int, point: bool) -> Tensor:
    out = _empty_small(image, height, width, point)
    if not len(out):
        return out
    if image.is_cpu:
        return host.downsample(image, point, out)
    return out.copy_(shrink.downsample(image, (height, width), point, budget_for(image.nbytes)))


@custom_op("glup::pairs", mutates_args=(), device_types="cpu")
def pairs(guide: Tensor, small: Tensor, resizer: int, method: str) -> Tensor:
    """The vector kernels' pairs. The other back ends choose theirs as they go."""
    return host.choose(Task(guide, small, resizer, method, False, None), _empty_pairs(guide))


def _task(guide: Tensor, small: Tensor | None, resizer: int, method: str, labels: bool, bounds: Any) -> Task:
    return Task(guide, small, resizer, method, labels, bounds_to_clip(bounds))


def _empty_result(target: Tensor, guide: Tensor, *_: Any) -> Tensor:
    layout = layout_of(guide if guide.shape[1] > 1 else target)
    return empty_like_layout((*target.shape[:2], *guide.shape[2:]), target, layout)


def _empty_small(image: Tensor, height: int, width: int, _: bool) -> Tensor:
    return empty_like_layout((*image.shape[:2], height, width), image, layout_of(image))


def _empty_pairs(guide: Tensor, *_: Any) -> Tensor:
    dtype = torch.int16 if guide.dtype == torch.uint8 else torch.int32
    return guide.new_empty((guide.shape[0], *guide.shape[2:]), dtype=dtype)


def _save(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
    ctx.save_for_backward(*inputs[:3])
    ctx.options = inputs[3:7]


def _backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
    target, guide, small = ctx.saved_tensors
    if torch.is_grad_enabled():  # The gradient will be differentiated in turn, so it needs the whole graph.
        result = rendering.render(_task(guide, small, *ctx.options), target, _empty_result(target, guide))
        (found,) = torch.autograd.grad(result, target, gradient, create_graph=True)
    else:
        found = upsample_backward(gradient, target, guide, small, *ctx.options)
    return found, *[None] * 8


upsample.register_fake(_empty_result)
upsample.register_autograd(_backward, setup_context=_save)
upsample_backward.register_fake(lambda gradient, target, *_: torch.empty_like(target))
downsample.register_fake(_empty_small)
pairs.register_fake(_empty_pairs)
