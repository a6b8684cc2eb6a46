"""Redraws a small depth map's edges from the photo."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from glup.backends.grid import Axis
from glup.backends.tensors.arrays import like
from glup.backends.tensors.bands import beside, possibly
from glup.errors import InputTypeError
from glup.kinds import depth as arrays
from glup.kinds.cascade.steps import COARSE, LAST, sizes
from glup.kinds.wide_depth import STEP, WIDE

from .cascade import Start, Steps
from .colours import Guide
from .planes import Shape, around, blur, by_cell, extremes, no_larger, picked, quantiles, root, size_of
from .values import full_scale


def upsample_depth(
    guide: Guide, small: Tensor, dtype: torch.dtype | None, budget: int, holes: Any = None, signed: bool = False
) -> Tensor:
    """From (item, h, w) to (item, H, W), in the units of `dtype`."""
    if small.dtype == torch.bool:
        raise InputTypeError('the depth map holds bools; pass distances or disparities, or use kind="mask"')
    full, source, whole = guide.shape, small.dtype, not small.is_floating_point()
    dtype, coarse = dtype or source, arrays.coarse_size(size_of(small), full)
    small = no_larger(small.to(guide.pixels.dtype), coarse)
    holes = 0 if holes is None and whole else holes
    missing = small.isnan() if holes in (None, "none") else small.isnan() | (small == holes)
    unknown = missing | small.isinf()
    empty = unknown.all((-2, -1), True)
    kept = (unknown & ~missing) | around(missing).all((-2, -1)) | empty
    unknown, depth = unknown & ~empty, small.where(~unknown, 0)
    low, high = extremes(depth, ~unknown)
    factor = _factor(source, dtype, low, high)
    finer = whole and (dtype.is_floating_point or (source, dtype) == (torch.uint8, torch.uint16))
    values, restored = (_dequantized(small) if finer else depth), None
    if source.itemsize > 1 and not signed:
        values, restored = _widened(values, depth, unknown, full)

    start, middle, spread = _start_from(values, unknown)
    start = start._replace(shift=_shift(guide, start.plain))
    stages, estimate = sizes(coarse, full, arrays.WORKING_PIXELS), start.estimate
    steps = Steps("depth", arrays.DEPTH, _amplitude, guide, start, stages, budget)
    for number in range(len(stages)):
        estimate = steps.take(number, estimate)
    result = estimate[0] * spread + middle
    result = (restored(result) if restored else result).clamp(low, high)
    return by_cell(small, full).where(by_cell(kept, full), result) * factor


def filled(values: Tensor, unknown: Tensor) -> Tensor:
    """Each unknown value takes the nearest known one, or 0. It is found by jump flooding (Rong and Tan, I3D 2006)."""
    if not possibly(unknown):
        return values
    height, width = size_of(values)
    own = beside(values, np.indices((height, width)))[:, None]
    far = 2 * (height + width)
    nearest = own.where(~unknown, far)
    for jump in [2**power for power in reversed(range(max(height, width).bit_length()))] + [1]:
        rows, columns = (
            beside(values, (np.arange(side) + jump * steps[:, None]).clip(0, side - 1))
            for side, steps in zip((height, width), np.indices((3, 3)).reshape(2, 9) - 1, strict=True)
        )
        offers = nearest[..., rows[:, :, None], columns[:, None]]
        best = (offers - own[:, :, None]).square().sum(0).argmin(1, keepdim=True)
        nearest = offers.gather(2, best.expand(2, *best.shape))[:, :, 0]
    index = (nearest[0] * width + nearest[1]).clamp(max=height * width - 1).flatten(1)
    known = values.where(~unknown, 0).flatten(-2)
    return known.gather(-1, index.expand_as(known)).view(values.shape)


def _start_from(depth: Tensor, unknown: Tensor) -> tuple[Start, Tensor, Tensor]:
    low, lower, middle, upper, high = quantiles(depth.where(~unknown, torch.nan), [0, 0.25, 0.5, 0.75, 1])
    spread = torch.maximum(2 * (upper - lower), 0.02 * (high - low))
    spread = spread.where(spread > 0, 1)
    value = (filled(depth, unknown) - middle) / spread
    uncertainty = 0.5 * unknown * _amplitude(torch.stack([value, torch.zeros_like(value)]), COARSE)[0]
    limits = (low - middle) / spread, (high - middle) / spread
    return Start(torch.stack([value, uncertainty]), value, limits), middle, spread


def _widened(plain: Tensor, depth: Tensor, unknown: Tensor, full: Shape) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
    """What to redraw, which for a wide map is logarithms, and what makes depth of the result."""
    least, nearest, near, middle, most = quantiles(depth.where(~unknown, torch.nan), [0, 1e-3, 0.05, 0.5, 1], True)
    near = nearest.where(middle > 0.8 * most, near)
    is_wide = (near > 0) & (least > -near / 2) & (most > WIDE * near)
    if not possibly(is_wide):
        return plain, lambda result: result
    near = near.where(is_wide, 1)
    values = (depth / near + 1).where(is_wide, 1)
    low, high = (side[..., 0, 0] for side in extremes(around(values), ~around(unknown)))
    lone = low > high  # Inside a hole, which has no sides.
    low, high = low.where(~lone, 1), high.where(~lone, 1)
    at_step = high > STEP * low
    mixed = low.log() + (values - low) / (high - low).where(at_step, 1) * (high / low).log()

    def restored(result: Tensor) -> Tensor:
        below, above = by_cell(torch.stack([low, high]).log(), full)
        side = below.where(result - below < above - result, above)
        share = (math.log(STEP) / (above - below).clamp(min=math.log(STEP))) ** 2
        return ((side + share * (result - side)).clamp(below, above).expm1() * near).where(is_wide, result)

    return mixed.where(at_step, values.log()).where(is_wide, plain), restored


def _factor(source: torch.dtype, dtype: torch.dtype, low: Tensor, high: Tensor) -> Tensor | float:
    pictures = torch.uint8, torch.uint16
    if dtype not in pictures or source in pictures:
        return full_scale(dtype) / full_scale(source) if dtype in pictures else 1
    return torch.where((low >= 0) & (high <= 1), full_scale(dtype), 1) if source.is_floating_point else 1


def _dequantized(levels: Tensor) -> Tensor:
    [middle] = quantiles(levels, [0.5])
    surface = rounded = levels - middle
    for width in 3, 3, 5, 5, 3:
        framed, reach = surface, width // 2
        for axis in -2, -1:  # Mirrored through the border's value, so that a slope goes on.
            side = framed.shape[axis]
            edge = np.arange(-reach, side + reach).clip(0, side - 1)
            mirror = (2 * edge - np.arange(-reach, side + reach)).clip(0, side - 1)
            framed = 2 * framed.index_select(axis, beside(framed, edge)) - framed.index_select(
                axis, beside(framed, mirror)
            )
        smooth = blur(framed, [1] * width)[..., reach:-reach, reach:-reach]
        surface = smooth.clamp(rounded - 0.5, rounded + 0.5).where((smooth - rounded).abs() < 1, surface)
    return surface + middle


def _shift(guide: Guide, depth: Tensor) -> list[Tensor]:
    axes, rows = list(map(Axis, guide.shape, size_of(depth))), arrays.probed_rows(size_of(depth))
    exposure, corners = guide.sparse().exposure(), list(map(arrays.corners, axes))
    colours = [
        guide._replace(pixels=picked(guide.pixels, ys[rows], xs)).planes(exposure)
        for ys, xs in (corners, [axis.centre for axis in axes])
    ]
    depth, leads = depth[:, beside(depth, rows)], []
    for axis in -2, -1:
        jumps = depth.diff(dim=axis).abs()
        early, centred = (planes.diff(dim=axis).abs().sum(0) for planes in colours)
        leads.append(
            ((jumps / (jumps + 0.1)).square() * (early / (early + 0.2) - centred / (centred + 0.2))).flatten(1)
        )
    lead = torch.cat(leads, 1)
    share = (lead.sum(1) / (root(lead.square().sum(1)) + 1e-9) - 1.5).clamp(0, 1)[:, None, None]
    return [share * like(0.5 - (at.mean() + 0.5) / axis.pixels, share) for at, axis in zip(corners, axes, strict=True)]


def _amplitude(estimate: Tensor, stage: str) -> Tensor:
    depth, uncertainty = estimate[:1], estimate[1:]
    bend = (blur(depth, [1, 4, 6, 4, 1]) - depth).square() + 0.5 * uncertainty.square()
    spread = blur(bend, [1, 2, 1] if stage == LAST else [1, 6, 17, 30, 36, 30, 17, 6, 1])
    return (1.5 * root(spread) - arrays.FLAT).relu()
