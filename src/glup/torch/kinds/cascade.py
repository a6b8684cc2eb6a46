"""The cascade's steps, and what its networks are shown."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from glup.backends.algebra import adjugate
from glup.backends.tensors.arrays import like
from glup.backends.tensors.bands import recomputed, spans
from glup.kinds.cascade.features import (
    AMPLITUDE,
    COLOURS,
    PLAIN,
    PROPOSALS,
    SOFT,
    UNCERTAINTY,
    VALUE,
    Window,
    bell,
    margin_for,
)
from glup.kinds.cascade.steps import COARSE, LAST, Cascade
from glup.kinds.network import shipped
from glup.kinds.tiles import rounded_up

from .colours import Guide
from .network import forward, shipped_layers
from .planes import Shape, Shift, enlarge, padded, root, size_of, within

# About the most numbers that a pixel's features and their network hold at once, for each tap of the widest window.
_TAP_COST, _PIXEL_COST = 14, 150


class Start(NamedTuple):
    estimate: Tensor
    plain: Tensor
    limits: tuple[Any, Any]
    shift: Shift = None


class Steps:
    """`amplitude` is the tensors' own form of the cascade's. `name` is that of its weights."""

    def __init__(
        self,
        name: str,
        cascade: Cascade,
        amplitude: Callable[[Tensor, str], Tensor],
        guide: Guide,
        start: Start,
        stages: Sequence[tuple[str, Shape]],
        budget: int,
    ) -> None:
        self._name, self._cascade, self._amplitude, self._start = name, cascade, amplitude, start
        self.stages, self._full, self._budget = stages, guide.shape, budget
        copies = [guide.means(stages[-2][1]), guide] if stages[-1][0] == LAST else [guide]
        for stage, shape in reversed(stages[: -len(copies)]):
            copies.insert(0, copies[0].shrunk(shape, start.shift if stage == COARSE else None))
        self.exposure = copies[0].exposure()
        self.guides = [copies[0].shrunk(size_of(start.estimate)), *copies]

    def take(self, number: int, estimate: Tensor) -> Tensor:
        """The value and the uncertainty after the step of this number."""
        (stage, shape), start, cascade = self.stages[number], self._start, self._cascade
        before, guide = (each.planes(self.exposure) for each in self.guides[number : number + 2])
        shift = start.shift if number == 1 else None
        sharp = enlarge(torch.cat([before, estimate[:1]]), shape, True, shift)
        smooth = enlarge(torch.cat([estimate[1:], self._amplitude(estimate, stage)]), shape, False, shift)
        plain = within(start.plain[None], shape)
        sizes = size_of(before), size_of(plain), shape
        plain = sharp[3:] if stage == LAST else enlarge(plain, shape, True, start.shift if number else None)
        windows, facts = cascade.windows_for(stage, sizes[0], shape), cascade.facts(stage, *sizes, self._full)
        margin = margin_for(windows)

        def redraw(patch: Tensor) -> Tensor:
            planes = gather(patch, windows, cascade.unit, cascade.bounded, facts)
            answers, here = answered(self._name, stage, planes), patch[..., margin:-margin, margin:-margin]
            change = answers[PROPOSALS] + (answers[:PROPOSALS] * planes[:PROPOSALS]).sum(0)
            value = (here[VALUE] + here[AMPLITUDE] * change).clamp(*start.limits)
            return torch.stack([value, here[AMPLITUDE] * answers[PROPOSALS + 1].relu()])

        network = shipped(self._name)[stage]
        patch = torch.cat([guide, sharp, plain, smooth])
        return in_bands(redraw, patch, windows, network.stride, network.halo, self._budget)


def in_bands(
    work: Callable[[Tensor], Tensor], planes: Tensor, windows: Sequence[Window], stride: int, halo: int, budget: int
) -> Tensor:
    """Runs a network's work on bands of rows, which come with their halos and the windows' margins."""
    (height, width), margin = size_of(planes), margin_for(windows)
    planes = padded(planes, margin, [margin + -side % stride for side in (height, width)])
    taps = max(2 * window.radius + 1 for window in windows) ** 2
    row_cost, parts = planes[0, :, 0].nbytes * (_TAP_COST * taps + _PIXEL_COST), []
    for span in spans(rounded_up(height, stride) // stride, stride * row_cost, max(budget, 2 * halo * row_cost)):
        top, bottom = stride * span.start, stride * span.stop
        first = max(0, top - halo)
        band = recomputed(work, planes[..., first : bottom + halo + 2 * margin, :])
        parts.append(band[..., top - first : min(bottom, height) - first, :width])
    return torch.cat(parts, -2)


def answered(kind: str, network: str, planes: Tensor) -> Tensor:
    return forward(shipped_layers(kind, network, planes.device, planes.dtype), planes.transpose(0, 1)).transpose(0, 1)


def gather(patch: Tensor, windows: Sequence[Window], unit: float, bounded: bool, facts: Sequence[float]) -> Tensor:
    margin = margin_for(windows)
    height, width = (side - 2 * margin for side in size_of(patch))

    def part(down: int, across: int, more: int = 0) -> Tensor:
        return patch[..., margin + down :, margin + across :][..., : height + more, : width + more]

    here, compared = part(0, 0), []
    per_unit = 1 / here[AMPLITUDE].clamp(min=unit)
    for radius, spacing in windows:
        reach = radius * spacing
        taps = part(-reach, -reach, 2 * reach)[SOFT:PLAIN].unfold(-2, height, spacing).unfold(-2, width, spacing)
        compared.append(
            _compare(here, taps, like(np.outer(bell(radius), bell(radius))[..., None, None], patch), per_unit)
        )
    changes = [
        part(1, 0)[VALUE] - part(-1, 0)[VALUE],
        part(0, 1)[VALUE] - part(0, -1)[VALUE],
        here[PLAIN] - here[VALUE],
        4 * here[UNCERTAINTY],
    ]
    return torch.cat(
        [
            torch.stack(compared, 1).flatten(0, 1),
            _squashed(torch.stack(changes) * per_unit),
            (2 * here[VALUE, None] - 1) * float(bounded),
            like(np.reshape(facts, (-1, 1, 1, 1)), patch).expand(-1, *here.shape[1:]),
        ]
    )


def _compare(here: Tensor, taps: Tensor, weights: Tensor, per_unit: Tensor) -> Tensor:
    """The taps are (plane, item, down, across, row, column)."""
    window = -4, -3
    gaps = taps - here[[*range(COLOURS, SOFT), VALUE], :, None, None]
    weighted = gaps * weights
    means = weighted.sum(window)
    rows = [(weighted[i] * gaps[i:]).sum(window) - means[i] * means[i:] for i in range(4)]
    spread = {(i, j): rows[i][j - i] for i, j in combinations_with_replacement(range(4), 2)}
    likeness = weights / (gaps[:3].square().sum(0) + 4e-4).square()
    contrast = (spread[0, 0] + spread[1, 1] + spread[2, 2]).relu()
    ridge, shared = 0.02 * contrast + 5e-5, torch.stack([spread[k, 3] for k in range(3)])
    inverse, determinant = adjugate(*(value + ridge if i == j else value for (i, j), value in spread.items() if j < 3))
    slopes = torch.stack([(torch.stack(row) * shared).sum(0) for row in inverse]) / determinant
    changes = [
        means[3] - (slopes * means[:3]).sum(0),
        (likeness * gaps[3]).sum(window) / likeness.sum(window),
        (slopes * (here[COLOURS:SOFT] - here[SOFT:VALUE])).sum(0),
        means[3],
        root((slopes * shared).sum(0)),
        root(spread[3, 3]),
    ]
    per_contrast = (contrast + 0.25 * means[:3].square().sum(0) + 1e-4).rsqrt()
    vividness = 1 - 0.08 / (root(contrast) + 0.04)
    return torch.cat([_squashed(torch.stack(changes) * per_unit), means[:3] * per_contrast, vividness[None]])


def _squashed(value: Tensor) -> Tensor:
    return value * (1 + value.square() / 16).rsqrt()
