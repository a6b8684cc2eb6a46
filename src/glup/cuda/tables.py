"""What kernels need to know of a grid. These depend on sizes alone, so they are made on the host, once."""

import math

import numpy as np

from glup.core.grid import Axis, Grid
from glup.core.resizers import RESIZERS
from glup.core.samples import position_weight
from glup.core.survey import surveyed_rows
from glup.devices import sample_positions

Tables = tuple[np.ndarray, ...]


def byte_scale() -> Tables:
    return (np.array([1 / 255]),)


def only_choice() -> Tables:
    return (np.zeros(1, int),)


def taps(axis: Axis, resizers: tuple[int, ...]) -> Tables:
    """The first pixel, the count and the shares, by resizer and cell."""
    firsts, lengths, shares = zip(*(RESIZERS[number](axis) for number in resizers), strict=True)
    longest = max(share.shape[1] for share in shares)
    padded = [np.pad(share, ((0, 0), (0, longest - share.shape[1]))) for share in shares]
    return np.stack(firsts), np.stack(lengths), np.stack(padded)


def cells(grid: Grid) -> Tables:
    return grid.rows.cell, grid.columns.cell


def sides(grid: Grid) -> Tables:
    return grid.rows.side, grid.columns.side


def pixel_positions(grid: Grid, colours: int) -> Tables:
    return tuple(position_weight(colours) * axis.position for axis in (grid.rows, grid.columns))


def positions(grid: Grid, colours: int, resizers: tuple[int, ...]) -> Tables:
    """Of the samples, by resizer and cell."""
    return tuple(position_weight(colours) * sample_positions(axis)[[*resizers]] for axis in (grid.rows, grid.columns))


def surveyed(grid: Grid) -> Tables:
    return (surveyed_rows(*grid.small_shape),)


def percentiles(count: int) -> Tables:
    """The ranks on either side of the 1st and the 99th percentile of `count` values, and how far between each lies."""
    places = np.array([0.01, 0.99]) * (count - 1)
    return np.array([end(place) for place in places for end in (math.floor, math.ceil)]), places % 1
