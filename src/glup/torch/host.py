"""Hands CPU tensors to the vector kernels, one image at a time."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from glup.core.grid import Grid
from glup.core.pairs import choose_pairs, pair_dtype
from glup.core.resizers import RESIZERS, likeliest, sources_of
from glup.core.samples import colour_scale, kernel_rows
from glup.core.shrink import Taps, pick, resample
from glup.core.survey import surveyed_rows
from glup.devices import AREA
from glup.rendering import Renderer, in_bands
from glup.sampling import Sampled, mean_of_cells

from .planar import GROUP, is_planar, pack, unpack
from .task import Task, channels_last

# Planar images pass through buffers of about this many values, which stay in the last cache.
_STRIP_VALUES = 1 << 22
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
        pixels = channels_last(wide).numpy()
        if is_planar(pixels) and pixels.shape[2] > GROUP:
            _fill_by_groups(task, sampled, small_target, guide, own_pairs, pixels)
        else:
            _fill(Renderer(sampled, small_target, task.labels, task.clip), guide, own_pairs, pixels)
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
        choose_pairs(samples, kernel_rows(pack(guide[top:bottom])), top, pairs[top:bottom])

    in_bands(sampled, band, len(guide))


def _fill_by_groups(
    task: Task, sampled: Sampled, target: np.ndarray, guide: np.ndarray, pairs: np.ndarray | None, out: np.ndarray
) -> None:
    """For many planes. The last group may overlap another, so that one kernel serves all."""
    guide, clip = pack(guide), task.clip
    if pairs is None:
        pairs = np.empty(guide.shape[:2], pair_dtype(guide.dtype, sampled.window))
        _choose(sampled, guide, pairs)
    # Whether the result stays within 0..1 is for all channels together to decide.
    if clip is None and (((target < 0) | (target > 1)) & np.isfinite(target)).any():
        clip = False
    for first in range(0, out.shape[2], GROUP):
        group = slice(min(first, out.shape[2] - GROUP), first + GROUP)
        _fill(Renderer(sampled, target[..., group], task.labels, clip), guide, pairs, out[..., group])


def _fill(renderer: Renderer, guide: np.ndarray, pairs: np.ndarray | None, out: np.ndarray) -> None:
    planar = is_planar(guide) or is_planar(out)
    strips = list(_strips(len(out), max(guide.size, out.size) // _STRIP_VALUES if planar else 1))
    tallest = max(rows.stop - rows.start for rows in strips)
    guide_rows, out_rows = (
        np.empty((tallest, *each.shape[1:]), each.dtype) if is_planar(each) else None for each in (guide, out)
    )
    for rows in strips:
        result = out[rows] if out_rows is None else out_rows[: rows.stop - rows.start]
        strip = pack(guide[rows], guide_rows)
        renderer.rows(strip, None if pairs is None else pairs[rows], rows.start, rows.stop, result)
        if out_rows is not None:
            unpack(result, out[rows])


def _strips(height: int, count: int) -> Iterator[slice]:
    # Thin strips would fit the gains of the rows between them too often.
    count = max(1, min(count, height // 256))
    return (slice(*ends) for ends in pairwise(height * part // count for part in range(count + 1)))


def _sampled(task: Task, index: int, guide: np.ndarray, target: np.ndarray | None) -> Sampled:
    given = guide if task.small is None else channels_last(task.small[index]).numpy()
    grid = Grid.between(guide.shape, (given if target is None else target).shape)
    resizer = RESIZERS[AREA if task.small is None else task.resizer]
    if task.small is None and target is not None and task.method == "refined":
        rows = surveyed_rows(*grid.small_shape)
        probes = [_resampled(guide, each(grid.rows).select(rows), each(grid.columns)) for each in RESIZERS]
        resizer = likeliest(probes, target[rows])
    if task.small is None:
        small = _resampled(guide, resizer(grid.rows), resizer(grid.columns))
    else:
        small = _shrunk(given, grid.small_shape, point=False)
    return Sampled(grid, small, sources_of(resizer, grid), colour_scale(small), task.method, 3)


def _shrunk(image: np.ndarray, size: tuple[int, int], point: bool) -> np.ndarray:
    grid = Grid.between(image.shape, size)
    if grid.shape == size:
        return image
    parts = [pick(part, grid.centres()) if point else mean_of_cells(part, grid) for part in _packed_parts(image)]
    return np.concatenate(parts, axis=2)


def _resampled(image: np.ndarray, rows: Taps, columns: Taps) -> np.ndarray:
    return np.concatenate([resample(part, rows, columns) for part in _packed_parts(image)], axis=2)


def _packed_parts(image: np.ndarray) -> list[np.ndarray]:
    """Each plane of a planar image is a packed image of one channel."""
    return np.split(image, image.shape[2], axis=2) if is_planar(image) else [image]


def _unsigned(pairs: Tensor) -> np.ndarray:
    return pairs.numpy().view(f"u{pairs.itemsize}")
