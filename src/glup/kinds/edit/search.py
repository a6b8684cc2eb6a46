"""Finds roughly where an edit lies on its photo, and tells whether it shows that photo at all.

Both compare the directions of edges, which outlast a change of light, colour or style (Fitch, Kadyrov, Christmas
and Kittler, "Orientation Correlation", BMVC 2002).
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from glup.backends.cpu.planes import gaussian_blur
from glup.backends.cpu.shrink import resample
from glup.backends.cpu.threads import together
from glup.backends.taps import interpolation
from glup.kinds.box import Box

# The shares of a side that an edit may show: from a crop of a fifth with some zoom, to a little more than the photo.
_LEAST_SHOWN, _MOST_SHOWN = 0.75, 1.1
# An edit that kept its pixels square is also found where it was cropped or padded much further than that.
_MOST_RESHAPED = 1.9
_MOST_SHIFT = 0.07
# The slope, in whites a pixel, below which an edge is too faint to count in full.
_FAINT = 0.004
# A part is looked for at this many pixels a side, where it still matches if its size is half of a step off.
_WINDOW_SIDE, _WINDOW_STEP = 48, 1.06


class Placement(NamedTuple):
    """The shares of the photo's height and width that the edit shows, and those that lie before its corner."""

    scale: tuple[float, float]
    shift: tuple[float, float]


def placements(photo: np.ndarray, edit: np.ndarray, reshaped: float, side: int, count: int) -> list[Placement]:
    """The likeliest placements of one grey plane on another, found at about this many pixels a side.

    `reshaped` is the edit's aspect ratio over the photo's.
    """
    shape = [max(8, round(side * size / np.sqrt(photo.size))) for size in photo.shape]
    heights, widths = (_lengths(size, even) for size, even in zip(shape, (1 / reshaped, reshaped), strict=True))
    padded = [
        _round_size(max(lengths) + 2 * _MOST_SHIFT * size)
        for lengths, size in ((heights, shape[0]), (widths, shape[1]))
    ]
    down, across = (_shrinking(size, length, length) for size, length in zip(photo.shape, shape, strict=True))
    spectrum = np.fft.fft2(_directions(down @ photo @ across.T), padded)
    narrowed = np.stack([edit @ _shrinking(edit.shape[1], width, padded[1]).T for width in widths])
    inside = (np.arange(padded[1]) < widths[:, None])[:, None]

    def best_of(height: int) -> list[tuple[float, Placement]]:
        directions = _directions(_shrinking(edit.shape[0], height, height) @ narrowed) * inside
        matches = np.fft.ifft2(spectrum * np.fft.fft2(directions, padded).conj()).real
        found = []
        for width, match in zip(widths, matches, strict=True):
            ys, xs = _shifts(shape[0], height), _shifts(shape[1], width)
            scores = match[np.ix_(ys, xs)] / np.sqrt(min(height, shape[0]) * min(width, shape[1]))
            y, x = np.unravel_index(scores.argmax(), scores.shape)
            placement = Placement((height / shape[0], width / shape[1]), (ys[y] / shape[0], xs[x] / shape[1]))
            found.append((float(scores[y, x]), placement))
        return found

    ranked = sorted(
        (one for row in together(*(partial(best_of, height) for height in heights)) for one in row), reverse=True
    )
    distinct: list[Placement] = []
    for _, placement in ranked:
        if len(distinct) < count and all(np.abs(np.subtract(placement, other)).max() > 3 / side for other in distinct):
            distinct.append(placement)
    return distinct


def windows(plane: np.ndarray, part: np.ndarray, least: float, count: int) -> list[Box]:
    """The boxes of a grey plane that look most like another, down to the share `least` of its width."""
    shape = [max(8, round(_WINDOW_SIDE * size / np.sqrt(part.size))) for size in part.shape]
    wanted = _directions(_resized(part, shape))
    widest = 1.03 * min(1, plane.shape[0] / plane.shape[1] * part.shape[1] / part.shape[0])
    least = min(widest, max(least, 0.5 * shape[1] / plane.shape[1]))
    shares = np.geomspace(widest, least, 1 + round(np.log(widest / least) / np.log(_WINDOW_STEP)))
    slack, pyramid = round(0.08 * min(shape)), [plane]
    while min(pyramid[-1].shape) > 4 * _WINDOW_SIDE:
        pyramid.append(_resized(pyramid[-1], [side // 2 for side in pyramid[-1].shape]))

    def best_at(share: float) -> list[tuple[float, Box]]:
        sides = [max(2, round(shape[1] / share * size / plane.shape[1])) for size in plane.shape]
        source = next((level for level in reversed(pyramid) if level.shape[1] >= 1.5 * sides[1]), plane)
        extra = [(slack, max(slack, own - side)) for own, side in zip(shape, sides, strict=True)]
        directions = np.pad(_directions(_resized(source, sides)), extra)
        padded = [_round_size(size) for size in directions.shape]
        matches = np.fft.ifft2(np.fft.fft2(directions, padded) * np.fft.fft2(wanted, padded).conj()).real
        # A busy part of the photo would match anything better than a calm one.
        sums = np.pad(np.square(np.abs(directions)).cumsum(0).cumsum(1), (1, 0))
        sums = sums[shape[0] :] - sums[: -shape[0]]
        sums = sums[:, shape[1] :] - sums[:, : -shape[1]]
        scores = matches[: len(sums), : sums.shape[1]] / np.sqrt(np.maximum(sums, 0) + 0.1 * wanted.size)
        found = []
        for _ in range(2):
            y, x = map(int, np.unravel_index(scores.argmax(), scores.shape))
            box = Box(x - slack, y - slack, x - slack + shape[1], y - slack + shape[0])
            found.append((float(scores[y, x]), box.placed(Box.around(sides), plane.shape)))
            scores[max(0, y - shape[0] // 8) : y + shape[0] // 8, max(0, x - shape[1] // 8) : x + shape[1] // 8] = 0
        return found

    ranked = sorted(
        (one for row in together(*(partial(best_at, share) for share in shares[::-1])) for one in row), reverse=True
    )
    distinct: list[Box] = []
    for score, box in ranked:
        is_new = all(box.within(other).area < 0.75 * max(box.area, other.area) for other in distinct)
        if is_new and len(distinct) < count and score > 0.6 * ranked[0][0]:
            distinct.append(box)
    return [box.within(Box.around(plane.shape)) for box in distinct]


def likeness(photo: np.ndarray, edit: np.ndarray) -> float:
    """How much better two grey planes match as they lie than when one is shifted, in standard deviations."""
    shape = [_round_size(size) for size in edit.shape]
    first, second = (np.fft.fft2(_directions(plane), shape) for plane in (photo, edit))
    matches = np.fft.ifft2(first * second.conj()).real
    ys, xs = (np.r_[3 : size // 4, -(size // 4) : -2] for size in shape)
    return float(matches[0, 0] / (np.sqrt(np.square(matches[np.ix_(ys, xs)]).mean()) + 1e-6))


def has_edges(plane: np.ndarray) -> bool:
    """Whether there is enough in a grey plane to know it by."""
    return bool(np.square(np.abs(_directions(plane))).sum() > 30)


def _directions(planes: np.ndarray) -> np.ndarray:
    """Each edge's direction as a complex number of twice its angle, so that its sign doesn't count.

    The neighbourhood's mean is taken off, since most photos have many level and upright edges.
    """
    down, across = np.gradient(gaussian_blur(planes, 0.6), axis=(-2, -1))
    parts = np.stack([across**2 - down**2, 2 * down * across]) / (down**2 + across**2 + _FAINT**2)
    parts -= gaussian_blur(parts, 2.5)
    return parts[0] + 1j * parts[1]


def _resized(plane: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    taps = (interpolation(old, new, antialias=True) for old, new in zip(plane.shape, shape, strict=True))
    return resample(plane[..., None], *taps)[..., 0]


def _lengths(size: int, even: float) -> np.ndarray:
    """The lengths to try for a side, two pixels apart. `even` is the share of it at which pixels are square."""
    lengths = {*range(size, int(_LEAST_SHOWN * size) - 1, -2), *range(size, int(_MOST_SHOWN * size) + 1, 2)}
    if 1 / _MOST_RESHAPED < even < _MOST_RESHAPED and not _LEAST_SHOWN + 0.04 < even < _MOST_SHOWN - 0.02:
        lengths |= {round(size * even), round(size * even * 0.97)}
    return np.array(sorted(lengths))


def _shifts(size: int, length: int) -> np.ndarray:
    slack = round(_MOST_SHIFT * size)
    return np.arange(min(0, size - length) - slack, max(0, size - length) + slack + 1)


def _shrinking(size: int, length: int, padded: int) -> np.ndarray:
    """The matrix that resizes a side to this length, and then repeats its last pixel."""
    centres = (np.minimum(np.arange(padded), length - 1) + 0.5) * size / length - 0.5
    weights = np.maximum(0, 1 - np.abs(np.arange(size) - centres[:, None]) / max(1, size / length))
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _round_size(least: float) -> int:
    """A length whose Fourier transform is quick."""
    return min(odd << max(0, int(np.ceil(np.log2(least / odd)))) for odd in (1, 3, 5, 9, 15))
