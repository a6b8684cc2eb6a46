"""The samples' features, and the guide's pixels in the same units."""

import torch
from torch import Tensor

from glup.api.devices import PERCENTILES, percentile_step, sample_positions
from glup.backends.grid import Grid
from glup.methods.paper.samples import BRIGHTEST, position_weight

from .bands import beside, clamped_range


class Samples:
    """The samples of a batch. `resizers` holds each image's number among `RESIZERS`, which places its samples."""

    def __init__(self, shape: tuple[int, ...], small: Tensor, resizers: Tensor, method: str) -> None:
        self.grid, self.small, self.method = Grid.between(shape, small.shape[2:]), small, method
        self.channels = small.shape[1]
        self.features = self.channels + (2 if method == "refined" else 0)
        axes, spread = (self.grid.rows, self.grid.columns), position_weight(self.channels)
        self.row_cell, self.column_cell = (beside(small, axis.cell) for axis in axes)
        self.row_side, self.column_side = (beside(small, axis.side) for axis in axes)
        self._pixel_positions = [beside(small, spread * axis.position)[None] for axis in axes]
        self._positions = [beside(small, spread * sample_positions(axis))[resizers] for axis in axes]
        self._scale = _colour_scale(small)

    def of_rows(self, rows: Tensor) -> Tensor:
        """The features of these rows of samples, as (N, feature, row, column)."""
        return self._features(self.small[:, :, rows], self._positions[0][:, rows], self._positions[1])

    def of_pixels(self, guide: Tensor, rows: slice) -> Tensor:
        return self._features(guide[:, :, rows], self._pixel_positions[0][:, rows], self._pixel_positions[1])

    def columns_within(self, radius: int) -> Tensor:
        """Indices that pad a row of samples with its ends."""
        width = self.grid.columns.cells
        return clamped_range(-radius, width + radius, width, self.small.device)

    def _features(self, values: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
        colours = (values.float().contiguous() * self._scale).nan_to_num_(0).clamp_(-BRIGHTEST, BRIGHTEST)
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
    low, high = (some.quantile(share, 1) for share in PERCENTILES)
    white = (high.clamp_min(0) - low.clamp_max(0)).clamp_min(1)
    for depth in (65535, 255):
        white = torch.where((lowest >= 0) & (high > depth / 8) & (highest <= depth), depth, white)
    return 1 / white[:, None, None, None]
