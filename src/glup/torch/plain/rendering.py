"""Brings a batch of small targets to full size band by band, and a gradient back the same way."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import torch
from torch import Tensor

from glup.backends.tensors.bands import possibly, spans, working_dtype
from glup.kinds.general.devices import AREA, POINT
from glup.methods.refined import on_tensors as refined
from glup.methods.refined.pixels import Between
from glup.torch.task import Task, value_range

from . import holes
from .budget import budget_on
from .pairs import Choice, Stretch, Window, blend
from .precision import full_precision
from .resizers import small_behind
from .samples import Samples
from .shrink import downsample

# Takes a piece's place in the result, and its values.
Emit = Callable[[tuple[slice, ...], Tensor], object]
# Wraps the use of tensors that many pieces share.
Share = Callable[[list[Tensor]], AbstractContextManager[list[Tensor]]]


def render(task: Task, target: Tensor, out: Tensor) -> Tensor:
    with full_precision(target):
        _Renderer(task, target).run(out.__setitem__, nullcontext)
    return out


def pull_back(task: Task, target: Tensor, gradient: Tensor) -> Tensor:
    """The target's gradient, given the result's. Each piece is made again, and its graph dropped before the next."""

    def emit(place: tuple[slice, ...], values: Tensor) -> None:
        torch.autograd.backward(values, gradient[place].to(values.dtype))

    # In the working precision, since the pieces' gradients add up in it.
    leaf = target.detach().to(working_dtype(target.dtype)).requires_grad_()
    with full_precision(target):
        _Renderer(task, leaf, target.dtype).run(emit, _as_leaves)
    assert leaf.grad is not None
    return leaf.grad.to(target.dtype)


@contextmanager
def _as_leaves(tensors: list[Tensor]) -> Iterator[list[Tensor]]:
    """Collects the gradients of all pieces, and passes them on once."""
    leaves = [tensor.detach().requires_grad_() for tensor in tensors]
    yield leaves
    reached = [(tensor, leaf.grad) for tensor, leaf in zip(tensors, leaves, strict=True) if leaf.grad is not None]
    torch.autograd.backward([tensor for tensor, _ in reached], [gradient for _, gradient in reached])


class _Renderer:
    def __init__(self, task: Task, target: Tensor, dtype: torch.dtype | None = None) -> None:
        self._task, self._dtype, self._working = task, dtype or target.dtype, working_dtype(target.dtype)
        height, width = task.guide.shape[2:]
        self._budget = budget_on(target.device, target[:, :, 0, 0].numel() * height * width * self._dtype.itemsize)
        self._range = value_range(self._dtype, task.clip)
        labels = task.labels or target.dtype == torch.bool
        self._picks = labels or task.method == "gnu"
        target = target.int() if target.dtype == torch.uint16 else target  # Few operations take uint16.
        size = min(target.shape[2], height), min(target.shape[3], width)
        self._target = downsample(target, size, labels, self._budget)
        self._samples = _samples_for(task, self._target.detach(), self._budget)
        self._small = self._samples.laid_out() if task.method == "refined" and not self._picks else None
        if self._small:
            self._rows, self._columns = map(self._samples.between, (self._small.grid.rows, self._small.grid.columns))
        self._has_gaps = target.is_floating_point() and possibly(holes.gaps_in(self._target))

    def run(self, emit: Emit, share: Share) -> None:
        samples, target, budget = self._samples, self._target, self._budget
        finite = holes.fill(target, samples, budget) if self._has_gaps and not self._picks else target
        finite = finite if self._picks else finite.to(self._working)
        tables = refined.judge_and_fit(self._small, finite, budget) if self._small else []
        terms = samples.channels + 4 if self._small else 1
        row_cost = target[:, 0, 0].numel() * (target.shape[1] * (terms + 2) * self._working.itemsize + 4 * terms)
        bounds = self._bounds(finite.detach())
        with share([target, finite, *tables]) as (target, finite, *tables):
            for cells in spans(target.shape[2], row_cost, budget / 4):
                stretch = Stretch(samples, cells)
                with share(self._planes(stretch, target, finite, tables)) as planes:
                    self._run_stretch(stretch, planes, tables, bounds, emit)

    def _planes(self, stretch: Stretch, target: Tensor, finite: Tensor, tables: list[Tensor]) -> list[Tensor]:
        """The stretch's models or values; then, if it may have gaps, its values with them and its stand-ins."""
        rows = stretch.rows
        if tables[1:]:
            planes = [tables[1][..., rows, :]]
        elif self._small:
            planes = [refined.fit_models(self._small, finite, tables[0], rows, self._budget)]
        else:
            planes = [finite[:, :, rows]]
        if self._has_gaps:
            planes += [target[:, :, rows], holes.fill_rings(target, self._samples, rows, 1, self._budget)]
        return [stretch.pad(plane) for plane in planes]

    def _run_stretch(
        self, stretch: Stretch, planes: list[Tensor], tables: list[Tensor], bounds: tuple[Any, Any], emit: Emit
    ) -> None:
        guide, starts = self._task.guide, self._samples.grid.rows.start
        pixel_cost = (refined.PIXEL_COST if tables else 6) * self._working.itemsize
        paired = not tables or self._has_gaps
        row_cost = guide[:, 0, 0].numel() * (3 * pixel_cost + paired * 28 * self._samples.features)
        for rows in spans(starts[stretch.cells.stop], row_cost, self._budget, starts[stretch.cells.start]):
            window: Any = Window(stretch, guide, rows) if paired else None
            nearest: Any = window and window.nearest()
            channel_cost = guide[:, 0, rows].numel() * pixel_cost
            for channels in spans(self._target.shape[1], channel_cost, self._budget / (1 + paired)):
                models, *gaps = (plane[:, channels] for plane in planes)
                if self._picks:
                    values = self._clip_kept(_kept(window, nearest, *gaps) if gaps else nearest.pick(models))
                else:
                    values = (
                        self._paint(stretch, models, tables[0][:, :, channels], rows)
                        if tables
                        else blend(window, nearest, models)
                    )
                    values = (values if self._dtype.is_floating_point else values.round()).clamp(*bounds)
                    if gaps:
                        kept = _kept(window, nearest, *gaps)
                        values = self._clip_kept(kept).where(holes.gaps_in(kept), values)
                emit((slice(None), channels, rows), values)
            del window, nearest, values

    def _paint(self, stretch: Stretch, models: Tensor, table: Tensor, rows: slice) -> Tensor:
        cells = self._samples.grid.rows.cell[rows]
        first, last = int(cells[0]), int(cells[-1])
        band = Between(*(field[:, rows] for field in self._rows))
        # The models are padded with one sample all round.
        models = models[..., first - stretch.cells.start : last + 3 - stretch.cells.start, 1:]
        colours = self._samples.colours(self._task.guide[:, :, rows])
        band = band._replace(sample=band.sample + (1 - first))
        return refined.paint(models, table, colours, band, self._columns, self._samples.deep)

    def _bounds(self, finite: Tensor) -> tuple[Any, Any]:
        """The least and the greatest value of a blend."""
        low, high = self._range
        if self._task.clip is not None or not self._dtype.is_floating_point:
            return low, high
        least, most = (extreme(finite, (1, 2, 3), keepdim=True) for extreme in (torch.amin, torch.amax))
        within, zero = (least >= 0) & (most <= 1), torch.zeros_like(least, dtype=self._working)
        return zero.where(within, low), (zero + 1).where(within, high)

    def _clip_kept(self, values: Tensor) -> Tensor:
        return values.clamp(*self._range) if self._task.clip and values.dtype != torch.bool else values


def _samples_for(task: Task, target: Tensor, budget: int) -> Samples:
    guide = task.guide
    if task.small is None and task.method == "refined":
        small, resizers = small_behind(target, guide, budget)
    else:
        small = downsample(guide if task.small is None else task.small, target.shape[2:], False, budget)
        resizers = guide.new_full((len(guide),), POINT if task.point else AREA, dtype=torch.int64)
    return Samples(guide.shape[2:], small, resizers, task.method)


def _kept(window: Window, nearest: Choice, values: Tensor, stand_ins: Tensor) -> Tensor:
    """The nearest sample's value. A hole gives way to another value of the window, unless all are holes."""
    kept = nearest.pick(values)
    return nearest._replace(entry=window.own).pick(stand_ins).where(kept.isnan(), kept)
