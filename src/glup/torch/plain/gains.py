"""A small linear model for each sample: how the target changes with the features around it."""

import numpy as np
import torch
from torch import Tensor

from glup.methods.paper.regression import LEAST_VARIANCE

from .bands import fill_tiles
from .regression import moments, ridge_slopes, row_cost
from .samples import Samples
from .survey import Verdict


def local_models(samples: Samples, target: Tensor, table: Tensor, rows: slice, budget: int) -> Tensor:
    """For these rows of samples, (N, C, term, row, column): a gain for each feature, then the value at the sample."""
    numbers = np.arange(rows.start, rows.stop)

    def tile(channels: slice, band: slice) -> Tensor:
        verdict = Verdict.of(table[:, :, channels])
        return _models(samples, target[:, channels], verdict, numbers[band]).movedim(0, 2)

    models = table.new_empty((*target.shape[:2], samples.features + 1, len(numbers), target.shape[3]))
    return fill_tiles(models, tile, row_cost(samples, table.dtype), budget)


def _models(samples: Samples, target: Tensor, verdict: Verdict, rows: np.ndarray) -> Tensor:
    (weighting, settings, prior), colours = verdict, samples.channels
    around = moments(samples, target, weighting, rows)
    ridges = torch.stack([settings.colour_ridge] * colours + [settings.position_ridge] * 2)
    slopes = ridge_slopes(around.covariance, ridges, torch.cat([prior, torch.zeros_like(ridges[:2])]))

    # Colour slopes are held to the variance that the window's target has, as in the core.
    gains, variance = slopes[:colours], around.covariance[-1, -1].clamp_min(0) + LEAST_VARIANCE
    predicted = (gains * (around.covariance[:colours, :colours] * gains).sum(1)).sum(0)
    restraint = variance / torch.maximum(variance, predicted * settings.smoothing.clamp(0, 1))
    slopes = torch.cat([gains * restraint, slopes[colours:]])

    # The regression's value at the sample, less the sample's own. A clipped sample gets back what was cut off.
    value = target[:, :, rows[0] : rows[-1] + 1].to(slopes.dtype)
    misfit = around.mean[-1] - (slopes * around.mean[:-1]).sum(0)
    shift = torch.where(value >= weighting.ceiling, misfit.clamp_min(0), settings.smoothing * misfit)
    shift = torch.where(value <= weighting.floor, misfit.clamp_max(0), shift)

    size = weighting.span * around.varies
    return torch.cat(
        [slopes[:colours] * (size * settings.strength), slopes[colours:] * size, (value + shift * size)[None]]
    )
