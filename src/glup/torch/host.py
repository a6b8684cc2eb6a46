"""Hands CPU tensors to the vector kernels, one image at a time."""

import ctypes
import mmap
from typing import Any

import numpy as np
import torch
from torch import Tensor

from glup.api.general import upsample
from glup.api.rendering import Renderer, in_bands
from glup.backends.cpu.shrink import pick
from glup.backends.grid import Grid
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
    for index, images in enumerate(task.images(target, out)):
        guide, small, small_target, result = map(_array, images)
        if pairs is None and not task.point:
            options: dict[str, Any] = {"method": task.method, "labels": task.labels, "clip": task.clip}
            upsample(guide, small_target, small_guide=small, out=result, **options)
        else:
            renderer = Renderer(_sampled(guide, small, task.point, task.method), small_target, task.labels, task.clip)
            renderer.rows(guide, None if pairs is None else _unsigned(pairs[index]), 0, len(guide), result)
    return out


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
