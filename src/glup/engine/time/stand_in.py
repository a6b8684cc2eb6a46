"""A cheap stand-in for an operator, learned from what it did to the key frames.

Much of what an operator does follows from a pixel's colour, its place in the frame and the brightness around it. That
part needs no motion, and holds for things that no key frame shows. Only the rest is carried along the flow.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from glup.backends.cpu.lanes import Buffer, Value, dot, iota, lane_count, loop, sqrt, traced
from glup.backends.cpu.planes import gaussian_blur, plane_of, resample
from glup.backends.cpu.threads import run_bands
from glup.backends.taps import interpolation

_FITTED_SAMPLES = 4000  # Of each key frame.
_RIDGE = 1e-6
# The standard deviations of the surroundings, as shares of the frame's mean side.
_SURROUNDINGS = 0.01, 0.025, 0.0625, 0.156
_WIDEST_BLUR = 5  # In pixels. For a wider one, the planes are halved.
_BAND_PIXELS = 1 << 16


def cues_of(colours: np.ndarray) -> np.ndarray:
    """The planes that a stand-in reads: a small frame's colours, and their means over ever wider surroundings."""
    cues = np.empty((1 + len(_SURROUNDINGS), *colours.shape), np.float32)
    planes = colours.clip(0, 1, out=cues[0])
    for share, out in zip(_SURROUNDINGS, cues[1:], strict=True):
        while share * math.sqrt(planes[0].size) > _WIDEST_BLUR:
            planes = _halved(planes)
        blurred = gaussian_blur(planes, max(0.3, share * math.sqrt(planes[0].size)))
        rows, columns = map(interpolation, planes.shape[1:], colours.shape[1:])
        resample(blurred, rows, columns, out)
    return cues.reshape(-1, *colours.shape[1:])


def _halved(planes: np.ndarray) -> np.ndarray:
    for axis in 1, 2:
        planes = planes.take(np.arange(planes.shape[axis] + 1), axis, mode="clip") if planes.shape[axis] % 2 else planes
    rows = planes[:, ::2] + planes[:, 1::2]
    return (rows[..., ::2] + rows[..., 1::2]) / 4


def _terms(cues: Sequence[Any], down: Any, across: Any, sqrt: Callable[[Any], Any]) -> list[Any]:
    """A cubic in the colours; a colour map that changes with the place and the light around it; and some blurs."""
    count = len(cues) // (1 + len(_SURROUNDINGS))
    colours = [0 * down + 1, *(cue - 0.5 for cue in cues[:count])]
    lights = [sqrt(abs(sum(cues[first : first + count])) / count) - 0.5 for first in range(count, len(cues), count)]
    places = down, across, down * down, down * across, across * across
    cubic = [a * b * c for a, b, c in combinations_with_replacement(colours, 3)]
    maps = [colour * each for colour in colours for each in (*places, *lights)]
    filters = [mean - cues[number % count] for number, mean in enumerate(cues[count:])]
    return cubic + maps + filters + [each * place for each in filters[:count] for place in places]


class StandIn:
    def __init__(self, pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
        """From each key frame's cues and its target's planes, in which NaN is a hole."""
        terms, values = (np.concatenate(each, axis=1) for each in zip(*map(_sampled, pairs), strict=True))
        known = np.isfinite(values).all(axis=0)
        self.limits = low, high = _limits([planes for _, planes in pairs])
        inside = known & ((low < values) & (values < high)).all(axis=0)
        # What was clipped would bend the fit. But if most values lie at the limits, those are what there is to learn.
        known = inside if inside.sum() > known.sum() / 2 else known
        terms, values = terms[:, known], values[:, known]
        products = terms @ terms.T + _RIDGE * (known.sum() + 1) * np.eye(len(terms))
        middle = np.median(values, axis=1, keepdims=True) if known.any() else 0  # So that a constant stays exact.
        factors = np.linalg.solve(products, terms @ (values - middle).T).T
        factors[:, :1] += middle
        self._factors = factors.astype(np.float32, order="C")

    def __call__(self, cues: np.ndarray) -> np.ndarray:
        """The target's planes for a frame with these cues, before they are clipped to the `limits`."""
        out = np.empty((len(self._factors), *cues.shape[1:]), np.float32)

        def band(start: int, stop: int) -> None:
            _predict(cues[None], self._factors, out[None], start, stop, count=len(cues))

        run_bands(band, cues.shape[1], shortest=_BAND_PIXELS / cues.shape[2])
        return out

    def rest(self, cues: np.ndarray, planes: np.ndarray) -> np.ndarray:
        """What it misses of a key frame's target. Where that is clipped, it may be right to overshoot."""
        rest, (low, high) = planes - self(cues), self.limits
        return np.where(((planes <= low) & (rest > 0)) | ((planes >= high) & (rest < 0)), 0, rest)


def _limits(targets: Sequence[np.ndarray]) -> tuple[float, float]:
    """Targets that keep between black and a usual white are taken to be clipped to them."""
    low = min(np.fmin.reduce(planes, axis=None) for planes in targets)
    high = max(np.fmax.reduce(planes, axis=None) for planes in targets)
    return (0, next((white for white in (1, 255, 65535) if high <= white), np.inf)) if low >= 0 else (-np.inf, np.inf)


def _sampled(pair: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    (height, width), size = pair[0].shape[1:], pair[0][0].size
    # The golden ratio's multiples fall in step with no pattern of the image.
    places = np.arange(size) if size < _FITTED_SAMPLES else (np.arange(_FITTED_SAMPLES) * 0.618034 % 1 * size)
    rows, columns = np.divmod(places.astype(np.int64), width)
    cues, values = (planes[:, rows, columns].astype(np.float64) for planes in pair)
    return np.array(_terms(list(cues), (rows + 0.5) / height - 0.5, (columns + 0.5) / width - 0.5, np.sqrt)), values


@traced
def _predict(cues: Buffer, factors: Buffer, out: Buffer, start: Value, stop: Value, *, count: int) -> None:
    for y in loop(start, stop):
        for x in loop(0, out.shape[3], lane_count()):
            places = zip((0 * iota() + y, iota() + x), out.shape[2:], strict=True)
            down, across = ((at.astype(np.float32) + 0.5) / side.astype(np.float32) - 0.5 for at, side in places)
            terms = _terms([plane_of(cues, number).load_pixels(y, x)[0] for number in range(count)], down, across, sqrt)
            for channel in loop(0, out.shape[1]):
                value = dot(terms, [factors.packed()[channel, number] for number in range(len(terms))])
                plane_of(out, channel).store_pixels(y, x, [value])
