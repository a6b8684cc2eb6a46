"""Finds the 8-connected regions of pixels with a large error."""

from typing import NamedTuple

import numpy as np

from glup.backends.cpu.compiler import kernel
from glup.backends.cpu.threads import run_bands

_BAND_PIXELS = 1 << 19
_CHUNK = 32


class Components(NamedTuple):
    runs: np.ndarray  # (row, first column, last column + 1), one component's after another's.
    ends: np.ndarray  # Component k has the runs from ends[k] up to ends[k + 1].


def large_errors(errors: np.ndarray, threshold: int, smallest: int) -> Components:
    """The components above `threshold` that have enough pixels, by falling total error."""
    runs = _find_runs(errors, threshold)
    roots = np.arange(len(runs))
    _connect(runs, roots)
    sizes, totals = np.bincount(roots, runs[:, 2] - runs[:, 1]), np.bincount(roots, runs[:, 3])
    kept = np.flatnonzero(sizes >= smallest)
    kept = kept[np.argsort(-totals[kept], kind="stable")]
    ends = np.concatenate([[0], np.bincount(roots)[kept].cumsum()])
    places, grouped = np.full(len(runs), -1), np.empty((ends[-1], 3), np.int64)
    places[kept] = ends[:-1]
    _group(runs, roots, places, grouped)
    return Components(grouped, ends)


def _find_runs(errors: np.ndarray, threshold: int) -> np.ndarray:
    """The (row, start, stop, total error) of each stretch of a row that is above the threshold, in reading order."""
    found = {}

    def band(top: int, bottom: int) -> None:
        room = np.empty(((bottom - top) * (errors.shape[1] + 1) // 2 + 1, 4), np.int64)
        found[top] = room[: _list_runs(errors[top:bottom], top, np.uint16(threshold), room)].copy()

    run_bands(band, len(errors), _BAND_PIXELS // errors.shape[1] + 1)
    return np.concatenate([found[top] for top in sorted(found)])


@kernel
def _list_runs(rows: np.ndarray, top: int, threshold: np.uint16, runs: np.ndarray) -> int:
    count, width = 0, rows.shape[1]
    for y in range(len(rows)):
        row, stop = rows[y], -1
        for first in range(0, width, _CHUNK):
            # Most chunks have no large error, and this loop finds that out in a few vector steps.
            if first + _CHUNK <= width:
                above = False
                for x in range(_CHUNK):
                    above |= row[np.uint64(first + x)] > threshold
                if not above:
                    continue
            for x in range(first, min(first + _CHUNK, width)):
                if row[x] > threshold:
                    if x != stop:
                        runs[count, 0], runs[count, 1], runs[count, 3] = top + y, x, 0
                        count += 1
                    stop = runs[count - 1, 2] = x + 1
                    runs[count - 1, 3] += row[x]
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
