"""For tensors, the kinds and the other options: a custom operator hands them to the engine or to plain operations."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.library import custom_op

from glup.engine.request import PARTNERS, PlacedKeywords, Request, TargetKeywords
from glup.errors import InputError, InputTypeError
from glup.kinds.classes import id_dtype
from glup.kinds.table import FLOW, KINDS

from . import host, ops
from .checks import as_bounds, as_labels, check_small
from .kinds import rendering
from .plain.precision import input_gradients
from .task import Task, as_array, channels_last

# What the differentiable back ends do without being asked, and what has no meaning for tensors.
_USUAL = {"framing": "stretch"}
_ARRAYS_ONLY = "channel_axis", "device"


def enlarge(task: Task, target: Tensor, options: Mapping[str, Any], pairs: Tensor | None = None) -> Tensor:
    """`options` are those of `glup.upsample`. The task's small image is a plan's."""
    task = task._replace(labels=as_labels(options.get("labels", False)), bounds=as_bounds(options.get("clip")))
    dtype = options.get("dtype") or target.dtype
    if not isinstance(dtype, torch.dtype):
        raise InputTypeError(f"dtype is {dtype!r}; give one of PyTorch's, such as torch.float32")
    if dtype.is_floating_point and target.is_floating_point() and options.get("kind") is None:
        target = target.to(dtype)
    partners = {name: options[name] for name in options if name in PARTNERS and options[name] is not None}
    for name, image in partners.items():
        check_small(image, name, task.guide)
    rest = {
        name: value
        for name, value in options.items()
        if name not in ("labels", "clip", "dtype", *PARTNERS) and value is not None and not _is_usual(name, value)
    }
    if dtype != target.dtype or (options.get("kind") and options.get("dtype")):
        rest["dtype"] = str(dtype).removeprefix("torch.")
    if not rest and all(name == "small_guide" for name in partners):
        small = partners["small_guide"].detach() if partners else task.small
        return ops.apply(task._replace(small=small), target, pairs)
    text = encoded(task.method, task.labels, options.get("clip"), tuple(partners), **rest)
    kind, given = KINDS[rest.get("kind")], options.get("dtype") is not None
    if kind.has_ids and target.shape[1] > 1 and not given:
        dtype = getattr(torch, id_dtype(target.shape[1]))
    elif (kind is FLOW or rest.get("logits")) and not (given or dtype.is_floating_point):
        dtype = torch.float32
    trains = target.requires_grad and torch.is_grad_enabled() and not kind.has_ids
    cause = (_obstacle(text) if kind.name else next(iter(rest), None)) or (not dtype.is_floating_point and "dtype")
    if trains and cause:
        raise InputError(f"{cause} has no gradient; detach the target, or leave that option out to train")
    images = [image.detach() for image in partners.values()]
    return redraw(
        task.guide, target if trains else target.detach(), task.small, task.point, text, images, dtype, trains
    )


def check_options(method: str, options: Mapping[str, Any]) -> None:
    """For options that are given before there is a target."""
    rest = {name: value for name, value in options.items() if name not in ("labels", "clip", "dtype")}
    Request.of(dict.fromkeys(rest.keys() - TargetKeywords.__annotations__), TargetKeywords)
    as_bounds(options.get("clip"))
    encoded(method, as_labels(options.get("labels", False)), options.get("clip"), (), **rest)


def any_size(options: Mapping[str, Any]) -> bool:
    """Whether a target may have another size than the small image that it was made from."""
    return options.get("kind") is not None or not _is_usual("framing", options.get("framing", "stretch"))


def _is_usual(name: str, value: Any) -> bool:
    return name in _USUAL and isinstance(value, str) and value == _USUAL[name]


@torch.compiler.assume_constant_result  # So that it runs while tracing, and is not traced: it uses NumPy.
def encoded(method: str, labels: bool, clip: Any, partners: tuple[str, ...], **options: Any) -> str:
    """Checked options, in a form that a custom operator can take."""
    for name in _ARRAYS_ONLY:
        if name in options:
            raise InputTypeError(f"{name} is for arrays: a tensor's channels come second, and it has its device")
    if options.get("extend"):
        raise InputError("extend is for arrays, since the images of a batch would each get a size of their own")
    options |= {"dtype": "float32"} if options.get("dtype") == "bfloat16" else {}
    own = {"method": method, "labels": labels, "clip": clip, **dict.fromkeys(partners, "a tensor")}
    Request.of(options, PlacedKeywords, **own)
    return json.dumps(own | options, default=lambda value: np.asarray(value).tolist())


@torch.compiler.assume_constant_result
def _obstacle(options: str) -> str | None:
    return rendering.obstacle(_request(options))


def _request(options: str) -> Request:
    return Request.of(**json.loads(options), channel_axis=-1)


@custom_op("glup::redraw", mutates_args=())
def redraw(
    guide: Tensor,
    target: Tensor,
    small: Tensor | None,
    point: bool,
    options: str,
    partners: list[Tensor],
    dtype: torch.dtype,
    differentiable: bool = False,
) -> Tensor:
    request, out = _request(options), _empty_result(guide, target, small, point, options, partners, dtype)
    if not out.numel():
        return out
    # A gradient must belong to the very values that were returned, so the kernels don't stand in for the way there.
    if (differentiable or not out.is_cpu) and request.kind.name and not rendering.obstacle(request):
        if out.is_cpu:
            _check_values(request, target)
        with torch.no_grad():
            return rendering.render(request, guide, target, out)
    out = host.in_large_pages(out) if out.is_cpu else out
    names = [name for name in json.loads(options) if name in PARTNERS]
    # A kind whose result has its target's channels can write it in place.
    in_place = (
        out.is_cpu and dtype == target.dtype != torch.bfloat16 and request.kind.is_data and not request.kind.has_ids
    )
    for index, result in enumerate(out):
        photo, image, *others = (as_array(channels_last(each[index].cpu())) for each in (guide, target, *partners))
        seen = None if small is None else as_array(channels_last(small[index].cpu()))
        own = replace(request, **dict(zip(names, others, strict=True)))
        if in_place:
            host.enlarged(own, photo, image, seen, point, out=as_array(channels_last(result)))
            continue
        pixels = np.atleast_3d(host.enlarged(own, photo, image, seen, point))
        if pixels.shape[2] != len(result):
            raise InputError(
                "a grey edit of a part of a colour photo has a result in colour; expand it to three channels"
            )
        result.copy_(torch.from_numpy(pixels).permute(2, 0, 1))
    return out


def _check_values(request: Request, target: Tensor) -> None:
    """Where the values can be seen, a kind refuses what it would in an array. A guide of one pixel costs least."""
    for image in target:
        host.enlarged(request, np.zeros((1, 1, 1), np.uint8), as_array(channels_last(image)))


@custom_op("glup::redraw_backward", mutates_args=())
def redraw_backward(gradient: Tensor, target: Tensor, guide: Tensor, options: str) -> Tensor:
    if not target.numel():
        return torch.empty_like(target)
    with ops.autograd_on():
        found = rendering.pull_back(_request(options), guide, target, gradient.detach())
    return torch.empty_like(target).copy_(found)


@redraw.register_fake
def _empty_result(guide: Tensor, target: Tensor, *rest: Any) -> Tensor:
    last = guide.is_contiguous(memory_format=torch.channels_last) and not guide.is_contiguous()
    channels = min(1, target.shape[1]) if KINDS[json.loads(rest[2]).get("kind")].has_ids else target.shape[1]
    shape, layout = (
        (target.shape[0], channels, *guide.shape[2:]),
        torch.channels_last if last else torch.contiguous_format,
    )
    return torch.empty(shape, dtype=rest[4], device=target.device, memory_format=layout)


def _save_inputs(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
    ctx.save_for_backward(*inputs[:2])
    ctx.options = inputs[4]


def _target_gradient(ctx: Any, gradient: Tensor) -> tuple[Any, ...]:
    guide, target = ctx.saved_tensors
    if torch.is_grad_enabled():  # The gradient will be differentiated in turn, so it needs the whole graph.
        request = _request(ctx.options)
        (found,) = input_gradients(
            lambda leaf: [rendering.render(request, guide, leaf, torch.empty_like(gradient))], [target], [gradient]
        )
    else:
        found = redraw_backward(gradient, target, guide, ctx.options)
    return None, found, None, None, None, [], None, None


redraw.register_autograd(_target_gradient, setup_context=_save_inputs)
redraw_backward.register_fake(lambda gradient, target, *_: torch.empty_like(target))
