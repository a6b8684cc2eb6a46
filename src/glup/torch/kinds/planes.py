"""Resizes and blurs the last two axes. Sums are of differences from one of their values, so a constant stays exact."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from glup.backends.grid import Axis
from glup.backends.taps import interpolation
from glup.backends.tensors.arrays import like
from glup.backends.tensors.bands import beside, clamped_range

Shape = tuple[int, ...]
# How early an image's samples lie down and across, as shares of its sides. Each is (item, 1, 1).
Shift = Sequence[Tensor] | None

_AXES = -2, -1


def size_of(planes: Tensor) -> Shape:
    return tuple(planes.shape[-2:])


def picked(planes: Tensor, rows: np.ndarray, columns: np.ndarray) -> Tensor:
    return planes[..., beside(planes, rows)[:, None], beside(planes, columns)]


def no_larger(planes: Tensor, shape: Shape) -> Tensor:
    axes = [Axis(side, min(side, most)) for side, most in zip(size_of(planes), shape, strict=True)]
    return (
        planes if all(axis.pixels == axis.cells for axis in axes) else picked(planes, *(axis.centre for axis in axes))
    )


def by_cell(planes: Tensor, shape: Shape) -> Tensor:
    """Each pixel takes the value of its cell."""
    return picked(planes, *(axis.cell for axis in map(Axis, shape, size_of(planes))))


def padded(planes: Tensor, before: int, after: Sequence[int] | None = None) -> Tensor:
    """The borders repeat outward."""
    rows, columns = (
        clamped_range(-before, side + more, side, planes.device)
        for side, more in zip(size_of(planes), after or (before, before), strict=True)
    )
    return planes[..., rows[:, None], columns]


def around(planes: Tensor, radius: int = 1) -> Tensor:
    """The square around each value, on two further axes."""
    return padded(planes, radius).unfold(-2, 2 * radius + 1, 1).unfold(-2, 2 * radius + 1, 1)


def blur(planes: Tensor, weights: Any) -> Tensor:
    shares = like(np.divide(weights, np.sum(weights)), planes)
    for axis in _AXES:
        side, reach = planes.shape[axis], len(weights) // 2
        taps = planes.index_select(axis, clamped_range(-reach, side + reach, side, planes.device))
        planes = planes + ((taps.unfold(axis, len(weights), 1) - planes[..., None]) * shares).sum(-1)
    return planes


def gaussian_blur(planes: Tensor, sigma: float) -> Tensor:
    reach = max(1, round(2.5 * sigma))
    return blur(planes, np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2))


def enlarge(planes: Tensor, shape: Shape, cubic: bool = False, shift: Shift = None) -> Tensor:
    for axis in reversed(_AXES):
        old, new = planes.shape[axis], shape[axis]
        if shift is not None:
            places = like((np.arange(new)[:, None] + 0.5) * (old / new) - 0.5, planes) + old * shift[axis]
            pixels = places.detach().floor() + like(np.arange(-cubic, 2 + cubic), planes)
            x = (pixels - places).abs()
            shares = (
                torch.where(x < 1, (1.5 * x - 2.5) * x**2 + 1, ((2.5 - 0.5 * x) * x - 4) * x + 2) if cubic else 1 - x
            )
            planes = _summed(planes, axis, pixels.long(), shares)
        elif old != new:
            first, _, share = interpolation(old, new, cubic)
            planes = _summed(
                planes, axis, beside(planes, first[:, None] + np.arange(share.shape[1])), like(share, planes)
            )
    return planes


def shrunk(planes: Tensor, shape: Shape, shift: Shift = None) -> Tensor:
    """Means over cells."""
    for axis in _AXES:
        old, new = planes.shape[axis], shape[axis]
        if old == new and shift is None:
            continue
        borders = like(np.arange(new + 1)[:, None] * old / new, planes)
        borders = borders if shift is None else (borders - old * shift[axis]).clamp(0, old)
        starts = borders[..., :-1, :].clamp(max=old - 1)
        stops = torch.maximum(borders[..., 1:, :], starts + 1)
        pixels = starts.detach().floor() + like(np.arange(math.ceil(old / new) + 2), planes)
        shares = pixels.clamp(starts, stops).diff() / (stops - starts)
        planes = _summed(planes, axis, pixels[..., :-1].long(), shares)
    return planes


def within(planes: Tensor, largest: Shape) -> Tensor:
    return shrunk(planes, tuple(map(min, size_of(planes), largest)))


def quantiles(planes: Tensor, shares: Sequence[float], lower: bool = False) -> Tensor:
    """Of each item's values that aren't NaN, as (share, item, 1, 1)."""
    values = planes.flatten(1)
    count = (~values.isnan()).sum(1, keepdim=True).clamp(min=1)
    ordered = values.where(~values.isnan(), torch.inf).sort().values
    places = like(shares, values) * (count - 1)
    before, after = (ordered.gather(1, at.long().clamp(max=count - 1)) for at in (places, places + 1))
    return (before if lower else before + places.frac() * (after - before)).T[..., None, None]


def extremes(planes: Tensor, known: Tensor) -> tuple[Tensor, Tensor]:
    """The least and the greatest of each plane's known values."""
    return planes.where(known, torch.inf).amin(_AXES, True), planes.where(known, -torch.inf).amax(_AXES, True)


def root(values: Tensor) -> Tensor:
    """The square root of what is above 0. Elsewhere it is 0, and so is its slope."""
    return values.where(values > 1e-30, 1).sqrt().where(values > 1e-30, 0)


def _summed(planes: Tensor, axis: int, pixels: Tensor, shares: Tensor) -> Tensor:
    """The taps are (new pixel, tap), or have an axis of items before those."""
    count, planes = shares.shape[-1], planes.movedim(axis, -1)
    index = pixels.clamp(0, planes.shape[-1] - 1).mT.flatten(-2)[..., None, :]
    taps = planes.gather(-1, index.expand(*planes.shape[:-1], -1)).unflatten(-1, (count, -1))
    first = taps[..., 0, :]
    return (first + ((taps - first[..., None, :]) * shares.mT[..., None, :, :]).sum(-2)).movedim(-1, axis)
