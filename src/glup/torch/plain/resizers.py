"""Works out how another tool most likely shrank each guide, from the result that it made."""

import torch
from torch import Tensor

from glup.backends.grid import Grid
from glup.backends.tensors import arrays as xp
from glup.backends.tensors.bands import beside, possibly
from glup.kinds.general.devices import AREA
from glup.methods.refined.features import eliminate
from glup.methods.resizers import LEAST_ODDS, LIKELIER, PROBED_CHANNELS, RESIZERS, probed_rows

from .shrink import resample_each


def small_behind(target: Tensor, guide: Tensor, budget: int) -> tuple[Tensor, Tensor]:
    """The small guides that the targets were most likely made from, and each one's number among the resizers."""
    grid = Grid.between(guide.shape[2:], target.shape[2:])
    chosen = _likeliest(target, guide, grid, budget)
    last = max(number for number in range(len(RESIZERS)) if not number or possibly(chosen == number))
    samplings = [(each(grid.rows), each(grid.columns)) for each in RESIZERS[: last + 1]]
    return resample_each(guide, torch.arange(len(guide), device=guide.device), samplings, chosen, budget), chosen


def _likeliest(target: Tensor, guide: Tensor, grid: Grid, budget: int) -> Tensor:
    rows = probed_rows(grid)
    if not len(rows):
        return guide.new_full((len(guide),), AREA, dtype=torch.int64)
    detail = _detail(target[:, :PROBED_CHANNELS, beside(target, rows)])
    samplings = [(each(grid.rows).select(rows), each(grid.columns)) for each in RESIZERS]
    trials = torch.arange(len(RESIZERS) * len(guide), device=guide.device)
    probes = resample_each(guide, trials % len(guide), samplings, trials // len(guide), budget)
    odds = _odds(_detail(probes), detail.repeat(1, len(RESIZERS), 1)).view(len(RESIZERS), -1)
    best, number = odds.where(odds > odds.new_tensor(LEAST_ODDS)[:, None], 0).max(0)
    return torch.where(best > LIKELIER * odds[AREA], number, AREA)


def _detail(image: Tensor) -> Tensor:
    """Second differences along the rows, as (channel, image, sample)."""
    return image.float().diff(2).nan_to_num(0, 0, 0).flatten(2).transpose(0, 1)


def _odds(guide: Tensor, target: Tensor) -> Tensor:
    """The share of the target that a linear map of the guide explains, over the share that it doesn't."""
    # Each channel on its own scale, so that float32 holds its squares.
    terms = torch.cat([guide, target / target.abs().amax(2, keepdim=True).clamp_min(1e-30)])
    (_, covariance), count = xp.moments(terms.transpose(1, 2), 1), len(guide)
    totals = covariance.diagonal()
    left, _ = eliminate(xp, covariance, count, 1e-6 * totals[:, :count].sum(1) + 1e-30)
    share = ((totals[:, count:] - left.diagonal()) / (totals[:, count:] + 1e-30)).mean(1)
    return (share / (1.0001 - share)).nan_to_num(0)
