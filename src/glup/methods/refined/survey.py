"""What holds for a channel of the target as a whole: its clipping, its gain on the guide's colours and its tone curve.

The gain and the curve are fitted to second differences. Those leave out whatever changes slowly across the image,
such as a vignette or a local mean, and keep what the operator does to detail, which is all that upsampling adds.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .light import as_seen, encoded

KNOTS = 32
SURVEYED = 6000  # Samples, about.
# An extreme value was clipped to if this many samples have it, though their colours predict a spread of this much.
CLIPPED_COUNT, CLIPPED_SPREAD = 4, 0.002
# What is made of the samples at a limit changes evenly between these pairs of shares. A jump would part the channels of
# a photo, and colour its edges.
# Of the steps to the limit, the gain explains little where the operator drew lines, and most where it clipped.
DRAWN, CLIPPED = 0.15, 0.55
# Of the variance of all tones, those that were drawn over have much, and those that a steep curve clipped have little.
ANY_TONE, ONE_TONE = 0.25, 0.08
# Of the samples, a matte has most at its limits. They count as any others do.
FEW, HALF, MOST = 0.2, 0.5, 0.75
# The squared mean of a photo's roots, over its mean, is about 0.9 for a display and 0.7 in linear light.
# At this value it says nothing, and each 12% beyond it doubles the odds.
EVENNESS = 0.75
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
    ignored: Any  # (2,): how far the samples at each of those two are left out of the regressions, from 0 to 1.
    drawn: Any  # (2,): how far they stand for their own value, and not for one beyond.
    encodes: Any  # 1 if the colours in all that follows are `light.encoded`, and otherwise 0.
    gain: Any  # (colour,): the map of colours that best predicts the channel's detail.
    trend: Any  # (colour + 1,): the map, with its offset, that best predicts the values themselves.
    tone: Any  # (colour + 1,): the map from a colour to its place on the curve, in knots.
    curve: Any  # (2, knot): the intercept and slope of what the gain leaves, from each knot on.

    @staticmethod
    def shapes(colours: int) -> list[tuple[int, ...]]:
        return [(), (), (), (), (2,), (2,), (), (colours,), (colours + 1,), (colours + 1,), (2, KNOTS)]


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


def survey(xp: Any, colours: Any, values: Any, low: Any, high: Any, deep: bool) -> tuple[Survey, Any]:
    """The survey, and the network's features from it.

    `colours` (colour, 3, ..., run) and `values` (3, ..., run) are those of the `surveyed_triples`. A `deep` guide
    has more than 8 bits, and so may be in linear light.
    """
    span = xp.where(high - low > 1e-30, high - low, 1)
    levels, per_rgb = (values - low) / span, 3 / len(colours)
    detail, encodes = _second_difference(levels), xp.like(span < 0, span)
    if deep:
        encodes = xp.like(_suits_encoding(xp, colours, levels), span)
        colours = as_seen(xp, colours, encodes)

    at_end = xp.stack([values == low, values == high])
    at_end = at_end & (_total(at_end[:, 1]) >= CLIPPED_COUNT)[:, None]
    touches = xp.like(at_end.any(1), span)
    colour_detail = _second_difference(xp.moveaxis(colours, 1, 0))
    contrast = (colour_detail * colour_detail).sum(0) * per_rgb + detail * detail

    def fit_gain(trust: Any) -> tuple[Any, ...]:
        gain, *left = _regress(xp, colour_detail, detail, trust / (contrast + GAIN_EDGE))
        return gain, (gain[:, None] * colours).sum(0), *left

    tones = fit_gain((1 - touches[0]) * (1 - touches[1]))[1]
    spread = _variance(xp, tones[1], at_end[:, 1])
    clipped, (ignored, drawn) = spread > CLIPPED_SPREAD**2, _judge_limits(xp, levels, tones, at_end, spread)
    limits = xp.where(clipped[0], low, -math.inf), xp.where(clipped[1], high, math.inf)
    trust = (1 - touches[0] * ignored[0]) * (1 - touches[1] * ignored[1])
    gain, tones, detail_left, greyness = fit_gain(trust)

    darkest, brightest = (extreme(tones, (0, -1))[..., None] for extreme in (xp.amin, xp.amax))
    stretch = (KNOTS - 1) / (brightest - darkest + 1e-4)
    margin = 0.5e-4 * stretch  # The same at both ends, so that a negative has the same curve.
    places = ((tones - darkest) * stretch + margin).clip(0, KNOTS - 1)
    curve = _fit_curve(xp, places, detail - _second_difference(tones), trust / (contrast + CURVE_EDGE))

    colour_mean, mean = _mean(colours[:, 1]), _mean(levels[1])
    trend, values_left, _ = _regress(xp, colours[:, 1] - colour_mean, levels[1] - mean, 1)
    maps = (
        xp.join([trend, [mean - (trend * colour_mean).sum(0)]]),
        xp.join([gain * stretch, [margin - darkest * stretch]]),
    )
    sizes = [(slopes * slopes).sum(0) / per_rgb for slopes in (gain, trend, gain - trend)]
    features = xp.log2(xp.stack([detail_left, values_left, greyness, *sizes]).clip(0) + 1e-3)
    return Survey(low, span, *limits, ignored, drawn, encodes, gain, *maps, curve), features


def _suits_encoding(xp: Any, colours: Any, levels: Any) -> Any:
    """Whether encoded colours explain the channel better, given how much the guide looks like linear light."""
    own, other = (_unexplained(xp, each, levels) for each in (colours, encoded(xp, colours)))
    light = colours[:, 1].clip(1e-9)
    evenness = _mean(xp.sqrt(light)).mean(0) ** 2 / _mean(light).mean(0)
    return other * (evenness / EVENNESS) ** 6 < own


def _unexplained(xp: Any, colours: Any, levels: Any) -> Any:
    """The share that a linear map leaves of the detail, times the share that one leaves of the values."""
    detail = _second_difference(levels)
    of_detail = _regress(xp, _second_difference(xp.moveaxis(colours, 1, 0)), detail, 1 / (detail * detail + GAIN_EDGE))
    of_values = _regress(xp, colours[:, 1] - _mean(colours[:, 1]), levels[1] - _mean(levels[1]), 1)
    return (of_detail[1] + 1e-3) * (of_values[1] + 1e-3)


def _judge_limits(xp: Any, levels: Any, tones: Any, at_end: Any, spread: Any) -> tuple[Any, Any]:
    """`Survey.ignored` and `drawn`, from the samples at each end of the range, and the steps to those beside them."""
    steps, expected = levels[0] - levels[1], tones[0] - tones[1]
    crosses = xp.like(at_end[:, 0] ^ at_end[:, 1], steps)
    explained = _total(crosses * xp.minimum((expected * xp.sign(steps)).clip(0), abs(steps)))
    clipped = _ramp((explained + 1e-6) / (_total(crosses * abs(steps)) + 1e-6), DRAWN, CLIPPED)
    clipped = xp.maximum(
        clipped, _ramp(spread / (_mean((tones[1] - _mean(tones[1])) ** 2) + 1e-12), ANY_TONE, ONE_TONE)
    )
    share = _mean(xp.like(at_end[0, 1] | at_end[1, 1], steps))
    apart = _ramp(share, MOST, HALF)
    return clipped * apart + (1 - clipped) * _ramp(share, MOST, FEW), (1 - clipped) * apart


def _ramp(values: Any, zero: float, one: float) -> Any:
    return ((values - zero) / (one - zero)).clip(0, 1)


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
