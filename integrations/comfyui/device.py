"""Sends a node's enlargement to ComfyUI's GPU, where it has one."""

import warnings
from importlib import import_module
from typing import Any

import numpy as np
import torch

import glup
from glup.engine.request import Request
from glup.errors import warn
from glup.kinds.mask_reading import read_mask


def chosen_device() -> torch.device:
    return getattr(import_module("comfy.model_management"), "get_torch_device", lambda: torch.device("cpu"))()


def has_gpu() -> bool:
    return chosen_device().type != "cpu"


def upsample(image: np.ndarray, small: np.ndarray, framing: str = "auto", **options: Any) -> np.ndarray:
    """As `glup.upsample`, for floats. What only looks at the small picture stays on the host, which has it anyway."""
    from glup.torch.kinds.rendering import obstacle  # Late, as are those below: Numba would slow ComfyUI's start.

    if has_gpu() and not obstacle(Request.of(**options)):
        try:
            return _on_device(image, small, framing, options)
        except torch.cuda.OutOfMemoryError:
            warnings.warn("the GPU has too little free memory, so this ran on the CPU", stacklevel=1)
    return glup.upsample(image, small, framing=framing, **options)


def _on_device(image: np.ndarray, small: np.ndarray, framing: str, options: dict[str, Any]) -> np.ndarray:
    from glup.engine.enlarger import Enlarger
    from glup.kinds.depth import depth_channel

    request = Request.of(framing=framing, **options)
    placed = Enlarger(request, image, small, draws=False)
    target, notes = placed.target, placed.notes
    if request.kind.is_opacity:
        plane, opaque, guesses = read_mask(target, logits=request.logits)
        target, notes = plane[..., None] / np.float32(opaque), [*notes, *guesses]
    elif request.kind.is_map:
        target = depth_channel(target)[..., None]
    else:
        # A guide of one pixel is enough for a kind to refuse what it can't take.
        glup.upsample(image[:1, :1], target, framing="stretch", channel_axis=-1, **options)
    warn(notes)
    device = chosen_device()
    guide, values = (
        torch.tensor(np.ascontiguousarray(each), device=device).permute(2, 0, 1)[None] for each in (image, target)
    )
    rest = {name: options[name] for name in ("kind", *request.chosen("edges", "holes", "labels")) if name in options}
    result = glup.torch.upsample(guide, values, **rest)[0].permute(1, 2, 0).cpu().numpy()
    return result[..., 0] if request.kind.is_map else result
