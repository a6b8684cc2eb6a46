"""Hands CPU tensors to the vector kernels, one image at a time."""

import numpy as np
import torch
from torch import Tensor

from glup.core.grid import Grid
from glup.core.pairs import choose_pairs
from glup.core.resizers import RESIZERS, sources_of
from glup.core.samples import colour_scale, kernel_rows
from glup.core.shrink import pick
from glup.devices import AREA
from glup.rendering import Renderer, in_bands
from glup.sampling import Sampled, mean_of_cells

from .task import Task, channels_last

_LARGE_BYTES = 1 << 22


def in_large_pages(empty: Tensor) -> Tensor:
    """An empty tensor like this one. NumPy asks for large pages and PyTorch doesn't, so its memory fills sooner."""
    if empty.nbytes < _LARGE_BYTES:
        return empty
    memory = torch.from_numpy(np.empty(empty.nbytes, np.uint8)).untyped_storage()
    return empty.new_empty(0).set_(memory, 0, empty.shape, empty.stride())


def render(task: Task, target: Tensor, pairs: Tensor | None, out: Tensor) -> Tensor:
    for index, result in enumerate(out):
        guide = channels_last(task.guide[index]).numpy()
        small_target = _shrunk(channels_last(target[index]).numpy(), task.small_size(target), task.labelled(target))
        sampled = _sampled(task, index, guide, small_target)
        own_pairs = None if pairs is None else _unsigned(pairs[index])
        wide = torch.empty_like(result, dtype=torch.float32) if out.dtype == torch.bfloat16 else result
        renderer = Renderer(sampled, small_target, task.labels, task.clip)
        renderer.rows(guide, own_pairs, 0, len(guide), channels_last(wide).numpy())
        if wide is not result:
            result.copy_(wide)
    return out


def choose(task: Task, pairs: Tensor) -> Tensor:
    for index, own in enumerate(pairs):
        guide = channels_last(task.guide[index]).numpy()
        _choose(_sampled(task, index, guide, None), guide, _unsigned(own))
    return pairs


def downsample(images: Tensor, point: bool, out: Tensor) -> Tensor:
    for image, small in zip(images, out, strict=True):
        pixels = _shrunk(channels_last(image).numpy(), (out.shape[2], out.shape[3]), point)
        small.copy_(torch.from_numpy(pixels).permute(2, 0, 1))
    return out


def _choose(sampled: Sampled, guide: np.ndarray, pairs: np.ndarray) -> None:
    samples = sampled.samples

    def band(top: int, bottom: int) -> None:
        choose_pairs(samples, kernel_rows(guide[top:bottom]), top, pairs[top:bottom])

    in_bands(sampled, band, len(guide))


def _sampled(task: Task, index: int, guide: np.ndarray, target: np.ndarray | None) -> Sampled:
    if task.small is None and target is not None:
        return Sampled.behind(target, guide, task.method)
    given = guide if task.small is None else channels_last(task.small[index]).numpy()
    grid = Grid.between(guide.shape, (given if target is None else target).shape)
    resizer = RESIZERS[AREA if task.small is None else task.resizer]
    small = _shrunk(given, grid.small_shape, point=False)
    return Sampled(grid, small, sources_of(resizer, grid), colour_scale(small), task.method, 3)


def _shrunk(image: np.ndarray, size: tuple[int, int], point: bool) -> np.ndarray:
    grid = Grid.between(image.shape, size)
    if grid.shape == size:
        return image
    return pick(image, grid.centres()) if point else mean_of_cells(image, grid)


def _unsigned(pairs: Tensor) -> np.ndarray:
    return pairs.numpy().view(f"u{pairs.itemsize}")
