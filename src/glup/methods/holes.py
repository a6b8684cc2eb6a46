"""Keeps a target's holes (NaN) from spreading."""

import numpy as np


def fill_once(target: np.ndarray, colours: np.ndarray, radius: int) -> np.ndarray:
    """Gives each hole the value in its window whose sample is the nearest in colour, if its window has any."""
    filled = target.copy()
    holes = np.isnan(target)
    rows, columns = np.nonzero(holes.any(axis=2) & _grow(~holes, radius).any(axis=2))
    values, own = target[rows, columns], colours[rows, columns].astype(np.float64)
    least = np.where(np.isnan(values), np.inf, -1)
    # Nearer samples first, so that they win ties.
    for dy, dx in sorted(np.argwhere(np.ones((2 * radius + 1,) * 2)) - radius, key=lambda step: step @ step):
        at = (rows + dy).clip(0, target.shape[0] - 1), (columns + dx).clip(0, target.shape[1] - 1)
        distance = np.square(colours[at] - own).sum(axis=1, keepdims=True)
        better = (distance < least) & ~holes[at]
        values, least = np.where(better, target[at], values), np.where(better, distance, least)
    filled[rows, columns] = values
    return filled


def fill(target: np.ndarray, colours: np.ndarray, rings: int) -> np.ndarray:
    """Fills holes `rings` samples deep from their edges, and the rest, which no pixel with a value sees, evenly."""
    for _ in range(rings):
        if not np.isnan(target).any():
            return target
        target = fill_once(target, colours, 1)
    # A value that the channel already has, so that its range stays as it is.
    least = np.nan_to_num(np.fmin.reduce(target, axis=(0, 1)))
    return np.where(np.isnan(target), least, target)


def _grow(mask: np.ndarray, radius: int) -> np.ndarray:
    for axis in (0, 1):
        steps = (np.arange(mask.shape[axis]) + step for step in range(-radius, radius + 1))
        mask = np.logical_or.reduce([mask.take(step, axis, mode="clip") for step in steps])
    return mask
