"""The samples' features, and the guide's pixels in the same units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from glup.backends.grid import Axis, Grid
from glup.backends.tensors.bands import beside, clamped_range
from glup.methods.guides import BRIGHTEST
from glup.methods.paper.samples import position_weight
from glup.methods.refined.on_tensors import Small
from glup.methods.refined.pixels import Between
from glup.methods.resizers import RESIZERS, SHARP, sample_places
from glup.methods.white import PERCENTILES, percentile_step


class Samples:
    """The samples of a batch. `resizers` holds each image's number among `RESIZERS`, which places its samples."""

    def __init__(self, shape: tuple[int, ...], small: Tensor, resizers: Tensor, method: str) -> None:
        self.grid, self.small, self.method = Grid.between(shape, small.shape[2:]), small, method
        self.channels, self.deep = small.shape[1], small.dtype != torch.uint8
        self.features = self.channels + (2 if method == "refined" else 0)
        axes, spread = (self.grid.rows, self.grid.columns), position_weight(self.channels)
        self.row_cell, self.column_cell = (beside(small, axis.cell) for axis in axes)
        self.row_side, self.column_side = (beside(small, axis.side) for axis in axes)
        self._pixel_positions = [beside(small, spread * axis.position)[None] for axis in axes]
        self._resizers, self._scale = resizers, _colour_scale(small)
        self._places = [self._by_image([sample_places(each, axis) for each in RESIZERS]) for axis in axes]
        self._positions = [spread * places for places in self._places]

    def laid_out(self) -> Small:
        """The small guides as the default method reads them."""
        sharp = self._by_image([each in SHARP for each in RESIZERS])
        return Small(self.grid, self.colours(self.small), self._places, sharp, self.deep)

    def between(self, axis: Axis) -> Between:
        by_resizer = (Between.of(axis, sample_places(each, axis)) for each in RESIZERS)
        return Between(*map(self._by_image, zip(*by_resizer, strict=True)))

    def colours(self, values: Tensor) -> Tensor:
        return (values.float().contiguous() * self._scale).nan_to_num_(0).clamp_(-BRIGHTEST, BRIGHTEST)

    def of_rows(self, rows: Tensor) -> Tensor:
        """The features of these rows of samples, as (N, feature, row, column)."""
        return self._features(self.small[:, :, rows], self._positions[0][:, rows], self._positions[1])

    def of_pixels(self, guide: Tensor, rows: slice) -> Tensor:
        return self._features(guide[:, :, rows], self._pixel_positions[0][:, rows], self._pixel_positions[1])

    def columns_within(self, radius: int) -> Tensor:
        """Indices that pad a row of samples with its ends."""
        width = self.grid.columns.cells
        return clamped_range(-radius, width + radius, width, self.small.device)

    def _by_image(self, by_resizer: Sequence[Any]) -> Tensor:
        return beside(self.small, np.array(by_resizer))[self._resizers]

    def _features(self, values: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
        colours = self.colours(values)
        if self.method != "refined":
            return colours
        plane = colours[:, :1]
        return torch.cat([colours, rows[:, None, :, None].expand_as(plane), columns[:, None, None].expand_as(plane)], 1)


def _colour_scale(small: Tensor) -> Tensor | float:
    """For each image, the factor that takes its values to about 0..1."""
    if small.dtype == torch.uint8:
        return 1 / 255
    if small.dtype == torch.uint16:  # Sensors and scanners keep 10, 12 or 14 bits in one.
        most = small.float().amax((1, 2, 3), keepdim=True)
        white = torch.full_like(most, 65535)
        for bits in range(14, 7, -1):
            white = torch.where(most < 2**bits, 2**bits - 1, white)
        return 1 / white
    lowest, highest = (extreme(small, (1, 2, 3)).float() for extreme in (torch.amin, torch.amax))
    step = percentile_step(small[0].numel())
    some = small[:, :, ::step, ::step].flatten(1).float().nan_to_num(0)
    low, high = some.quantile(some.new_tensor(PERCENTILES), 1)
    white = (high.clamp_min(0) - low.clamp_max(0)).clamp_min(1)
    for depth in (65535, 255):
        white = torch.where((lowest >= 0) & (high > depth / 8) & (highest <= depth), depth, white)
    return 1 / white[:, None, None, None]
