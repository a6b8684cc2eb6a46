"""Makes small images: one pixel from each cell, or each cell's mean."""

import numpy as np
import torch
from torch import Tensor

from glup.backends.grid import Grid
from glup.backends.taps import Taps, area_taps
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
    dtype, shape = working_dtype(image.dtype), (*image.shape[:2], len(rows.first), len(columns.first))
    small = image.new_empty(shape, dtype=dtype if image.dtype == torch.bfloat16 else image.dtype)
    (row_taps, row_shares), (column_taps, column_shares) = (_tables(image, taps) for taps in (rows, columns))
    row_cost = 9 * dtype.itemsize * image[:, :, 0].numel() * row_taps.shape[1]
    for band in spans(small.shape[2], row_cost, budget):
        # With many taps, even one row may be over the budget.
        pieces = (
            image[:, :, row_taps[band], part] for part in spans(image.shape[3], row_cost / image.shape[3], budget)
        )
        down = [_mean(piece.to(dtype).transpose(3, 4), row_shares[band, None]) for piece in pieces]
        strips, weights = (torch.cat(parts, 3) for parts in zip(*down, strict=True))
        means, _ = _mean(strips[..., column_taps], column_shares * weights[..., column_taps])
        small[:, :, band] = means if image.is_floating_point() else means.round().clamp(*value_range(image.dtype))
        del down, strips, weights, means
    return small


def _tables(image: Tensor, taps: Taps) -> tuple[Tensor, Tensor]:
    """The pixel and the share of each cell's taps."""
    steps = np.minimum(np.arange(taps.share.shape[1]), taps.length[:, None] - 1)
    return beside(image, taps.first[:, None] + steps), beside(image, taps.share)


def _mean(values: Tensor, shares: Tensor) -> tuple[Tensor, Tensor]:
    """The mean along the last axis, and the share of it that was known."""
    values = values.nan_to_num(-torch.inf, -torch.inf, -torch.inf)
    # Differences from one of the values, so that a constant stays exact.
    base, holes = values.detach().amax(-1, keepdim=True), values.isinf()
    shares = torch.where(holes, 0, shares)
    known = shares.sum(-1)
    change = ((values - base).masked_fill_(holes, 0) * shares).sum(-1) / known.clamp_min(1e-30)
    return torch.where(known > 0, base[..., 0] + change, torch.nan), known
