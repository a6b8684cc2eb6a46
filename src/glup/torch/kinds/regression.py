"""Features and classes, which share one regression on the guide. Its formulas take (item, channel, row, column)."""

from collections.abc import Iterator
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import max_pool2d

from glup.backends.grid import Axis
from glup.backends.tensors.arrays import like
from glup.backends.tensors.bands import beside, recomputed, spans
from glup.kinds import classes, features
from glup.kinds.regression.models import MARGIN, TERM_PLACES, Manner, models, places, value_at

from .colours import Guide
from .planes import Shape, by_cell, no_larger, padded, size_of, within
from .values import full_scale

_XP = SimpleNamespace(
    **{
        name: getattr(torch, name)
        for name in ("amax", "amin", "cos", "cumsum", "maximum", "minimum", "ones_like", "stack")
    },
    asarray=lambda tensor, dtype: tensor.to(dtype),
)
# About the most numbers that a channel holds at once, for a pixel and for a sample.
_PIXEL_COST, _SAMPLE_COST = 16, 30
# A map's ids can't be counted without reading them back, so they share this many planes.
_SLOTS = 64


def upsample_features(guide: Guide, small: Tensor, dtype: torch.dtype | None, budget: int) -> Iterator[Tensor]:
    """The result, some channels at a time."""
    features.check_dtype(small.dtype == torch.bool)
    values = within(small.to(guide.pixels.dtype), guide.shape).transpose(0, 1)
    colours = _colours(guide, size_of(values))
    manner, scale = (
        features.manner_for(_XP, colours[0], values),
        full_scale(dtype or small.dtype) / full_scale(small.dtype),
    )
    for part in _parts(values.shape[1], colours, budget):
        result = recomputed(_enlarged, values[:, part], colours, manner).transpose(0, 1)
        yield result if scale == 1 else result * scale


def upsample_classes(guide: Guide, small: Tensor, dtype: torch.dtype | None, budget: int) -> Tensor:
    working = guide.pixels.dtype
    small = no_larger(small.int() if small.dtype in (torch.uint16, torch.bool) else small, guide.shape).transpose(0, 1)
    colours = _colours(guide, *classes.step_shapes(size_of(small), guide.shape)[:-1])
    if small.shape[1] == 1:
        (ranks, ids), count, manner, scores = _ranked(small), _SLOTS, classes.FOR_IDS, None
    else:
        scores, count = small.to(working), small.shape[1]
        floor = scores.where(scores > -torch.inf, torch.inf).amin((1, 2, 3), True)
        floor = floor.where((scores > -torch.inf).all((1, 2, 3), True), floor.clamp(max=0))
        ranks, ids, manner = scores.argmax(1, keepdim=True), None, classes.manner_for(_XP, colours[0], scores, floor)
        scores = scores.clamp(min=floor)
    winner = by_cell(ranks, guide.shape)
    best = torch.full_like(winner, -torch.inf, dtype=working)
    for part in _parts(count, colours, budget):
        present = ranks % count == torch.arange(part.start, part.stop, device=ranks.device)[:, None, None]
        own = ranks.where(present, -1).to(working)
        nearby = by_cell(own.where(present, max_pool2d(own, 2 * classes.REACH + 1, 1, classes.REACH)), guide.shape)
        result = _enlarged(present.to(working) if scores is None else scores[:, part], colours, manner)
        score, which = result.where(nearby >= 0, -torch.inf).max(1, keepdim=True)
        winner, best = nearby.gather(1, which).long().where(score > best, winner), torch.maximum(score, best)
    return (winner if ids is None else ids.gather(1, winner.flatten(1)).view_as(winner)).transpose(0, 1)


def _ranked(ids: Tensor) -> tuple[Tensor, Tensor]:
    """Each id's place among its image's different ids, and the id at each place."""
    ordered, origins = ids.flatten(1).sort()
    ranks = (ordered != torch.cat([ordered[:, :1], ordered[:, :-1]], 1)).cumsum(1)
    return ranks.scatter(1, origins, ranks).view(ids.shape), ordered.scatter(1, ranks, ordered)


def _colours(guide: Guide, *shapes: Shape) -> list[Tensor]:
    """At these sizes, and at its own."""
    copies = [guide.means(shape) for shape in shapes]
    exposure = copies[0].exposure()
    return [copy.planes(exposure).transpose(0, 1) for copy in (*copies, guide)]


def _parts(channels: int, colours: list[Tensor], budget: int) -> Iterator[slice]:
    return spans(channels, _PIXEL_COST * colours[-1][:, 0].nbytes + _SAMPLE_COST * colours[-2][:, 0].nbytes, budget)


def _enlarged(values: Tensor, colours: list[Tensor], manner: Manner) -> Tensor:
    for small, large in pairwise(colours):
        rows, columns = (places(axis) for axis in map(Axis, size_of(large), size_of(small)))
        terms = models(_XP, padded(small, MARGIN), padded(values, MARGIN), manner)
        model = [
            _between(_between(term, -1, columns[at]), -2, rows[at]) for term, at in zip(terms, TERM_PLACES, strict=True)
        ]
        values = value_at(_XP, model, list(large.split(1, 1)), manner.looseness)
    return values


def _between(planes: Tensor, axis: int, at: np.ndarray) -> Tensor:
    first, shares = at.astype(int), at % 1
    before = planes.index_select(axis, beside(planes, first))
    if not shares.any():
        return before
    after = planes.index_select(axis, beside(planes, (first + 1).clip(max=planes.shape[axis] - 1)))
    return before.lerp(after, like(shares[:, None] if axis == -2 else shares, planes))
