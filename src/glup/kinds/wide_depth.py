"""Depth whose far values are many times its near ones, as with sky at kilometres or a renderer's "far".

A hundredth of such a step is more than the whole of a near surface. So the map is redrawn as logarithms, in which an
error is relative, and a pixel at a step then joins the side that it is nearer to.
"""

import math

import numpy as np

from glup.backends.grid import Grid

from .values import around

# A map is wide if its greatest reading is this many times its near ones.
WIDE = 20
# Neighbouring samples that differ by this factor lie across a step.
STEP = 3


class WideDepth:
    """`logarithms` is what to redraw, and `restored` makes depth of any part of the result."""

    def __init__(self, depth: np.ndarray, unknown: np.ndarray, near: float, cells: Grid) -> None:
        self._near, self._cells = near, cells
        # In units of the near readings and from 1 up, so that 0 has a logarithm.
        values = np.where(unknown, np.nan, depth.astype(np.float64) / near + 1)
        low, high = around(values, np.fmin), around(values, np.fmax)
        # A sample on a step is a linear mean of both sides. Its logarithm would overstate the far one's share.
        with np.errstate(invalid="ignore"):
            mixed = np.log(low) + (values - low) / (high - low) * np.log(high / low)
        self.logarithms = np.where(high > STEP * low, mixed, np.log(values))
        self._sides = np.log(low), np.log(high)

    @classmethod
    def of(cls, depth: np.ndarray, unknown: np.ndarray, cells: Grid) -> "WideDepth | None":
        """None for an ordinary map. Eight bits have no room for a wide one."""
        if depth.itemsize == 1:
            return None
        readings = depth[~unknown].astype(np.float64)
        least, nearest, near, middle, most = np.quantile(readings, [0, 1e-3, 0.05, 0.5, 1], method="lower").tolist()
        near = nearest if middle > 0.8 * most else near  # What stands against a large sky may be small.
        is_wide = near > 0 and least > -near / 2 and most > WIDE * near
        return cls(depth, unknown, near, cells) if is_wide else None

    def restored(self, place: tuple[slice, slice], logarithms: np.ndarray) -> np.ndarray:
        cells = np.ix_(self._cells.rows.cell[place[0]], self._cells.columns.cell[place[1]])
        low, high = (side[cells] for side in self._sides)
        side = np.where(logarithms - low < high - logarithms, low, high)
        # What is left of the distance to that side shrinks as the step grows.
        kept = (math.log(STEP) / np.fmax(high - low, math.log(STEP))) ** 2
        values = np.where(kept < 1, side + kept * (logarithms - side), logarithms)
        return np.expm1(np.fmin(np.fmax(values, low), high)) * self._near
