"""The formula on tensors. Its arrays end in (image, channel, place)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from glup.backends import tables
from glup.backends.grid import Grid
from glup.backends.tensors import arrays as xp
from glup.backends.tensors.bands import beside, fill_tiles, recomputed, spans

from .features import TAPS, Findings, examine_all, pooled
from .light import as_seen
from .models import fit_model
from .network import Layers, describe, layers_for, read_table, shipped_weights, table_shapes
from .pixels import Between, across, curve_at, down
from .survey import SURVEYED, Survey, survey, surveyed_rows, surveyed_triples

# About the most numbers that the formula holds at once for a channel: in its survey, for a sample and for a pixel.
_SURVEY_COST, _SAMPLE_COST, PIXEL_COST = 170 * SURVEYED, 700, 28


class Small(NamedTuple):
    """The small guides of a batch."""

    grid: Grid
    colours: Tensor  # (N, colour, h, w), in about 0..1.
    places: Sequence[Tensor]  # (N, h) and (N, w): where the samples lie, in cells.
    sharp: Tensor  # (N,): 1 where they are single pixels.
    deep: bool = False  # Whether the guides have more than 8 bits.


def judge(small: Small, target: Tensor, budget: int) -> Tensor:
    """The table for an (N, C, h, w) target, as (entry, N, C, 1)."""

    def table(channels: slice) -> Tensor:
        found, *features = _survey_target(small, target[:, channels], budget)
        return _packed(small, found, layers_for(xp, shipped_weights(), *features))

    cost = len(target) * target.itemsize * min(_SURVEY_COST, _SAMPLE_COST * target[0, 0].numel())
    return torch.cat([recomputed(table, channels) for channels in spans(target.shape[1], cost, budget)], 2)


def judge_and_fit(small: Small, target: Tensor, budget: int) -> list[Tensor]:
    """The table, and all the models too if the budget holds them at once: each sample is then examined only once."""
    if _SAMPLE_COST * target.nbytes > budget:
        return [judge(small, target, budget)]
    (height, width), device = target.shape[2:], target.device

    def both(target: Tensor) -> tuple[Tensor, Tensor]:
        found, features = _surveyed(small, target)
        findings = examine_sites(small, target, found, *_sites_of(torch.arange(height, device=device), width))
        means = pooled(xp, findings).unflatten(-1, (height, width))[
            ..., beside(target, surveyed_rows(height, width)), :
        ]
        described = _described(small, features, means.flatten(-2).mean(-1, keepdim=True))
        layers = layers_for(xp, shipped_weights(), *described)
        models = fit_model(xp, findings, found, layers).unflatten(-1, (height, width)).movedim(0, 2)
        return _packed(small, found, layers), models

    return list(recomputed(both, target))


def _packed(small: Small, found: Survey, layers: Layers) -> Tensor:
    return tables.pack(xp, (*found, *layers), table_shapes(small.colours.shape[1]))


def _surveyed(small: Small, target: Tensor) -> tuple[Survey, Tensor]:
    rows, columns = beside(target, surveyed_triples(*target.shape[2:]))
    low, high = (extreme(target, (2, 3))[..., None] for extreme in (torch.amin, torch.amax))
    return survey(xp, *_taken(small, target, rows, columns), low, high, small.deep)


def _described(small: Small, features: Tensor, means: Tensor) -> tuple[Tensor, Tensor]:
    return describe(xp, features, means, small.grid, small.sharp[:, None, None].to(means.dtype))


def _survey_target(small: Small, target: Tensor, budget: int) -> tuple[Survey, Tensor, Tensor]:
    """The survey, the features and the network's say."""
    found, features = _surveyed(small, target)
    rows, width = beside(target, surveyed_rows(*target.shape[2:])), target.shape[3]

    def sums(part: slice) -> Tensor:
        return pooled(xp, examine_sites(small, target, found, *_sites_of(rows[part], width))).sum(-1, keepdim=True)

    parts = spans(len(rows), _SAMPLE_COST * target[:, :, 0].nbytes, budget)
    means = torch.stack([recomputed(sums, part) for part in parts]).sum(0) / (len(rows) * width)
    return found, *_described(small, features, means)


def examine_sites(small: Small, target: Tensor, found: Survey, rows: Tensor, columns: Tensor) -> Findings:
    steps = beside(target, np.array(TAPS).T)[..., None]
    taps = [
        (at + step).clamp(0, side - 1) for at, step, side in zip((rows, columns), steps, target.shape[2:], strict=True)
    ]
    colours, values = _taken(small, target, *taps)
    colours = as_seen(xp, colours, found.encodes) if small.deep else colours
    curve = curve_at(xp, found, colours.movedim(1, -2).flatten(-2)).unflatten(-1, (len(TAPS), -1)).movedim(-2, 0)
    places = torch.stack([along[:, at] for along, at in zip(small.places, taps, strict=True)]).movedim(2, 1)[
        :, :, :, None
    ]
    return examine_all(xp, xp.join([colours, [curve, values]]), (places - places[:, :1]).to(target.dtype), found)


def fit_models(small: Small, target: Tensor, table: Tensor, rows: slice, budget: int) -> Tensor:
    """The models of these rows of samples, as (N, C, term, row, column)."""
    colours, width = small.colours.shape[1], target.shape[3]

    def tile(channels: slice, part: slice) -> Tensor:
        found, layers = read_table(table[:, :, channels], colours)
        sites = _sites_of(torch.arange(part.start, part.stop, device=target.device) + rows.start, width)
        models = fit_model(xp, examine_sites(small, target[:, channels], found, *sites), found, layers)
        return models.unflatten(-1, (-1, width)).movedim(0, 2)

    out = target.new_empty((*target.shape[:2], colours + 4, rows.stop - rows.start, width))
    return fill_tiles(out, tile, _SAMPLE_COST * target[:, 0, 0].nbytes, budget)


def paint(models: Tensor, table: Tensor, colours: Tensor, rows: Between, columns: Between, deep: bool) -> Tensor:
    """A band of the result, from its (N, colour, row, column) pixels. The fields of each `Between` are (N, pixel).

    Their samples count from the first of `models`.
    """
    found, _ = read_table(table, colours.shape[1])

    def around(planes: Tensor, at: Between, axis: int) -> tuple[Tensor, Tensor, Between]:
        at = Between(*(field[:, None, :, None].transpose(axis, -2) for field in at))
        shape = [*planes.shape]
        shape[axis] = at.sample.shape[axis]
        before, after = (planes.gather(axis, (at.sample + step).expand(shape)) for step in (0, 1))
        return before, after, at

    colours = colours.movedim(1, 0)[:, :, None].to(models.dtype)
    colours = as_seen(xp, colours, found.encodes[..., None]) if deep else colours
    curve = curve_at(xp, found, colours.flatten(-2)).unflatten(-1, colours.shape[-2:])
    by_column = across(xp, *around(models.movedim(2, 0), columns, -1))
    values = down(*around(by_column, rows, -2), colours, curve)
    return values.clamp(found.floor[..., None], found.ceiling[..., None])


def _sites_of(rows: Tensor, width: int) -> tuple[Tensor, Tensor]:
    return rows.repeat_interleave(width), torch.arange(width, device=rows.device).repeat(len(rows))


def _taken(small: Small, target: Tensor, rows: Tensor, columns: Tensor) -> tuple[Tensor, Tensor]:
    """At (tap, place) samples: the colours as (colour, tap, N, 1, place), and the values as (tap, N, C, place)."""
    colours = small.colours[:, :, rows, columns].to(target.dtype)
    return colours.permute(1, 2, 0, 3)[:, :, :, None], target[:, :, rows, columns].movedim(2, 0)
