"""Hands CPU tensors to the vector kernels, one image at a time."""

import ctypes
import mmap
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from glup.backends.cpu.shrink import pick
from glup.backends.grid import Grid
from glup.engine.arrays import Packaging
from glup.engine.enlarger import Enlarger
from glup.engine.request import Request
from glup.engine.sampler import Sampler
from glup.errors import warn
from glup.kinds.general.rendering import in_bands
from glup.methods.guides import colour_scale, kernel_rows
from glup.methods.paper.pairs import choose_pairs
from glup.methods.sampling import Sampled, mean_of_cells

from .task import Task, as_array, channels_last

_LARGE_BYTES = 1 << 22


def in_large_pages(empty: Tensor) -> Tensor:
    """Asks Linux for large pages under an untouched tensor, as NumPy does for its arrays, so that it fills sooner."""
    if empty.nbytes >= _LARGE_BYTES and hasattr(mmap, "MADV_HUGEPAGE"):
        skipped = -empty.data_ptr() % mmap.PAGESIZE
        start, length = ctypes.c_void_p(empty.data_ptr() + skipped), ctypes.c_size_t(empty.nbytes - skipped)
        ctypes.CDLL(None).madvise(start, length, mmap.MADV_HUGEPAGE)
    return empty


def render(task: Task, target: Tensor, pairs: Tensor | None, out: Tensor) -> Tensor:
    request = Request.of(method=task.method, labels=task.labels, clip=task.clip, channel_axis=-1)
    for index, images in enumerate(task.images(target, out)):
        guide, small, small_target, result = map(_array, images)
        if pairs is None and not task.point:
            enlarged(replace(request, small_guide=small), guide, small_target, out=result)
        else:
            enlarged(request, guide, small_target, small, task.point, None if pairs is None else pairs[index], result)
    return out


def enlarged(
    request: Request,
    guide: np.ndarray,
    target: np.ndarray,
    small: np.ndarray | None = None,
    point: bool = False,
    pairs: Tensor | None = None,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """One image's result. `small` and `pairs` are a plan's."""
    source: Any = guide
    if small is not None:
        sampled = _sampled(guide, small, point, request.method)
        source = Sampler(sampled, Packaging(False), guide, None if pairs is None else _unsigned(pairs))
    enlarger = Enlarger(request, source, target)
    warn(enlarger.notes)
    return enlarger.whole(out)


def choose(guides: Tensor, smalls: Tensor, point: bool, method: str, out: Tensor) -> Tensor:
    for *images, pairs in zip(guides, smalls, out, strict=True):
        guide, small = (as_array(channels_last(each)) for each in images)
        _choose(_sampled(guide, small, point, method), guide, _unsigned(pairs))
    return out


def downsample(images: Tensor, point: bool, out: Tensor) -> Tensor:
    grid = Grid.between(images.shape[2:], out.shape[2:])
    for image, small in zip(images, out, strict=True):
        pixels = as_array(channels_last(image))
        pixels = pick(pixels, grid.centres()) if point else mean_of_cells(pixels, grid)
        small.copy_(torch.from_numpy(pixels).permute(2, 0, 1))
    return out


def _choose(sampled: Sampled, guide: np.ndarray, pairs: np.ndarray) -> None:
    samples = sampled.samples

    def band(top: int, bottom: int) -> None:
        choose_pairs(samples, kernel_rows(guide[top:bottom]), top, pairs[top:bottom])

    in_bands(sampled, band, len(guide))


def _sampled(guide: np.ndarray, small: np.ndarray, point: bool, method: str) -> Sampled:
    grid = Grid.between(guide.shape, small.shape)
    return Sampled(grid, small, grid.centres() if point else None, colour_scale(small), method, 3)


def _array(image: Tensor | None) -> Any:
    return None if image is None else as_array(image)


def _unsigned(pairs: Tensor) -> np.ndarray:
    return as_array(pairs).view(f"u{pairs.itemsize}")
