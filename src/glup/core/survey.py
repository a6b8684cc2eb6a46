"""Looks at each channel of a small target as a whole, to choose how its gains are fitted."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .lanes import Buffer, Variable, constant, iota, lane_count, loop, total, traced, where
from .regression import STEPS, Neighbourhoods, Weighting, without
from .samples import MARGIN, Form, Layout, Samples
from .threads import run_bands
from .traits import Findings, colour_weight, settings

FLAT = 3e-3  # Windows with more colour variance than this count for less, so that strong edges don't decide alone.
WINDOW_RIDGE = 1e-5
IMAGE_RIDGE = 1e-7
NEAR_EXTREME = 0.02  # Of the range: a network's mask seldom reaches 0 and 1 exactly.
# An extreme value was clipped to if this many samples have it, though their colours predict a spread of this much.
CLIPPED_COUNT, CLIPPED_SPREAD = 4, 0.002


class Verdict(NamedTuple):
    """For each channel of the target."""

    weighting: Weighting
    colour_ridge: Any
    position_ridge: Any
    strength: Any
    smoothing: Any
    prior: Any  # (guide channel, target channel): the one gain that suits the whole image best.


class Pooled(NamedTuple):
    """Means over windows."""

    covariance: np.ndarray  # Of the colours and then the target, after position has explained what it can.
    residual: float  # The target's variance that a window's colours and position leave,
    colour_residual: float  # and that its colours alone leave.

    def prior(self) -> np.ndarray:
        colours = self.covariance[:-1, :-1]
        return np.linalg.solve(colours + IMAGE_RIDGE * np.eye(len(colours)), self.covariance[-1, :-1])


def surveyed_rows(height: int, width: int) -> np.ndarray:
    """Evenly spaced rows of samples, enough for the statistics: about 8,000 samples, in at least 16 rows."""
    step = max(1, min(height * width // 8000, height // 16))
    return np.arange(step // 2, height, step)


def survey(samples: Samples, planes: np.ndarray) -> Verdict:
    table = np.empty((9 + samples.form.channels, len(planes)), np.float32)

    def band(start: int, stop: int) -> None:
        for channel in range(start, stop):
            table[:, channel] = _judge(samples, planes[channel : channel + 1])

    run_bands(band, len(planes))
    return Verdict(Weighting(*table[:5]), *table[5:9], table[9:])  # type: ignore[call-arg]


def _judge(samples: Samples, plane: np.ndarray) -> list[float]:
    """One channel's column of the verdict."""
    (height, width), channels = samples.grid.small_shape, samples.form.channels
    rows, inside = surveyed_rows(height, width), slice(MARGIN, MARGIN + width)
    values, low, high = plane[0, rows, inside], float(plane.min()), float(plane.max())
    weighting = Weighting(1 / max(high - low, 1e-30), -np.inf, np.inf, colour_weight(channels), 0.0)
    pooled = _pool(samples, plane, weighting, rows)
    prior = pooled.prior()
    near = NEAR_EXTREME * (high - low)
    chosen = settings(_findings(pooled, prior, ((values - low <= near) | (high - values <= near)).mean()), channels)

    extremes = values == low, values == high
    if chosen.noisy < 0.5 and (extremes[0] | extremes[1]).mean() < 0.5:
        predicted = np.einsum("c,cyx->yx", prior, samples.layout.features[:channels, rows, inside])
        floor, ceiling = (at.sum() >= CLIPPED_COUNT and predicted[at].std() > CLIPPED_SPREAD for at in extremes)
        if floor or ceiling:
            weighting = weighting._replace(floor=low if floor else -np.inf, ceiling=high if ceiling else np.inf)
            prior = _pool(samples, plane, weighting, rows).prior()
    return [*weighting[:3], *chosen[:6], *prior]


def _findings(pooled: Pooled, prior: np.ndarray, extreme: Any) -> Findings:
    tiny, colours, detail = 1e-12, pooled.covariance[:-1, :-1], pooled.covariance[-1, -1]
    return Findings(
        unexplained=(detail - prior @ pooled.covariance[-1, :-1]) / (abs(detail) + tiny),
        residual=pooled.residual / (abs(detail) + tiny),
        pointwise=pooled.residual / (abs(pooled.colour_residual) + tiny),
        extreme=extreme,
        # Half of one less the sum of the axes' squared shares is the lesser axes' share, where that is small.
        chroma=(np.trace(colours) ** 2 - np.square(colours).sum()) / (2 * np.trace(colours) ** 2 + tiny**2),
    )


def _pool(samples: Samples, plane: np.ndarray, weighting: Weighting, rows: np.ndarray) -> Pooled:
    terms = samples.form.channels + 1
    sums = np.empty((len(rows), terms * terms + 2))
    _pool_rows(samples.layout, STEPS, plane, weighting, rows, sums, form=samples.form)
    means = sums.mean(axis=0) / samples.grid.columns.cells
    return Pooled(means[:-2].reshape(terms, terms), means[-2], means[-1])


@traced
def _pool_rows(
    layout: Layout, steps: Buffer, plane: Buffer, weighting: Weighting, rows: Buffer, out: Buffer, *, form: Form
) -> None:
    colours, positions, target = range(form.channels), range(form.channels, form.features), form.features
    terms = [*colours, target]
    for index in loop(0, rows.shape[0]):
        neighbourhoods = Neighbourhoods(layout, form, steps, plane, rows[index])
        sums = [Variable(constant(0, np.float32, lane_count())) for _ in range(len(terms) ** 2 + 2)]
        for column in loop(0, layout.cell_columns, lane_count()):
            covariance = neighbourhoods.moments(0, weighting, column).covariance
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
