"""Flow and normals, each of whose channels takes the way of a depth map."""

import numpy as np
import torch
from torch import Tensor

from glup.backends.tensors.arrays import column
from glup.kinds import flow, normals

from .colours import Guide
from .depth import filled, upsample_depth
from .planes import blur, by_cell, enlarge, no_larger, padded, root, size_of
from .values import full_scale, name_of


def upsample_flow(guide: Guide, small: Tensor, dtype: torch.dtype | None, budget: int) -> Tensor:
    flow.check_flow(len(small), name_of(small.dtype), name_of(dtype) if dtype else None)
    vectors = small.to(guide.pixels.dtype)
    ratios = column(np.divide(guide.shape, size_of(small))[::-1].tolist(), vectors)
    return _redrawn(guide, (vectors * ratios).where((vectors.abs() <= flow.UNKNOWN).all(0), torch.nan), budget)


def upsample_normals(guide: Guide, small: Tensor, dtype: torch.dtype | None, budget: int) -> Tensor:
    normals.check_normals(len(small), name_of(small.dtype))
    dtype = dtype or small.dtype
    values = no_larger(small.to(guide.pixels.dtype), guide.shape) / full_scale(small.dtype)
    finite = (values.abs() < 1e9).all(0)
    values, came_as_picture = values.where(finite, 0), torch.ones_like(finite[:, :1, :1])
    if small.is_floating_point():
        present = values.amax(0) - values.amin(0) > 0.01
        errors = [((_length(each) - 1).abs() * present).sum((-2, -1), True) for each in (2 * values - 1, values)]
        came_as_picture = errors[0] < errors[1]
    vectors = (2 * values - 1).where(came_as_picture, values)
    length = _length(vectors)
    missing = ~((length > normals.SHORTEST) & (length < normals.LONGEST) & finite)
    unit = filled(vectors / length.where(~missing, 1), missing)
    framed = padded(unit, 0, (1, 1))
    turns = _length(framed[..., 1:, :-1] - unit) + _length(framed[..., :-1, 1:] - unit)
    share = enlarge(normals.redrawn_share(*blur(torch.stack([turns, turns * turns]), normals.WINDOW)), guide.shape)
    mixed = enlarge(unit, guide.shape, cubic=True).lerp(_redrawn(guide, unit, budget), share)
    length = _length(mixed)
    result = (mixed / length.clamp(min=1e-3)).where(length >= 1e-3, by_cell(unit, guide.shape))
    result = by_cell(vectors.where(finite, torch.nan), guide.shape).where(by_cell(missing, guide.shape), result)
    picture = (result + 1) * (full_scale(dtype) / 2)
    return picture.where(came_as_picture & small.is_floating_point(), result) if dtype.is_floating_point else picture


def _redrawn(guide: Guide, planes: Tensor, budget: int) -> Tensor:
    each = guide._replace(pixels=guide.pixels.repeat(1, len(planes), 1, 1))
    return upsample_depth(each, planes.flatten(0, 1), None, budget, signed=True).unflatten(0, planes.shape[:2])


def _length(vectors: Tensor) -> Tensor:
    return root(vectors.square().sum(0))
