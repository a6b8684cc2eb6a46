"""The hybrid median filter of `unsharp`, in time that follows the window's side and not its area."""

from functools import partial

import numpy as np

from glup.backends.cpu.compiler import kernel
from glup.backends.cpu.threads import run_bands

# Values are whole numbers up to this: a multiple of 255, so that 8-bit images lose nothing.
LEVELS = 1020


def hybrid_median(levels: np.ndarray, reach: int) -> np.ndarray:
    """The median of three medians: over a square, over its upright cross, and over its diagonals."""
    dy, dx = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    square, cross, diagonals = (
        median_filter(levels, footprint) for footprint in (np.ones_like(dy, bool), dy * dx == 0, abs(dy) == abs(dx))
    )
    return np.clip(square, np.minimum(cross, diagonals), np.maximum(cross, diagonals))


def median_filter(levels: np.ndarray, footprint: np.ndarray) -> np.ndarray:
    """Huang's sliding histogram, for any footprint. The image is mirrored at its borders."""
    padded = np.ascontiguousarray(np.pad(levels, len(footprint) // 2, mode="symmetric"))
    # +1 where a pixel leaves the footprint as it steps to the right, and −1 where one enters.
    edges = np.diff(footprint.astype(np.int8), axis=1, prepend=0, append=0)
    whole, leaving, entering = (np.argwhere(at) @ (padded.shape[1], 1) for at in (footprint, edges > 0, edges < 0))
    result = np.empty(levels.shape, np.uint16)
    run_bands(partial(_median_rows, padded, whole, leaving, entering, result), len(result))
    return result


@kernel
def _median_rows(
    padded: np.ndarray,
    whole: np.ndarray,
    leaving: np.ndarray,
    entering: np.ndarray,
    result: np.ndarray,
    start: int,
    stop: int,
) -> None:
    pixels, half = padded.ravel(), whole.size // 2
    for y in range(start, stop):
        corner = y * padded.shape[1]
        counts = np.zeros(LEVELS + 1, np.int32)
        for offset in whole:
            counts[pixels[corner + offset]] += 1
        median = below = 0
        for x in range(result.shape[1]):
            if x:
                for index in range(leaving.size):
                    old, new = pixels[corner + leaving[index]], pixels[corner + entering[index]]
                    counts[old] -= 1
                    counts[new] += 1
                    below += int(new < median) - int(old < median)
                corner += 1
            while below > half:
                median -= 1
                below -= counts[median]
            while below + counts[median] <= half:
                below += counts[median]
                median += 1
            result[y, x] = median
