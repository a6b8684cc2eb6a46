"""Looks at each channel of a small target as a whole, to choose how its gains are fitted."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.lanes import Buffer, Variable, constant, iota, lane_count, loop, total, traced, where
from glup.backends.cpu.threads import run_bands

from .regression import STEPS, Neighbourhoods, Row, Weighting, without
from .samples import MARGIN, Form, Layout, Samples
from .traits import Findings, colour_weight, findings, settings

FLAT = 3e-3  # Windows with more colour variance than this count for less, so that strong edges don't decide alone.
WINDOW_RIDGE = 1e-5
IMAGE_RIDGE = 1e-7
NEAR_EXTREME = 0.02  # Of the range: a network's mask seldom reaches 0 and 1 exactly.
# An extreme value was clipped to if this many samples have it, though their colours predict a spread of this much.
CLIPPED_COUNT, CLIPPED_SPREAD = 4, 0.002

_BAND_SAMPLES = 6000


class Verdict(NamedTuple):
    """For each channel of the target."""

    weighting: Weighting
    colour_ridge: Any
    position_ridge: Any
    strength: Any
    smoothing: Any
    prior: Any  # (guide channel, target channel): the one gain that suits the whole image best.


class Pooled(NamedTuple):
    """Means over windows, for each channel."""

    covariance: np.ndarray  # Of the colours and then the target, after position has explained what it can.
    residual: np.ndarray  # The target's variance that a window's colours and position leave,
    colour_residual: np.ndarray  # and that its colours alone leave.

    def prior(self) -> np.ndarray:
        colours = self.covariance[:, :-1, :-1]
        return np.linalg.solve(colours + IMAGE_RIDGE * np.eye(colours.shape[1]), self.covariance[:, :-1, -1:])[..., 0]


def surveyed_rows(height: int, width: int) -> np.ndarray:
    """Evenly spaced rows of samples, enough for the statistics: about 8,000 samples, in at least 16 rows."""
    step = max(1, min(height * width // 8000, height // 16))
    return np.arange(step // 2, height, step)


def survey(samples: Samples, planes: np.ndarray) -> Verdict:
    (height, width), colours = samples.grid.small_shape, samples.form.channels
    rows, inside, everything = surveyed_rows(height, width), slice(MARGIN, MARGIN + width), np.arange(len(planes))
    values = planes[:, rows, inside].reshape(len(planes), -1)
    low, high = planes.min(axis=(1, 2)), planes.max(axis=(1, 2))
    plain = (1 / np.maximum(high - low, 1e-30), -np.inf, np.inf, colour_weight(colours), 0)
    weighting = Weighting(*(np.full(len(planes), field, np.float32) for field in plain))
    pooled = _pool(samples, planes, weighting, everything, rows)
    prior = pooled.prior()
    near = np.minimum(values - low[:, None], high[:, None] - values) <= NEAR_EXTREME * (high - low)[:, None]
    chosen = settings(_findings(pooled, prior, np.count_nonzero(near, axis=1) / near.shape[1]), colours)

    features = samples.layout.features[:colours, rows, inside].reshape(colours, -1)
    limits = _clipping_limits(values, np.stack([low, high]), prior, features) & (chosen.noisy < 0.5)
    weighting.floor[limits[0]], weighting.ceiling[limits[1]] = low[limits[0]], high[limits[1]]
    clipped = np.flatnonzero(limits.any(axis=0))
    if len(clipped):
        prior[clipped] = _pool(samples, planes, weighting, clipped, rows).prior()

    weights, edges, *rest = np.array(chosen[:6], np.float32)
    return Verdict(weighting._replace(colours=weights, edges=edges), *rest, prior.T.astype(np.float32))  # type: ignore[call-arg]


def _clipping_limits(values: np.ndarray, ends: np.ndarray, prior: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Which of the (2, channel) `ends` of the values the operator clipped them to."""
    at_end = values == ends[..., None]
    counts = np.count_nonzero(at_end, axis=2)
    limits = (counts >= CLIPPED_COUNT) & (counts.sum(axis=0) < values.shape[1] / 2)
    for end, channel in zip(*limits.nonzero(), strict=True):
        limits[end, channel] = (prior[channel] @ colours.compress(at_end[end, channel], axis=1)).std() > CLIPPED_SPREAD
    return limits


def _findings(pooled: Pooled, prior: np.ndarray, extreme: np.ndarray) -> Findings:
    colours = pooled.covariance[:, :-1, :-1]
    return findings(
        detail=pooled.covariance[:, -1, -1],
        explained=(prior * pooled.covariance[:, -1, :-1]).sum(axis=1),
        residual=pooled.residual,
        colour_residual=pooled.colour_residual,
        extreme=extreme,
        variance=np.trace(colours, axis1=1, axis2=2),
        squares=np.square(colours).sum(axis=(1, 2)),
    )


def _pool(samples: Samples, planes: np.ndarray, weighting: Weighting, channels: np.ndarray, rows: np.ndarray) -> Pooled:
    terms, places = samples.form.channels + 1, np.stack(np.broadcast_arrays(channels[:, None], rows), 2).reshape(-1, 2)
    sums = np.empty((len(places), terms * terms + 2))

    def band(start: int, stop: int) -> None:
        _pool_rows(samples.layout, STEPS, planes, weighting, places[start:stop], sums[start:stop], form=samples.form)

    run_bands(band, len(places), shortest=_BAND_SAMPLES / samples.grid.columns.cells)
    means = sums.reshape(len(channels), len(rows), -1).mean(axis=1) / samples.grid.columns.cells
    return Pooled(means[:, :-2].reshape(-1, terms, terms), means[:, -2], means[:, -1])


@traced
def _pool_rows(
    layout: Layout, steps: Buffer, planes: Buffer, weightings: Weighting, places: Buffer, out: Buffer, *, form: Form
) -> None:
    colours, positions, target = range(form.channels), range(form.channels, form.features), form.features
    terms = [*colours, target]
    for index in loop(0, places.shape[0]):
        channel = places[index, 0]
        weighting = Weighting(*(field[channel] for field in weightings))
        row = Row(layout, form, steps, places[index, 1])
        sums = [Variable(constant(0, np.float32, lane_count())) for _ in range(len(terms) ** 2 + 2)]
        for column in loop(0, layout.cell_columns, lane_count()):
            covariance = Neighbourhoods(row, column).moments(planes, channel, weighting).covariance
            level = reduce(_explain, positions, covariance)
            values = [level[max(i, j), min(i, j)] for i in terms for j in terms]
            values += [reduce(_explain, colours, start)[target, target] for start in (level, covariance)]
            weight = FLAT / (FLAT + sum(covariance[k, k] for k in colours))
            for variable, value in zip(sums, values, strict=True):
                variable.value += where(iota() + column < layout.cell_columns, weight * value, 0)
        for place, variable in enumerate(sums):
            out[index, place] = total(variable.value)


def _explain(covariance: Any, term: int) -> Any:
    return without(covariance, term, WINDOW_RIDGE)
