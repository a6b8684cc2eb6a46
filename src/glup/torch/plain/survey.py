"""Looks at each channel of a small target as a whole, to choose how its gains are fitted.

The choices are continuous in the target wherever the core's are, and gradients flow through them.
"""

from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from glup.methods.paper.survey import (
    CLIPPED_COUNT,
    CLIPPED_SPREAD,
    FLAT,
    IMAGE_RIDGE,
    NEAR_EXTREME,
    WINDOW_RIDGE,
    surveyed_rows,
)
from glup.methods.paper.traits import Findings, Settings, colour_weight, findings, settings

from .bands import beside, fill_tiles, possibly, working_dtype
from .regression import Weighting, moments, ridge_slopes, row_cost, without
from .samples import Samples


class Verdict(NamedTuple):
    """For each channel of the target, as (N, C, 1, 1)."""

    weighting: Weighting
    settings: Settings
    prior: Tensor  # With the guide's channel first: the one gain that suits the whole image best.

    @classmethod
    def of(cls, table: Tensor) -> "Verdict":
        """From some channels of the table that `survey` returns."""
        (span, floor, ceiling), chosen = table[:3], Settings(*table[3 : 3 + len(Settings._fields)])
        return cls(Weighting(span, floor, ceiling, chosen.colours, chosen.edges), chosen, table[3 + len(chosen) :])


class Pooled(NamedTuple):
    """Means over windows."""

    covariance: Tensor  # Of the colours and then the target, after position has explained what it can.
    residual: Tensor  # The target's variance that a window's colours and position leave,
    colour_residual: Tensor  # and that its colours alone leave.

    def prior(self) -> Tensor:
        nothing = torch.zeros_like(self.covariance[0, 1:])
        return ridge_slopes(self.covariance, nothing + IMAGE_RIDGE, nothing)

    def findings(self, prior: Tensor, extreme: Tensor) -> Findings:
        colours = self.covariance[:-1, :-1].detach()
        return findings(
            detail=self.covariance[-1, -1],
            explained=(prior * self.covariance[-1, :-1]).sum(0),
            residual=self.residual,
            colour_residual=self.colour_residual,
            extreme=extreme,
            variance=colours.diagonal().sum(-1),
            squares=colours.square().sum((0, 1)),
        )


def survey(samples: Samples, target: Tensor, budget: int) -> Tensor:
    """The fields of a `Verdict`, as one table of (field, N, C, 1, 1)."""
    rows, dtype = surveyed_rows(*samples.grid.small_shape), working_dtype(target.dtype)
    low, high = (extreme(target, (2, 3), keepdim=True).to(dtype) for extreme in (torch.amin, torch.amax))
    span = torch.where(high - low > 1e-30, high - low, 1)
    plain = (torch.full_like(span, value) for value in (-torch.inf, torch.inf, colour_weight(samples.channels), 0))
    weighting = Weighting(span, *plain)
    pooled = _pool(samples, target, weighting, rows, budget)
    prior = pooled.prior()
    values, near = target.detach()[:, :, beside(target, rows)].to(dtype), NEAR_EXTREME * (high - low)
    extreme = _mean((values - low <= near) | (high - values <= near)).to(dtype)
    chosen = settings(pooled.findings(prior, extreme), samples.channels)

    extremes = values == low, values == high
    may_be_clipped = (chosen.noisy < 0.5) & (_mean(extremes[0] | extremes[1]) < 0.5)
    colours = samples.of_rows(beside(target, rows)).split(1, 1)
    predicted = reduce(torch.add, map(torch.mul, prior.detach(), colours))
    floor, ceiling = (may_be_clipped & _is_clipped(predicted, at) for at in extremes)
    if possibly(floor | ceiling):
        weighting = weighting._replace(floor=low.where(floor, -torch.inf), ceiling=high.where(ceiling, torch.inf))
        prior = _pool(samples, target, weighting, rows, budget).prior()
    return torch.stack([span, weighting.floor, weighting.ceiling, *chosen, *prior])


def _mean(planes: Tensor) -> Tensor:
    return planes.sum((2, 3), keepdim=True) / planes[0, 0].numel()


def _is_clipped(predicted: Tensor, at: Tensor) -> Tensor:
    """Whether enough samples have an extreme value though their colours predict different ones."""
    share = _mean(at).clamp_min(1e-30)
    variance = _mean(at * (predicted - _mean(at * predicted) / share).square()) / share
    return (at.sum((2, 3), keepdim=True) >= CLIPPED_COUNT) & (variance > CLIPPED_SPREAD**2)


def _pool(samples: Samples, target: Tensor, weighting: Weighting, rows: np.ndarray, budget: int) -> Pooled:
    colours, positions = range(samples.channels), range(samples.channels, samples.features)
    terms, explain = [*colours, samples.features], partial(without, ridge=WINDOW_RIDGE)

    def tile(channels: slice, band: slice) -> Tensor:
        own = Weighting(*(field[:, channels] for field in weighting))
        covariance = moments(samples, target[:, channels], own, rows[band]).covariance
        level = reduce(explain, positions, covariance)
        values = [level[i, j] for i in terms for j in terms]
        values += [reduce(explain, colours, start)[-1, -1] for start in (level, covariance)]
        weight = FLAT / (FLAT + covariance.diagonal()[..., : len(colours)].sum(-1))
        return (torch.stack(values, 2) * weight[:, :, None]).mean(-1, keepdim=True)

    by_row = weighting.span.new_empty((*target.shape[:2], len(terms) ** 2 + 2, len(rows), 1))
    means = fill_tiles(by_row, tile, row_cost(samples, by_row.dtype), budget).mean(3, keepdim=True).movedim(2, 0)
    return Pooled(means[:-2].unflatten(0, (len(terms), -1)), means[-2], means[-1])
