"""Hands CUDA tensors to the fused kernel, on the current stream and with PyTorch's own memory."""

import warnings
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .task import Task


def takes(target: Tensor) -> bool:
    """The kernel blends in float32, so a float64 target is better served by plain operations."""
    return target.is_cuda and target.dtype != torch.float64 and _kernels_work()


def render(task: Task, target: Tensor, out: Tensor) -> Tensor:
    from glup.backends.cuda import workspace
    from glup.kinds.general.cuda import rendering

    def allocate(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Tensor:
        # The caching allocator lends freed memory only to later work on the same stream, so it needs no wait.
        return torch.empty(shape, dtype=getattr(torch, dtype.name), device=out.device)

    with torch.cuda.device(out.device):
        torch.cuda.set_device(out.device)  # Makes its context current even on a new thread, for Numba to adopt.
        work = workspace.Workspace(torch.cuda.current_stream().cuda_stream, allocate)
        options = rendering.Options(task.method, task.labels, task.clip, task.point)
        for images in task.images(target, out):
            guide, small, small_target, result = (None if each is None else work.view(each) for each in images)
            rendering.render(work, guide, small, small_target, result, options)
    return out


@cache
def _kernels_work() -> bool:
    # PyTorch calls AMD's devices "cuda" too.
    if torch.version.hip is not None or find_spec("numba_cuda") is None:
        return False
    try:
        from glup.backends.cuda.workspace import check_gpu

        check_gpu()
    except Exception as error:  # Beside the wrong libraries, even importing numba-cuda can fail in any way.
        warnings.warn(f"CUDA tensors go through slower plain operations, because {error}", stacklevel=1)
        return False
    return True
