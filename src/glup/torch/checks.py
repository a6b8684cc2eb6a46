"""Checks the tensors and options that callers pass, in ways that `torch.compile` can trace."""

import math
from numbers import Integral
from typing import Any

import torch
from torch import Tensor
from torch.autograd.forward_ad import unpack_dual

from glup.engine.checks import check_choice
from glup.engine.fitting import DEVICE_METHODS, FitOptions
from glup.errors import InputError, InputTypeError

_GUIDES = (torch.float16, torch.bfloat16, torch.float32, torch.float64, torch.uint8, torch.uint16)
_IMAGES = (*_GUIDES, torch.bool, torch.int8, torch.int16, torch.int32, torch.int64)


class GridOptions(FitOptions):
    """The options of a fit whose samples stay on their grid."""

    def __post_init__(self) -> None:
        _check_options(self.ratio, self.size, self.max_pixels, self.method, self.sampling, self.optimize)


@torch.compiler.assume_constant_result  # So that it runs while tracing, and is not traced: it uses NumPy.
def _check_options(*values: Any) -> None:
    names = "ratio", "size", "max_pixels", "method", "sampling", "optimize"
    FitOptions(**dict(zip(names, values, strict=True))).check_on_grid("glup.torch")


def check_image(image: Any, name: str, guide: Tensor | None = None) -> None:
    if not isinstance(image, Tensor):
        raise InputTypeError(
            f"{name} is of type {type(image).__name__}, not a tensor; "
            "pass an NCHW tensor, or use glup's own functions for arrays"
        )
    if image.ndim != 4:
        remedy = "add the missing axes, as in image[None] or masks[:, None]" if image.ndim < 4 else "flatten the rest"
        raise InputError(
            f"{name} has {image.ndim} dimensions, with shape {tuple(image.shape)}, but must have 4: "
            f"(batch, channels, height, width); {remedy}"
        )
    if image.dtype not in _IMAGES or image.layout != torch.strided:
        raise InputTypeError(
            f"{name} is {image.dtype} ({image.layout}), but must be a dense tensor of bools, integers or floats; "
            "convert it first"
        )
    if 0 in image.shape[2:]:
        raise InputError(f"{name} is empty, with shape {tuple(image.shape)}; pass images of at least one pixel")
    if guide is not None and image.device != guide.device:
        raise InputError(
            f"{name} is on {image.device} but the guide is on {guide.device}; move both to the same device with .to()"
        )
    if unpack_dual(image).tangent is not None:  # A custom operator would drop it without a word.
        raise InputError(f"{name} has a tangent, but glup.torch has no forward-mode derivative; use backward()")


def check_small(image: Any, name: str, guide: Tensor) -> None:
    check_image(image, name, guide)
    if image.shape[0] != guide.shape[0]:
        raise InputError(
            f"{name} is a batch of {image.shape[0]} but the guide is a batch of {guide.shape[0]}; "
            "give each image its own guide, with expand if they share one"
        )


def check_guide(guide: Any) -> None:
    check_image(guide, "the guide")
    if guide.dtype not in _GUIDES:
        raise InputTypeError(f"the guide is {guide.dtype}, but must be uint8, uint16 or floats; convert it with .to()")
    if not 1 <= guide.shape[1] <= 4:
        remedy = "put them second with permute(0, 3, 1, 2)" if guide.shape[3] <= 4 else "pass at most four of them"
        raise InputError(
            f"the guide has shape {tuple(guide.shape)}, so {guide.shape[1]} channels, but may have 1 to 4; {remedy}"
        )


def check_method(method: str) -> None:
    if method not in DEVICE_METHODS:
        _check_options(None, None, None, method, "point", False)


def as_size(size: Any, guide: Tensor) -> tuple[int, int]:
    """A result's (height, width). One number serves for both, as it does in `interpolate`."""
    sides = tuple(size) if isinstance(size, tuple | list) else (size, size)
    if len(sides) != 2 or not all(isinstance(side, Integral | torch.SymInt) and int(side) > 0 for side in sides):
        raise InputError(f"size is {size!r}; give the result's (height, width), as whole numbers from 1 up")
    if sides[0] > guide.shape[2] or sides[1] > guide.shape[3]:
        raise InputError(
            f"size is {sides} but the guide is only {tuple(guide.shape[2:])}; "
            "a result has no more detail than its guide, so pass a larger guide, or resize the result"
        )
    return sides[0], sides[1]


def as_labels(labels: Any) -> bool:
    if not isinstance(labels, bool):
        check_choice("labels", labels, (True, False))
    return bool(labels)


def as_bounds(clip: Any) -> list[float] | None:
    """`clip`, as a `Task` holds it."""
    if clip is None or clip is True:
        return None
    try:
        low, high = (None, None) if clip is False else clip
        low, high = -math.inf if low is None else float(low), math.inf if high is None else float(high)
        if low <= high:
            return [low, high]
    except (TypeError, ValueError):
        pass
    raise InputError(f"clip is {clip!r}; give (low, high) with low no greater than high, or False")
