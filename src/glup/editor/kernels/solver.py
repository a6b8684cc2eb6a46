"""Closed-form matting (Levin, Lischinski and Weiss, CVPR 2006) on a box of pixels, by a banded Cholesky factorisation.

The 3×3 windows couple only pixels that are two rows apart or less, so the matrix is a narrow band. It is assembled
straight into that form. LAPACK's banded solver would do, but SciPy holds the GIL over it and OpenBLAS's threads make it
many times slower on a busy machine; `benchmarks/editor.py solvers` compares them.

A matrix is stored by columns: `band[j, d]` is the entry of row j + d and column j.
"""

import numpy as np

from glup.backends.cpu.compiler import kernel

Box = tuple[int, int, int, int]
"""Top, left, bottom and right."""

EPSILON = 1e-7
"""The regulariser of a window's colour covariance, for colours in 0..1."""

STROKE_WEIGHT = 10.0
"""How hard a stroke pulls on a pixel that it covers. One that it partly covers is pulled in proportion."""

REACH = 2
"""How far apart two pixels of one window can be."""

_EXTENDED = 9 + 3


@kernel
def number_unknowns(unknown: np.ndarray, box: Box) -> np.ndarray:
    """Each unknown pixel's row in the matrix, and -1 for the others, in the order that makes the band narrower."""
    top, left, bottom, right = box
    numbers = np.full((bottom - top, right - left), -1, np.int32)
    in_row, in_column = np.zeros(bottom - top, np.int32), np.zeros(right - left, np.int32)
    for y in range(bottom - top):
        for x in range(right - left):
            in_row[y] += unknown[top + y, left + x]
            in_column[x] += unknown[top + y, left + x]
    by_rows = in_row.max() <= in_column.max()
    lines, length = (len(in_row), len(in_column)) if by_rows else (len(in_column), len(in_row))
    count = 0
    for line in range(lines):
        for place in range(length):
            y, x = (line, place) if by_rows else (place, line)
            if unknown[top + y, left + x]:
                numbers[y, x] = count
                count += 1
    return numbers


@kernel
def _bandwidth(numbers: np.ndarray) -> int:
    height, width = numbers.shape
    widest = 0
    for y in range(height):
        for x in range(width):
            if numbers[y, x] >= 0:
                for near_y in range(max(y - REACH, 0), min(y + REACH + 1, height)):
                    for near_x in range(max(x - REACH, 0), min(x + REACH + 1, width)):
                        widest = max(widest, numbers[near_y, near_x] - numbers[y, x])
    return widest + 1


@kernel
def _whiten(colours: np.ndarray, size: int) -> None:
    """Rewrites a window's colours so that the dot product of two pixels' is (I_i − μ)ᵀ(Σ + ε/n)⁻¹(I_j − μ)/n.

    This is Gram-Schmidt on the centred channels, each extended by √ε along an axis of its own. So `colours` has a row
    for each channel, with three places after its `size` pixels, and zeros after those.
    """
    for channel in range(3):
        mean = 0.0
        for i in range(size):
            mean += colours[channel, i]
        for i in range(size):
            colours[channel, i] -= mean / size
        for i in range(3):
            colours[channel, size + i] = np.sqrt(EPSILON) * (i == channel)
        for other in range(channel + 1):
            dot = 0.0
            for i in range(_EXTENDED):
                dot += colours[channel, i] * colours[other, i]
            share = dot if other < channel else 1 - 1 / np.sqrt(dot)
            for i in range(_EXTENDED):
                colours[channel, i] -= share * colours[other, i]


@kernel
def assemble(image: np.ndarray, white: float, alpha: np.ndarray, numbers: np.ndarray, box: Box) -> tuple:
    """The Laplacian of the numbered pixels, and the pull on them of all other pixels, held at their `alpha`."""
    top, left, bottom, right = box
    height, width = alpha.shape
    tall, wide = min(3, height), min(3, width)
    size = tall * wide
    band = np.zeros((numbers.max() + 1, _bandwidth(numbers)))
    pull = np.zeros(len(band))
    colours, rows, held = np.zeros((3, _EXTENDED)), np.empty(size, np.int32), np.empty(size)
    for window_y in range(max(top - REACH, 0), min(bottom, height - tall + 1)):
        for window_x in range(max(left - REACH, 0), min(right, width - wide + 1)):
            solved = False
            for dy in range(tall):
                for dx in range(wide):
                    y, x, i = window_y + dy, window_x + dx, dy * wide + dx
                    rows[i] = numbers[y - top, x - left] if top <= y < bottom and left <= x < right else -1
                    solved |= rows[i] >= 0
                    held[i] = alpha[y, x]
                    for channel in range(3):
                        colours[channel, i] = image[y, x, channel] * (1 / white)
            if not solved:
                continue
            _whiten(colours, size)
            for i in range(size):
                if rows[i] < 0:
                    continue
                band[rows[i], 0] += 1
                red, green, blue = colours[0, i], colours[1, i], colours[2, i]
                for j in range(size):
                    affinity = 1 / size + red * colours[0, j] + green * colours[1, j] + blue * colours[2, j]
                    if rows[j] < 0:
                        pull[rows[i]] += affinity * held[j]
                    elif rows[j] >= rows[i]:
                        band[rows[i], rows[j] - rows[i]] -= affinity
    return band, pull


@kernel
def _factorise(band: np.ndarray, start: int) -> None:
    count, width = band.shape
    for j in range(start, count):
        column = band[j]
        k = max(0, j - width + 1)
        # Four earlier columns at a time, which saves three loads and stores in four.
        while k + 4 <= j:
            d = j - k
            a, b, c, e = band[k, d:], band[k + 1, d - 1 :], band[k + 2, d - 2 :], band[k + 3, d - 3 :]
            a0, b0, c0, e0 = a[0], b[0], c[0], e[0]
            n = len(a)
            for i in range(n):
                column[i] -= a0 * a[i] + b0 * b[i] + c0 * c[i] + e0 * e[i]
            column[n] -= b0 * b[n] + c0 * c[n] + e0 * e[n]
            column[n + 1] -= c0 * c[n + 1] + e0 * e[n + 1]
            column[n + 2] -= e0 * e[n + 2]
            k += 4
        for last in range(k, j):
            a = band[last, j - last :]
            a0 = a[0]
            for i in range(len(a)):
                column[i] -= a0 * a[i]
        scale = 1 / np.sqrt(column[0])
        for i in range(width):
            column[i] *= scale


@kernel
def solve_band(band: np.ndarray, values: np.ndarray, start: int = 0) -> None:
    """Solves a positive definite system in place: `band` becomes its factor and `values` the solution.

    The columns before `start` are those of the factor already.
    """
    _factorise(band, start)
    count, width = band.shape
    for j in range(count):
        values[j] /= band[j, 0]
        value, column, later = values[j], band[j, 1:], values[j + 1 : j + width]
        for i in range(len(later)):
            later[i] -= value * column[i]
    for j in range(count - 1, -1, -1):
        value, column, later = values[j], band[j, 1:], values[j + 1 : j + width]
        for i in range(len(later)):
            value -= column[i] * later[i]
        values[j] = value / band[j, 0]


@kernel
def solve_pixels(
    band: np.ndarray,
    pull: np.ndarray,
    numbers: np.ndarray,
    box: Box,
    cover: np.ndarray,
    alpha: np.ndarray,
    stay: float,
    start: int = 0,
) -> None:
    """Solves for the numbered pixels of `alpha`, and uses up `band` and `pull`.

    `cover` holds each pixel's shares under outside and inside strokes, and `stay` pulls it toward its present value.
    `start` is as for `solve_band`.
    """
    top, left, bottom, right = box
    for y in range(top, bottom):
        for x in range(left, right):
            row = numbers[y - top, x - left]
            if row >= start:
                band[row, 0] += stay + STROKE_WEIGHT * (cover[y, x, 0] + cover[y, x, 1])
            if row >= 0:
                pull[row] += stay * alpha[y, x] + STROKE_WEIGHT * cover[y, x, 1]
    solve_band(band, pull, start)
    for y in range(top, bottom):
        for x in range(left, right):
            row = numbers[y - top, x - left]
            if row >= 0:
                alpha[y, x] = pull[row]
