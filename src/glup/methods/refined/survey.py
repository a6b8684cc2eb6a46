"""What holds for a channel of the target as a whole: its clipping, its gain on the guide's colours and its tone curve.

The gain and the curve are fitted to second differences. Those leave out whatever changes slowly across the image,
such as a vignette or a local mean, and keep what the operator does to detail, which is all that upsampling adds.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

KNOTS = 32
SURVEYED = 6000  # Samples, about.
# An extreme value was clipped to if this many samples have it, though their colours predict a spread of this much.
CLIPPED_COUNT, CLIPPED_SPREAD = 4, 0.002
# Differences whose squares exceed these count for less, so that strong edges don't decide alone.
GAIN_EDGE, CURVE_EDGE = 3e-3, 1e-2

_SLOPES, _BENDS = (np.diff(np.eye(KNOTS), order, axis=0) for order in (1, 2))
_STIFFNESS = 3e-3 * _BENDS.T @ _BENDS + 1e-4 * _SLOPES.T @ _SLOPES + 1e-5 * np.eye(KNOTS)


class Survey(NamedTuple):
    """The first four are in the target's units. In the rest, the channel runs from 0 to 1."""

    low: Any
    span: Any
    floor: Any  # What the operator clipped the channel to, or an infinity.
    ceiling: Any
    gain: Any  # (colour,): the map of colours that best predicts the channel's detail.
    trend: Any  # (colour + 1,): the map, with its offset, that best predicts the values themselves.
    tone: Any  # (colour + 1,): the map from a colour to its place on the curve, in knots.
    curve: Any  # (2, knot): the intercept and slope of what the gain leaves, from each knot on.

    @staticmethod
    def shapes(colours: int) -> list[tuple[int, ...]]:
        return [(), (), (), (), (colours,), (colours + 1,), (colours + 1,), (2, KNOTS)]


def surveyed_rows(height: int, width: int) -> np.ndarray:
    """Evenly spaced rows of samples, enough for the statistics, and at least 16."""
    step = max(1, min(height * width // SURVEYED, height // 16))
    return np.arange(step // 2, height, step)


@lru_cache(maxsize=16)
def surveyed_triples(height: int, width: int) -> np.ndarray:
    """The rows and columns of evenly spread runs of three samples, half of them upright, as (2, 3, run)."""
    count = height * width
    # The golden ratio's multiples fall in step with no pattern of the image.
    places = (np.arange(SURVEYED) + np.arange(SURVEYED) * 0.618034 % 1) * (count / SURVEYED)
    middles = np.arange(2 * count) // 2 if 2 * count <= SURVEYED else places.astype(np.int64)
    sides, upright = np.array([height, width])[:, None, None], np.arange(len(middles)) % 2
    reach = np.stack([upright, 1 - upright])[:, None] * (sides > 2)
    centres = np.stack(np.divmod(middles, width))[:, None].clip(reach, sides - 1 - reach)
    return centres + reach * np.arange(-1, 2)[:, None]


def survey(xp: Any, colours: Any, values: Any, low: Any, high: Any) -> tuple[Survey, Any]:
    """The survey, and the network's features from it.

    `colours` (colour, 3, ..., run) and `values` (3, ..., run) are those of the `surveyed_triples`.
    """
    span = xp.where(high - low > 1e-30, high - low, 1)
    levels, per_rgb = (values - low) / span, 3 / len(colours)
    at_end = xp.stack([values == low, values == high])
    counts = _total(at_end[:, 1])
    at_end = at_end & ((counts >= CLIPPED_COUNT) & (counts.sum(0) < values.shape[-1] / 2))[:, None]
    unclipped = ~(at_end[0] | at_end[1]).any(0)

    colour_detail, detail = _second_difference(xp.moveaxis(colours, 1, 0)), _second_difference(levels)
    contrast = (colour_detail * colour_detail).sum(0) * per_rgb + detail * detail
    gain, detail_left, greyness = _regress(xp, colour_detail, detail, unclipped / (contrast + GAIN_EDGE))
    tones = (gain[:, None] * colours).sum(0)
    clipped = _variance(xp, tones[1], at_end[:, 1]) > CLIPPED_SPREAD**2
    limits = xp.where(clipped[0], low, -math.inf), xp.where(clipped[1], high, math.inf)

    darkest, brightest = (extreme(tones, (0, -1))[..., None] for extreme in (xp.amin, xp.amax))
    stretch = (KNOTS - 1) / (brightest - darkest + 1e-4)
    margin = 0.5e-4 * stretch  # The same at both ends, so that a negative has the same curve.
    places = ((tones - darkest) * stretch + margin).clip(0, KNOTS - 1)
    curve = _fit_curve(xp, places, detail - _second_difference(tones), unclipped / (contrast + CURVE_EDGE))

    colour_mean, mean = _mean(colours[:, 1]), _mean(levels[1])
    trend, values_left, _ = _regress(xp, colours[:, 1] - colour_mean, levels[1] - mean, 1)
    maps = (
        xp.join([trend, [mean - (trend * colour_mean).sum(0)]]),
        xp.join([gain * stretch, [margin - darkest * stretch]]),
    )
    sizes = [(slopes * slopes).sum(0) / per_rgb for slopes in (gain, trend, gain - trend)]
    features = xp.log2(xp.stack([detail_left, values_left, greyness, *sizes]).clip(0) + 1e-3)
    return Survey(low, span, *limits, gain, *maps, curve), features


def _total(terms: Any) -> Any:
    return terms.sum(-1)[..., None]


def _mean(terms: Any) -> Any:
    return _total(terms) / terms.shape[-1]


def _variance(xp: Any, values: Any, among: Any) -> Any:
    chosen = xp.where(among, values, 0)
    count = xp.like(_total(among), values).clip(1)
    offsets = xp.where(among, values - _total(chosen) / count, 0)
    return _total(offsets * offsets) / count


def _second_difference(triples: Any) -> Any:
    return (triples[0] - triples[1]) + (triples[2] - triples[1])


def _regress(xp: Any, colours: Any, values: Any, weights: Any) -> tuple[Any, Any, Any]:
    """The slopes; the share of the values' energy that they leave; and that of the colours' off their main axis."""
    terms, count = xp.moveaxis(xp.join([colours, [values]]), 0, -2), len(colours)
    products = (terms * (weights if isinstance(weights, int) else weights[..., None, :])) @ terms.mT
    squares, crossed, eye = products[..., :-1, :-1], products[..., :-1, -1:], xp.like(np.eye(count), values)
    energy = (squares * eye).sum((-2, -1))[..., None, None] + 1e-6
    slopes = xp.solve(squares + 1e-5 * energy * eye, crossed)
    left = 1 - (slopes * crossed).sum(-2) / (products[..., -1, -1:] + 1e-12)
    return xp.moveaxis(slopes, -2, 0), left, 1 - ((squares / energy) ** 2).sum((-2, -1))[..., None]


def _fit_curve(xp: Any, places: Any, detail: Any, weights: Any) -> Any:
    """The curve whose second differences at these triples of `places` are nearest to `detail`."""
    knots = xp.floor(places).clip(0, KNOTS - 2)
    signs = xp.like(np.array([1, -2, 1]).reshape(3, *[1] * detail.ndim), detail)
    upper = (places - knots) * signs
    products, wanted = xp.normal_equations(knots, signs - upper, upper, detail, weights, KNOTS)
    size = (products * xp.like(np.eye(KNOTS), detail)).sum((-2, -1))[..., None, None] / KNOTS + 1e-3
    heights = xp.moveaxis(xp.solve(products + size * xp.like(_STIFFNESS, detail), wanted), -2, 0)
    slopes = xp.join([heights[1:], heights[-1:]]) - heights
    numbers = xp.like(np.arange(KNOTS).reshape(-1, *[1] * detail.ndim), detail)
    return xp.stack([heights - numbers * slopes, slopes])
