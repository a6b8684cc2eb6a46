"""What kernels need to know of a grid. These depend on sizes alone, so they are made on the host, once."""

from collections.abc import Iterable

import numpy as np

from glup.backends.grid import Axis, Grid
from glup.backends.taps import Taps
from glup.methods.paper.samples import position_weight
from glup.methods.resizers import RESIZERS, probed_rows

Tables = tuple[np.ndarray, ...]


def numbers(*values: float) -> Tables:
    return (np.array(values),)


def pixels(axis: Axis, colours: int) -> Tables:
    return axis.cell, axis.side, position_weight(colours) * axis.position


def taps(axis: Axis) -> Tables:
    return _stacked(resizer(axis) for resizer in RESIZERS)


def probed_taps(grid: Grid) -> Tables:
    return _stacked(resizer(grid.rows).select(probed_rows(grid)) for resizer in RESIZERS)


def _stacked(by_resizer: Iterable[Taps]) -> Tables:
    """The first pixel, the count and the shares, by resizer and cell."""
    firsts, lengths, shares = zip(*by_resizer, strict=True)
    longest = max(share.shape[1] for share in shares)
    padded = [np.pad(share, ((0, 0), (0, longest - share.shape[1]))) for share in shares]
    return np.stack(firsts), np.stack(lengths), np.stack(padded)
