"""Makes small images: one pixel from each cell, or each cell's mean."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from glup.backends.grid import Grid
from glup.backends.taps import Sampling, Taps, area_taps
from glup.backends.tensors.bands import beside, spans, working_dtype
from glup.torch.task import value_range


def downsample(image: Tensor, size: tuple[int, ...], point: bool, budget: int) -> Tensor:
    """Each cell's middle pixel, or its mean. Holes are left out of a mean, so only a cell with nothing else is one."""
    grid = Grid.between(image.shape[2:], size)
    if grid.shape == size:
        return image
    centres = image[:, :, beside(image, grid.rows.centre)[:, None], beside(image, grid.columns.centre)]
    if point:
        return centres
    means = resample(image, area_taps(grid.rows), area_taps(grid.columns), budget)
    return torch.where(means.isnan(), centres, means) if image.is_floating_point() else means


def resample(image: Tensor, rows: Taps, columns: Taps, budget: int) -> Tensor:
    """Weighted means of an image's finite pixels, in its own dtype unless that is the coarse bfloat16."""
    images = torch.arange(len(image), device=image.device)
    return resample_each(image, images, [(rows, columns)], torch.zeros_like(images), budget)


def resample_each(image: Tensor, images: Tensor, samplings: Sequence[Sampling], chosen: Tensor, budget: int) -> Tensor:
    """As `resample`, for the images of these numbers, each by the sampling that is `chosen` for it."""
    (row_taps, row_shares), (column_taps, column_shares) = (
        _tables(image, taps, chosen) for taps in zip(*samplings, strict=True)
    )
    dtype, shape = working_dtype(image.dtype), (len(images), image.shape[1], row_taps.shape[1], column_taps.shape[1])
    small = image.new_empty(shape, dtype=dtype if image.dtype == torch.bfloat16 else image.dtype)
    row_cost = 9 * dtype.itemsize * math.prod(shape[:2]) * image.shape[3] * row_taps.shape[2]

    def down(band: slice, part: slice) -> tuple[Tensor, Tensor]:
        pixels = image[images[:, None, None], :, row_taps[:, band], part].permute(0, 3, 1, 4, 2)
        return _mean(pixels.to(dtype), row_shares[:, None, band, None])

    def across(strips: Tensor) -> Tensor:
        index = column_taps.view(len(images), 1, 1, -1).expand(*strips.shape[:3], -1)
        return strips.gather(3, index).unflatten(3, column_taps.shape[1:])

    for band in spans(shape[2], row_cost, budget):
        # With many taps, even one row may be over the budget.
        parts = [down(band, part) for part in spans(image.shape[3], row_cost / image.shape[3], budget)]
        strips, weights = (across(torch.cat(each, 3)) for each in zip(*parts, strict=True))
        means, _ = _mean(strips, column_shares[:, None, None] * weights)
        small[:, :, band] = means if image.is_floating_point() else means.round().clamp(*value_range(image.dtype))
        del parts, strips, weights, means
    return small


def _tables(image: Tensor, options: Sequence[Taps], chosen: Tensor) -> tuple[Tensor, Tensor]:
    """The pixel and the share of each cell's taps, as (image, cell, tap)."""
    count = max(taps.share.shape[1] for taps in options)
    pixels = [taps.first[:, None] + np.minimum(np.arange(count), taps.length[:, None] - 1) for taps in options]
    shares = [np.pad(taps.share, ((0, 0), (0, count - taps.share.shape[1]))) for taps in options]
    return beside(image, np.stack(pixels))[chosen], beside(image, np.stack(shares))[chosen]


def _mean(values: Tensor, shares: Tensor) -> tuple[Tensor, Tensor]:
    """The mean along the last axis, and the share of it that was known."""
    values = values.nan_to_num(-torch.inf, -torch.inf, -torch.inf)
    # Differences from one of the values, so that a constant stays exact.
    base, holes = values.detach().amax(-1, keepdim=True), values.isinf()
    shares = torch.where(holes, 0, shares)
    known = shares.sum(-1)
    change = ((values - base).masked_fill_(holes, 0) * shares).sum(-1) / known.clamp_min(1e-30)
    return torch.where(known > 0, base[..., 0] + change, torch.nan), known
