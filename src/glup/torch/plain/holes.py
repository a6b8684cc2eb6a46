"""Keeps a target's holes (NaN) from spreading, and its infinities from blending."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from glup.backends.tensors.bands import fill_tiles
from glup.kinds.general.devices import LARGEST_FLOAT32, WINDOW
from glup.methods.refined.features import RADIUS

from .samples import Samples

# Nearer samples first, so that they win ties; among equals, row by row.
_STEPS = sorted(WINDOW[1:], key=lambda step: (abs(step[0]) + abs(step[1]), step))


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
        distances = [(other - colours).square().sum(1, keepdim=True) for other in _neighbours(colours, 0)]
        for _ in range(rings):
            least = torch.where(values.isnan(), torch.inf, -1.0)
            for other, distance in zip(_neighbours(values, torch.nan), distances, strict=True):
                better = (distance < least) & ~other.isnan()
                values, least = other.where(better, values), distance.where(better, least)
        return values[:, :, top - reach.start : bottom - reach.start]

    return fill_tiles(torch.empty_like(target[:, :, rows]), tile, 160 * target[:, 0, 0].numel(), budget)


def _neighbours(planes: Tensor, outside: float) -> list[Tensor]:
    padded, (height, width) = pad(planes, (1, 1, 1, 1), value=outside), planes.shape[2:]
    return [padded.narrow(2, 1 + dy, height).narrow(3, 1 + dx, width) for dy, dx in _STEPS]
