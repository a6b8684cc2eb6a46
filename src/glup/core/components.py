"""Finds the 8-connected regions of pixels with a large error."""

from typing import NamedTuple

import numpy as np

from .compiler import kernel

# Most of a photo has no large error, and the largest of this many pixels is one vector operation.
_CHUNK = 64


class Components(NamedTuple):
    runs: np.ndarray  # (row, first column, last column + 1), one component's after another's.
    ends: np.ndarray  # Component k has the runs from ends[k] up to ends[k + 1].


def large_errors(errors: np.ndarray, threshold: int, smallest: int) -> Components:
    """The components above `threshold` that have at least `smallest` pixels, in order of falling total error."""
    runs = np.empty((errors.size // 64 + 16, 4), np.int64)
    while (count := _find_runs(errors, threshold, runs)) > len(runs):
        runs = np.empty((count, 4), np.int64)
    runs, roots = runs[:count], np.arange(count)
    _connect(runs, roots)
    sizes, totals = np.bincount(roots, runs[:, 2] - runs[:, 1]), np.bincount(roots, runs[:, 3])
    kept = np.flatnonzero(sizes >= smallest)
    kept = kept[np.argsort(-totals[kept], kind="stable")]
    ends = np.concatenate([[0], np.bincount(roots)[kept].cumsum()])
    places, grouped = np.full(count, -1), np.empty((ends[-1], 3), np.int64)
    places[kept] = ends[:-1]
    _group(runs, roots, places, grouped)
    return Components(grouped, ends)


@kernel
def _find_runs(errors: np.ndarray, threshold: int, runs: np.ndarray) -> int:
    """Writes (row, start, stop, total error) for as many runs as fit, and returns how many there are."""
    count, width = 0, errors.shape[1]
    for y in range(errors.shape[0]):
        row, x = errors[y], 0
        while x < width:
            if x + _CHUNK <= width:
                largest = np.uint16(0)
                for step in range(_CHUNK):
                    largest = max(largest, row[np.uint64(x + step)])
                if largest <= threshold:
                    x += _CHUNK
                    continue
            stop = min(x + _CHUNK, width)
            while x < stop:
                start, total = x, 0
                while x < width and row[np.uint64(x)] > threshold:
                    total += row[np.uint64(x)]
                    x += 1
                if x > start:
                    if count < len(runs):
                        runs[count, 0], runs[count, 1], runs[count, 2], runs[count, 3] = y, start, x, total
                    count += 1
                x += 1
    return count


@kernel
def _connect(runs: np.ndarray, roots: np.ndarray) -> None:
    """Union-find: leaves in `roots` the first run of each run's component."""
    above = 0
    for run in range(len(runs)):
        y, start, stop = runs[run, 0], runs[run, 1], runs[run, 2]
        while runs[above, 0] < y - 1 or (runs[above, 0] == y - 1 and runs[above, 2] < start):
            above += 1
        other = above
        while runs[other, 0] == y - 1 and runs[other, 1] <= stop:
            first, second = run, other
            # Rem's algorithm: the later of the two paths is spliced into the earlier, step by step.
            while roots[first] != roots[second]:
                if roots[first] < roots[second]:
                    first, second = second, first
                parent, roots[first] = roots[first], roots[second]
                first = parent
            other += 1
    for run in range(len(runs)):
        roots[run] = roots[roots[run]]


@kernel
def _group(runs: np.ndarray, roots: np.ndarray, places: np.ndarray, grouped: np.ndarray) -> None:
    for run in range(len(runs)):
        place = places[roots[run]]
        if place >= 0:
            for field in range(3):
                grouped[place, field] = runs[run, field]
            places[roots[run]] += 1
