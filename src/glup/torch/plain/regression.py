"""Weighted least squares over the samples around each sample.

A term's number comes first in each tensor here. The terms are the features and then the target.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from glup.methods.paper.regression import CLIPPED_WEIGHT, FALLOFF, NEIGHBOURS, RADIUS

from .bands import beside
from .samples import Samples


class Weighting(NamedTuple):
    """How the target's channels weigh a sample's neighbours. Each field is (N, C, 1, 1)."""

    span: Tensor  # The channel's range.
    floor: Tensor  # The values at which the operator clipped it, or infinities.
    ceiling: Tensor
    colours: Tensor  # How much a squared difference in colour lowers a neighbour's weight,
    edges: Tensor  # and how much one in the target does.


class Moments(NamedTuple):
    """Of the terms' differences from the sample's own, with the target's as a share of its span."""

    mean: Tensor  # (term, N, C, row, column)
    covariance: Tensor  # (term, term, N, C, row, column)
    varies: Tensor


def row_cost(samples: Samples, dtype: torch.dtype) -> int:
    """The bytes that `moments` needs for one row of one channel."""
    return samples.small[:, 0, 0].numel() * len(NEIGHBOURS) * (3 * samples.features + 7) * dtype.itemsize


def moments(samples: Samples, target: Tensor, weighting: Weighting, rows: np.ndarray) -> Moments:
    height, width = samples.grid.small_shape
    dtype, steps = weighting.span.dtype, np.array(NEIGHBOURS).T[..., None]
    reached = beside(target, (rows + np.arange(-RADIUS, RADIUS + 1)[:, None]).clip(0, height - 1).ravel())

    def around(planes: Tensor) -> tuple[Tensor, Tensor]:
        """Each neighbour's values, as (neighbour, N, C, row, column), and their differences from the sample's."""
        planes = planes.to(dtype)[..., samples.columns_within(RADIUS)].unflatten(2, (2 * RADIUS + 1, -1))
        by_row = planes.unbind(2)
        values = torch.stack([by_row[RADIUS + dy].narrow(3, RADIUS + dx, width) for dy, dx in NEIGHBOURS])
        return values, values - values[NEIGHBOURS.index((0, 0))]

    offsets = around(samples.of_rows(reached))[1].unsqueeze(3).unbind(2)
    values, change = around(target[:, :, reached])
    change = change / weighting.span
    down = beside(target, _falloff(rows, steps[0], height))[:, None, None, :, None]
    across = beside(target, _falloff(np.arange(width), steps[1], width))[:, None, None, None]
    unclipped = (values > weighting.floor) & (values < weighting.ceiling)
    colour = sum(offset.square() for offset in offsets[: samples.channels])
    contrast = 1 + weighting.colours * colour + weighting.edges * change.square()
    weights = torch.where(unclipped, down, down * CLIPPED_WEIGHT) * across / contrast
    weights = weights / weights.sum(0)

    terms, sums, products = [*offsets, change], [], {}
    for i, term in enumerate(terms):
        weighted = weights * term
        sums.append(weighted.sum(0))
        for j in range(i + 1):
            products[i, j] = products[j, i] = (weighted * terms[j]).sum(0)
    mean, square = torch.stack(sums), torch.stack([products[key] for key in sorted(products)])
    square = square.unflatten(0, (len(terms), -1))
    return Moments(mean, square - mean[:, None] * mean, square[-1, -1] > 0)


def without(covariance: Tensor, term: int, ridge: Any) -> Tensor:
    """The covariances that are left once one term has explained what it can."""
    shared = covariance[term]
    return covariance - shared[:, None] * (shared / (shared[term].clamp_min(0) + ridge))


def ridge_slopes(covariance: Tensor, ridges: Tensor, priors: Tensor) -> Tensor:
    """The slopes of the last term on the others, each pulled toward its prior by its ridge."""
    # Gauss–Jordan elimination, on the equations with their right-hand sides as the last column.
    system = torch.cat([covariance[:-1, :-1], (covariance[:-1, -1] + ridges * priors)[:, None]], 1)
    for term, ridge in enumerate(ridges):
        solved = system[term, 1:] / (system[term, 0].clamp_min(0) + ridge)
        system = (system[:, 1:] - system[:, :1] * solved).select_scatter(solved, 0, term)
    return system[:, 0]


def _falloff(places: np.ndarray, steps: np.ndarray, count: int) -> np.ndarray:
    """The weight of each neighbour's step along one axis, and none for a step off the image."""
    return np.vectorize(FALLOFF.get)(steps) * ((places + steps >= 0) & (places + steps < count))
