"""For tensors, the options that only the engine has: a custom operator hands it each image, on the CPU."""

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
from glup.kinds.table import KINDS

from . import host, ops
from .checks import as_bounds, as_labels, check_small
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
    if dtype.is_floating_point and target.is_floating_point():
        target = target.to(dtype)
    partners = {name: options[name] for name in options if name in PARTNERS and options[name] is not None}
    for name, image in partners.items():
        check_small(image, name, task.guide)
    rest = {
        name: value
        for name, value in options.items()
        if name not in ("labels", "clip", "dtype", *PARTNERS) and value is not None and not _is_usual(name, value)
    }
    if dtype != target.dtype:
        rest["dtype"] = str(dtype).removeprefix("torch.")
    if not rest and all(name == "small_guide" for name in partners):
        small = partners["small_guide"].detach() if partners else task.small
        return ops.apply(task._replace(small=small), target, pairs)
    text = encoded(task.method, task.labels, options.get("clip"), tuple(partners), **rest)
    if target.requires_grad and torch.is_grad_enabled():
        cause = f"the kind {rest['kind']}" if "kind" in rest else next(iter(rest))
        raise InputError(f"{cause} has no gradient; detach the target, or leave that option out to train")
    if KINDS[rest.get("kind")].has_ids and target.shape[1] > 1 and options.get("dtype") is None:
        dtype = getattr(torch, id_dtype(target.shape[1]))
    images = [image.detach() for image in partners.values()]
    return redraw(task.guide, target.detach(), task.small, task.point, text, images, dtype)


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


@custom_op("glup::redraw", mutates_args=())
def redraw(
    guide: Tensor,
    target: Tensor,
    small: Tensor | None,
    point: bool,
    options: str,
    partners: list[Tensor],
    dtype: torch.dtype,
) -> Tensor:
    named = json.loads(options)
    request, out = Request.of(**named, channel_axis=-1), _empty_result(guide, target, small, point, options, [], dtype)
    names = [name for name in named if name in PARTNERS]
    for index, result in enumerate(out):
        photo, image, *others = (as_array(channels_last(each[index].cpu())) for each in (guide, target, *partners))
        seen = None if small is None else as_array(channels_last(small[index].cpu()))
        own = replace(request, **dict(zip(names, others, strict=True)))
        pixels = np.atleast_3d(host.enlarged(own, photo, image, seen, point))
        if pixels.shape[2] != len(result):
            raise InputError(
                "a grey edit of a part of a colour photo has a result in colour; expand it to three channels"
            )
        result.copy_(torch.from_numpy(pixels).permute(2, 0, 1))
    return out


@redraw.register_fake
def _empty_result(guide: Tensor, target: Tensor, *rest: Any) -> Tensor:
    last = guide.is_contiguous(memory_format=torch.channels_last) and not guide.is_contiguous()
    channels = 1 if KINDS[json.loads(rest[2]).get("kind")].has_ids else target.shape[1]
    shape, layout = (len(target), channels, *guide.shape[2:]), torch.channels_last if last else torch.contiguous_format
    return torch.empty(shape, dtype=rest[-1], device=target.device, memory_format=layout)
