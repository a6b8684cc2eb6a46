"""What may be done with a target's numbers when frames are mixed."""

from numbers import Real
from typing import NamedTuple

import numpy as np

from ..request import Request

# Measurements that differ by more than this share of their size are of two surfaces, and have no mean.
_ONE_SURFACE = 0.25


class Values(NamedTuple):
    are_ids: bool = False
    are_opacities: bool = False
    have_units: bool = False
    follow_colours: bool = False
    """Whether they may hold the guide's own detail, as a filtered picture does."""
    hole: float | None = None

    @classmethod
    def of(cls, request: Request, target: np.ndarray, are_ids: bool) -> "Values":
        kind, hole = request.kind, request.holes
        if hole is None and kind.has_units and target.dtype.kind != "f":
            hole = 0
        are_ids = are_ids or target.dtype == bool
        number = float(hole) if isinstance(hole, Real) else None
        return cls(are_ids, kind.is_opacity, kind.has_units, kind.uses_samples, number)

    def planes(self, target: np.ndarray) -> np.ndarray:
        """An (h, w, C) target as float planes, with NaN for its holes and infinities."""
        with np.errstate(over="ignore"):
            planes = target.transpose(2, 0, 1).astype(np.float32, order="C")
        if target.dtype.kind == "f":
            planes[np.isinf(planes)] = np.nan
        if self.hole is not None:
            planes[target.transpose(2, 0, 1) == self.hole] = np.nan
        return planes

    def are_mixable(self, planes: np.ndarray, others: np.ndarray) -> np.ndarray:
        if not self.have_units:
            return np.isfinite(planes) & np.isfinite(others)
        sizes = np.abs(planes)
        some = sizes[:, ::4, ::4]
        usual = np.median(some[some > 0]) if (some > 0).any() else 0
        return np.abs(others - planes) <= _ONE_SURFACE * np.maximum(sizes, usual)


def as_target(planes: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Planes as an (h, w, C) target of another's dtype. That one also fills in where they are NaN."""
    gaps, target = np.isnan(planes), np.empty((*planes.shape[1:], len(planes)), like.dtype)
    if has_gaps := gaps.any():
        planes = np.nan_to_num(planes)
    if like.dtype.kind != "f":
        planes = np.rint(planes).clip(np.iinfo(like.dtype).min, np.iinfo(like.dtype).max)
    for channel, plane in enumerate(planes):
        target[..., channel] = plane
    return np.where(gaps.transpose(1, 2, 0), like, target) if has_gaps else target
