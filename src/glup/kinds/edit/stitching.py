"""Where an edit may change its photo: inside its box, and inside the caller's mask."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from glup.backends.cpu.planes import enlarged_part
from glup.kinds.box import Box

from .planes import ramp

# Shares of a box's shorter side: an edit fades out over the first, and its tint is measured in the second.
_FEATHER, _RIM = 0.04, 0.12
# A mask's values this near to clear or to opaque are a JPEG's noise.
_FAINT = 0.02


class Permission(NamedTuple):
    """A mask of any size over a box of the photo."""

    values: np.ndarray
    opaque: float
    box: Box
    is_coarse: bool

    @classmethod
    def of(cls, values: np.ndarray, opaque: float, photo: Box, region: Box | None) -> Permission:
        """It covers the photo, unless it plainly has the region's shape."""

        def misfit(box: Box) -> float:
            return abs(np.log(box.shape[0] * values.shape[1] / (box.shape[1] * values.shape[0])))

        box = region if region and misfit(region) < 0.03 < misfit(photo) else photo
        is_coarse = all(2 * cells < side for cells, side in zip(values.shape, box.shape, strict=True))
        if is_coarse:
            # It is enlarged smoothly. Half a cell is taken off first, so that nothing reaches into a clear cell.
            halves = np.pad(values.repeat(2, 0).repeat(2, 1), 1, "edge")
            rows = np.minimum(np.minimum(halves[:-2], halves[1:-1]), halves[2:])
            values = np.minimum(np.minimum(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])
        return cls(values, opaque, box, is_coarse)

    def over(self, part: Box) -> np.ndarray:
        """From 0 to 1, for each pixel of a part of the photo."""
        if self.is_coarse:
            return self._unit(enlarged_part(self.values[None], self.box.shape, part.slices(self.box))[0])
        return self.at(np.arange(part.top, part.bottom) + 0.5, np.arange(part.left, part.right) + 0.5)

    def at(self, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
        """The nearest cells' values, for these rows and columns of the photo."""
        rows, columns = (
            ((places - start) * (cells / side)).astype(np.int64).clip(0, cells - 1)
            for places, start, cells, side in zip(
                (ys, xs), self.box[1::-1], self.values.shape, self.box.shape, strict=True
            )
        )
        first = columns.min()
        return self._unit(self.values[rows, first : columns.max() + 1].take(columns - first, axis=1))

    def _unit(self, values: np.ndarray) -> np.ndarray:
        return ramp(np.divide(values, self.opaque, dtype=np.float32), _FAINT, 1 - _FAINT)


class Stitch(NamedTuple):
    photo: Box
    view: Box  # The part of it that the edit shows.
    permission: Permission | None

    def strength(self, part: Box) -> np.ndarray | None:
        """How much of the edit each pixel of a part of the view takes. None is all of it."""
        ys, xs = np.arange(part.top, part.bottom) + 0.5, np.arange(part.left, part.right) + 0.5
        down, across = (ramp(inside / (1 + _FEATHER * min(self.view.shape)), 0, 1) for inside in self._depth(ys, xs))
        plane = self.permission.over(part) if self.permission else None
        if min(down.min(), across.min()) == 1:
            return plane
        feather = np.outer(*((share * share * (3 - 2 * share)).astype(np.float32) for share in (down, across)))
        return feather if plane is None else plane * feather

    def reference(self, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
        """1 at those of these rows and columns of the photo where the editor had no business, and else 0."""
        if self.permission and (outside := self.permission.at(ys, xs) == 0).mean() > 0.02:
            return outside.astype(np.float32)
        down, across = self._replace(photo=Box(-1, -1, -1, -1))._depth(ys, xs)
        rim = np.minimum.outer(down, across) <= max(_RIM * min(self.view.shape), down.min(), across.min())
        return rim.astype(np.float32)

    def _depth(self, ys: np.ndarray, xs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far rows and columns lie inside the view. At the photo's own border there is no seam to keep from."""
        left, top, right, bottom = (
            far if side == border else side
            for side, border, far in zip(self.view, self.photo, (-np.inf, -np.inf, np.inf, np.inf), strict=True)
        )
        return np.minimum(ys - top, bottom - ys), np.minimum(xs - left, right - xs)
