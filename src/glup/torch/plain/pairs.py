"""Chooses each pixel's two samples and their weight (Song et al. 2023, Algorithm 1 and its variants)."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from glup.backends.tensors.bands import beside, clamped_range
from glup.kinds.general.devices import WINDOW
from glup.methods.paper.pairs import EPSILON

from .samples import Samples

_RANK_BITS = 15


class Choice(NamedTuple):
    """One sample for each pixel."""

    entry: Tensor  # (N, 1, row, column): its place in the stretch, which is flattened.
    offset: Tensor  # (N, feature, row, column): its features less the pixel's.

    def pick(self, planes: Tensor) -> Tensor:
        """The sample's values, from (N, C, row, column) planes of the stretch."""
        return _gather(planes, self.entry)


class Stretch:
    """Some rows of cells, and the samples that their pixels may use: those and one more all round."""

    def __init__(self, samples: Samples, cells: slice) -> None:
        self.samples, self.cells = samples, cells
        self._rows = clamped_range(cells.start - 1, cells.stop + 1, samples.grid.rows.cells, samples.small.device)
        self._columns = samples.columns_within(1)
        self.rows = slice(max(cells.start - 1, 0), min(cells.stop + 1, samples.grid.rows.cells))
        self.features = samples.of_rows(self._rows)[..., self._columns]
        self.steps = beside(samples.small, np.array(WINDOW) @ (len(self._columns), 1))

    def pad(self, planes: Tensor) -> Tensor:
        """Planes of the samples in `rows`, with the image's edge repeated as it is for `features`."""
        return planes[..., self._rows[:, None] - self.rows.start, self._columns]


class Window:
    """The samples that a band's pixels may use, by rank: for "refined" the four around each pixel, or else nine."""

    def __init__(self, stretch: Stretch, guide: Tensor, rows: slice) -> None:
        samples, width = stretch.samples, stretch.features.shape[3]
        self._stretch, self._pixels = stretch, samples.of_pixels(guide, rows)
        down, across = samples.row_cell[rows] + (1 - stretch.cells.start), samples.column_cell + 1
        self.own = (down[:, None] * width + across)[None, None]
        self._sides = (samples.row_side[rows, None] * width, samples.column_side) if samples.method == "refined" else ()

    def __getitem__(self, rank: Tensor | int) -> Choice:
        if self._sides:  # Own, across, down, diagonal.
            entry = self.own + (rank >> 1) * self._sides[0] + (rank & 1) * self._sides[1]
        else:
            entry = self.own + self._stretch.steps[rank]
        return Choice(entry, _gather(self._stretch.features, entry).sub_(self._pixels))

    def best(self, score: Callable[[Tensor], Tensor]) -> Choice:
        """The first of the samples whose offset has the lowest score. No score is negative."""

        def key(rank: int) -> Tensor:
            # Such floats order as their bits do. The rank rides in the lowest ones, so one comparison keeps both.
            bits = score(self[rank].offset).view(torch.int32) & ~_RANK_BITS
            return rank + bits

        return self[reduce(torch.minimum, map(key, range(4 if self._sides else len(WINDOW)))) & _RANK_BITS]

    def nearest(self) -> Choice:
        return self.best(_square)


def _gather(planes: Tensor, entry: Tensor) -> Tensor:
    index = entry.flatten(2).expand(*planes.shape[:2], -1)
    return planes.flatten(2).gather(2, index).unflatten(2, entry.shape[2:])


def _square(offset: Tensor) -> Tensor:
    return offset.square().sum(1, keepdim=True)


def blend(window: Window, a: Choice, values: Tensor) -> Tensor:
    """Eq. 1, with the partner that "glu" chooses for sample a."""
    near = _square(a.offset).sqrt() + EPSILON

    def weight(to_b: Tensor) -> Tensor:
        return near / (near + _square(to_b).sqrt())  # 1 − ω of Eq. 5

    b = window.best(lambda to_b: _square(a.offset.lerp(to_b, weight(to_b))))
    return a.pick(values).lerp(b.pick(values), weight(b.offset).to(values.dtype))
