"""What kernels need to know of a grid. These depend on sizes alone, so they are made on the host, once."""

import math
from collections.abc import Iterable

import numpy as np

from glup.api.devices import PERCENTILES, sample_positions
from glup.backends.cpu.shrink import Taps
from glup.backends.grid import Axis, Grid
from glup.methods.paper.samples import position_weight
from glup.methods.paper.survey import surveyed_rows
from glup.methods.resizers import RESIZERS, probed_rows

Tables = tuple[np.ndarray, ...]


def numbers(*values: float) -> Tables:
    return (np.array(values),)


def pixels(axis: Axis, colours: int) -> Tables:
    return axis.cell, axis.side, position_weight(colours) * axis.position


def positions(grid: Grid, colours: int) -> Tables:
    """Of the samples, by resizer and cell."""
    return tuple(position_weight(colours) * sample_positions(axis) for axis in (grid.rows, grid.columns))


def surveyed(grid: Grid) -> Tables:
    return (surveyed_rows(*grid.small_shape),)


def probed(grid: Grid) -> Tables:
    return (probed_rows(grid),)


def taps(axis: Axis) -> Tables:
    return _stacked(resizer(axis) for resizer in RESIZERS)


def probed_taps(grid: Grid) -> Tables:
    return _stacked(resizer(grid.rows).select(probed_rows(grid)) for resizer in RESIZERS)


def percentiles(count: int) -> Tables:
    """The ranks on either side of each percentile of `count` values, and how far between them it lies."""
    places = np.array(PERCENTILES) * (count - 1)
    return np.array([end(place) for place in places for end in (math.floor, math.ceil)]), places % 1


def _stacked(by_resizer: Iterable[Taps]) -> Tables:
    """The first pixel, the count and the shares, by resizer and cell."""
    firsts, lengths, shares = zip(*by_resizer, strict=True)
    longest = max(share.shape[1] for share in shares)
    padded = [np.pad(share, ((0, 0), (0, longest - share.shape[1]))) for share in shares]
    return np.stack(firsts), np.stack(lengths), np.stack(padded)
