"""A cheap stand-in for an operator, learned from what it did to the key frames.

Much of what an operator does follows from a pixel's colour, its place in the frame and the brightness around it. That
part needs no motion, and holds for things that no key frame shows. Only the rest is carried along the flow.
"""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from glup.backends.cpu.lanes import Buffer, Value, dot, iota, lane_count, loop, traced
from glup.backends.cpu.planes import blur, enlarge, gaussian_blur, plane_of
from glup.backends.cpu.threads import run_bands

_FITTED_SAMPLES = 4000  # Of each key frame.
_RIDGE = 1e-6
# The standard deviations of the surroundings, as shares of the frame's mean side. Each is over twice the one before.
_SURROUNDINGS = 0.01, 0.025, 0.0625, 0.156
_BAND_PIXELS = 1 << 16


def cues_of(colours: np.ndarray) -> np.ndarray:
    """The planes that a stand-in reads: a small frame's colours, and the brightness around each pixel, about 0."""
    colours = colours.clip(0, 1)
    grey, around = colours.mean(axis=0)[None], []
    for share in _SURROUNDINGS:
        while (sigma := share * math.sqrt(grey.size)) > 5:
            grey = blur(grey, [1, 2, 1])[:, ::2, ::2]
        around.append(enlarge(np.sqrt(gaussian_blur(grey, sigma).clip(0)), colours.shape[1:]))
    return np.concatenate([colours, *around]) - np.float32(0.5)


def _terms(cues: Sequence[Any], down: Any, across: Any) -> list[Any]:
    """A cubic in the colours, and a colour map that changes with the place and the surroundings."""
    colours, around = [0 * down + 1, *cues[: -len(_SURROUNDINGS)]], cues[-len(_SURROUNDINGS) :]
    setting = down, across, down * down, down * across, across * across, *around
    cubic = [a * b * c for a, b, c in combinations_with_replacement(colours, 3)]
    return cubic + [colour * each for colour in colours for each in setting]


class StandIn:
    def __init__(self, pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
        """From each key frame's cues and its target's planes, in which NaN is a hole."""
        terms, values = (np.concatenate(each, axis=1) for each in zip(*map(_sampled, pairs), strict=True))
        known = np.isfinite(values).all(axis=0)
        terms, values = terms[:, known], values[:, known]
        products = terms @ terms.T + _RIDGE * (known.sum() + 1) * np.eye(len(terms))
        middle = np.median(values, axis=1, keepdims=True) if known.any() else 0  # So that a constant stays exact.
        factors = np.linalg.solve(products, terms @ (values - middle).T).T
        factors[:, :1] += middle
        self._factors = factors.astype(np.float32, order="C")

    def __call__(self, cues: np.ndarray) -> np.ndarray:
        """The target's planes for a frame with these cues."""
        out = np.empty((len(self._factors), *cues.shape[1:]), np.float32)

        def band(start: int, stop: int) -> None:
            _apply(cues[None], self._factors, out[None], start, stop, count=len(cues))

        run_bands(band, cues.shape[1], shortest=_BAND_PIXELS / cues.shape[2])
        return out


def _sampled(pair: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    (height, width), size = pair[0].shape[1:], pair[0][0].size
    # The golden ratio's multiples fall in step with no pattern of the image.
    places = np.arange(size) if size < _FITTED_SAMPLES else (np.arange(_FITTED_SAMPLES) * 0.618034 % 1 * size)
    rows, columns = np.divmod(places.astype(np.int64), width)
    cues, values = (planes[:, rows, columns].astype(np.float64) for planes in pair)
    return np.array(_terms(list(cues), (rows + 0.5) / height - 0.5, (columns + 0.5) / width - 0.5)), values


@traced
def _apply(cues: Buffer, factors: Buffer, out: Buffer, start: Value, stop: Value, *, count: int) -> None:
    for y in loop(start, stop):
        for x in loop(0, out.shape[3], lane_count()):
            places = zip((0 * iota() + y, iota() + x), out.shape[2:], strict=True)
            down, across = ((at.astype(np.float32) + 0.5) / side.astype(np.float32) - 0.5 for at, side in places)
            terms = _terms([plane_of(cues, number).load_pixels(y, x)[0] for number in range(count)], down, across)
            for channel in loop(0, out.shape[1]):
                value = dot(terms, [factors.packed()[channel, number] for number in range(len(terms))])
                plane_of(out, channel).store_pixels(y, x, [value])
