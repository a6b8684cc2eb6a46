"""Shrinking what a user drew, so that marks thinner than a cell survive."""

import numpy as np
import scipy

from glup.backends.grid import Grid
from glup.operators.marks import BACKGROUND, FOREGROUND, UNKNOWN
from glup.operators.operator import Downsample
from glup.operators.pixels import split_alpha, unit_colours, unit_of

# How much nearer in colour a neighbour must be to take a thin mark from the sample of the mark's own cell.
NEIGHBOUR_HANDICAP = 0.05


def shrink_trimap(trimap: np.ndarray, image: np.ndarray, downsample: Downsample) -> np.ndarray:
    """Each sample's own label, and then the thin unknown bands and thin scribbles that the samples missed."""
    sampled = downsample(trimap)
    small = np.where((sampled == FOREGROUND) | (sampled == BACKGROUND), sampled, UNKNOWN)
    small[thin_cells(trimap == UNKNOWN, small == UNKNOWN)] = UNKNOWN
    for label, other in ((FOREGROUND, BACKGROUND), (BACKGROUND, FOREGROUND)):
        marked = trimap == label
        if (thin := thin_cells(marked, small == label)).any():
            small[bearers(marked, thin, image, downsample, free=small != other)] = label
    return small


def shrink_strokes(layer: np.ndarray, image: np.ndarray, downsample: Downsample) -> np.ndarray:
    """The samples that lie under a stroke, and then the thin strokes that they missed."""
    sampled, marked = downsample(layer), layer[..., 3] > 0
    under = sampled[..., 3] == 255
    small = sampled * under[..., None]
    if (thin := thin_cells(marked, under) & ~under).any():
        small[bearers(marked, thin, image, downsample, free=~under)] = np.rint(marked_means(layer, marked, thin))
    return small


def thin_cells(marked: np.ndarray, labelled: np.ndarray) -> np.ndarray:
    """The cells that hold part of a mark which is too thin to fill half of any labelled cell nearby."""
    counts = cell_sums(marked, labelled.shape)
    solid = labelled & (2 * counts >= marked.size / labelled.size)
    return (counts > 0) & ~scipy.ndimage.maximum_filter(solid, 3)


def bearers(
    marked: np.ndarray, cells: np.ndarray, image: np.ndarray, downsample: Downsample, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each chosen cell, the row and column of the free sample in its window that looks most like what was marked.

    The cell's own sample may lie across an edge from the mark, and would then give its label to the wrong object.
    """
    colours = split_alpha(image)[0]
    white = unit_of(colours)
    wanted = marked_means(colours, marked, cells) / white
    samples = unit_colours(downsample(image), white)

    rows, columns = np.nonzero(cells)
    dy, dx = np.mgrid[-1:2, -1:2].reshape(2, 9, 1)
    ys, xs = np.clip(rows + dy, 0, cells.shape[0] - 1), np.clip(columns + dx, 0, cells.shape[1] - 1)
    cost = np.linalg.norm(samples[ys, xs] - wanted, axis=2) + NEIGHBOUR_HANDICAP * np.hypot(dy, dx)
    best = (cost + 1e3 * ~free[ys, xs]).argmin(axis=0), np.arange(rows.size)
    return ys[best], xs[best]


def marked_means(colours: np.ndarray, marked: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The mean colour of the marked pixels in each chosen cell, as (cells, channels)."""
    grid = Grid.between(marked.shape, cells.shape)
    row_of, column_of = grid.rows.cell, grid.columns.cell
    ys, xs = np.nonzero(marked & cells[row_of][:, column_of])
    owners = row_of[ys] * cells.shape[1] + column_of[xs]
    sums = np.stack([np.bincount(owners, channel, cells.size) for channel in colours[ys, xs].T], axis=1)
    return sums[cells.ravel()] / np.bincount(owners, minlength=cells.size)[cells.ravel(), None]


def cell_sums(marked: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    grid = Grid.between(marked.shape, shape)
    # Summing whole rows at a time is several times faster than reduceat down the columns.
    rows = np.stack([band.sum(axis=0, dtype=np.int32) for band in np.split(marked, grid.rows.start[1:-1])])
    return np.add.reduceat(rows, grid.columns.start[:-1], axis=1)
