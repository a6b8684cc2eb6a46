"""Keeps a target's holes (NaN) from spreading, and its infinities from blending."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from glup.backends.tensors.bands import beside, fill_tiles
from glup.kinds.general.devices import LARGEST_FLOAT32, WINDOW
from glup.methods.refined.features import RADIUS

from .samples import Samples

# Nearer samples first, so that they win ties; among equals, row by row.
_ORDER = np.array(sorted(WINDOW, key=lambda step: (abs(step[0]) + abs(step[1]), step))) @ (3, 1) + 4


def gaps_in(values: Tensor) -> Tensor:
    """Where values can't blend."""
    largest = 1e300 if values.dtype == torch.float64 else min(LARGEST_FLOAT32, torch.finfo(values.dtype).max)
    return ~(values.abs() <= largest)


def fill(target: Tensor, samples: Samples, budget: int) -> Tensor:
    """Fills gaps as deep as any pixel with a value sees, and the rest with a value that the channel already has."""
    gaps = gaps_in(target)
    least = target.masked_fill(gaps, torch.inf).amin((2, 3), keepdim=True).nan_to_num(posinf=0)
    filled = fill_rings(target.masked_fill(gaps, torch.nan), samples, slice(0, target.shape[2]), 2 + RADIUS, budget)
    return torch.where(filled.isnan(), least, filled)


def fill_rings(target: Tensor, samples: Samples, rows: slice, rings: int, budget: int) -> Tensor:
    """These rows. In each ring, a hole takes the value in its window whose sample is the nearest in colour."""

    def tile(channels: slice, band: slice) -> Tensor:
        top, bottom = rows.start + band.start, rows.start + band.stop
        reach = slice(max(top - rings, 0), bottom + rings)
        values, colours = target[:, channels, reach], samples.small[:, :, reach].float()
        distances = (_window(colours, 0, order) - colours[..., None]).square().sum(1, keepdim=True)
        distances = distances.nan_to_num(torch.inf, torch.inf)
        for _ in range(rings):
            offers = _window(values, torch.nan, order)
            best = distances.where(~offers.isnan(), torch.inf).argmin(-1, keepdim=True)
            values = offers.gather(-1, best)[..., 0]
        return values[:, :, top - reach.start : bottom - reach.start]

    order = beside(target, _ORDER)
    return fill_tiles(torch.empty_like(target[:, :, rows]), tile, 400 * target[:, 0, 0].numel(), budget)


def _window(planes: Tensor, outside: float, order: Tensor) -> Tensor:
    return pad(planes, (1, 1, 1, 1), value=outside).unfold(2, 3, 1).unfold(3, 3, 1).flatten(-2)[..., order]
