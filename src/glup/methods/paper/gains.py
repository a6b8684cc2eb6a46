"""A small linear model for each sample: how the target changes with the features around it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from glup.backends.cpu.lanes import Buffer, Value, clip, dot, lane_count, loop, maximum, minimum, where

from .regression import LEAST_VARIANCE, Matrix, Moments, Neighbourhoods, Row, Weighting, ridge_slopes
from .samples import MARGIN, SLACK, Form, Layout
from .survey import Verdict


class Regressions(NamedTuple):
    """What gains are fitted from, for some channels of a target."""

    steps: Any  # `STEPS`.
    planes: Any  # This and the next are for all of the target's channels.
    verdict: Verdict
    first: Any
    count: Any


def steps_in_row(layout: Layout, regressions: Regressions) -> Value:
    """How often `fit_row` calls its `meanwhile`."""
    return (layout.cell_columns + (lane_count() - 1)) // lane_count() * regressions.count


def fit_row(
    layout: Layout, form: Form, regressions: Regressions, row: Value, ring: Buffer, meanwhile: Callable[[], None]
) -> None:
    """Puts a row of samples in the ring, whose planes are for each channel a gain for each feature and then a bias.

    The colours' gains are for the guide's own units. The bias is the model's
    value for black, at the sample's own position.
    """
    steps, planes, verdict, first, count = regressions
    neighbours, place, end = Row(layout, form, steps, row), row % form.side, MARGIN + layout.cell_columns
    for column in loop(0, layout.cell_columns, lane_count()):
        neighbourhoods = Neighbourhoods(neighbours, column)
        for channel in loop(first, first + count):
            meanwhile()
            weighting = Weighting(*(field[channel] for field in verdict.weighting))
            around = neighbourhoods.moments(planes, channel, weighting)
            for term, value in enumerate(_model(around, weighting, verdict, channel, layout.scale)):
                ring[(channel - first) * (form.features + 1) + term, place, MARGIN + column] = value
    # The edge repeats here as in `repeat_edges`.
    for plane in loop(0, ring.shape[0]):
        ring[plane, place, 0] = ring[plane, place, MARGIN].splat(MARGIN)
        for column in (end, end + SLACK // 2):
            ring[plane, place, column] = ring[plane, place, end - 1].splat(SLACK // 2)


def _restraint(covariance: Matrix, slopes: list[Value], smoothing: Value) -> Value:
    """Scales down colour slopes that predict more variance than the window's target has.

    A noisy target's strong ridge would otherwise copy the guide's texture into the areas that the operator flattened.
    """
    colours, target = range(len(slopes)), max(covariance)
    predicted = dot(slopes, (dot(slopes, (covariance[max(i, j), min(i, j)] for j in colours)) for i in colours))
    variance = maximum(covariance[target], 0) + LEAST_VARIANCE
    return variance / maximum(variance, predicted * clip(smoothing, 0, 1))


def _model(around: Moments, weighting: Weighting, verdict: Verdict, channel: Value, scale: Value) -> list[Value]:
    *features, value = around.own
    colours = len(features) - 2
    ridges = [verdict.colour_ridge[channel]] * colours + [verdict.position_ridge[channel]] * 2
    slopes = ridge_slopes(around.covariance, ridges, [*(verdict.prior[k, channel] for k in range(colours)), 0, 0])
    restraint = _restraint(around.covariance, slopes[:colours], verdict.smoothing[channel])
    slopes[:colours] = [slope * restraint for slope in slopes[:colours]]

    # The regression's value at the sample, less the sample's own. A clipped sample gets back what was cut off.
    misfit = around.mean[-1] - dot(slopes, around.mean[:-1])
    shift = where(value >= weighting.ceiling, maximum(misfit, 0), verdict.smoothing[channel] * misfit)
    shift = where(value <= weighting.floor, minimum(misfit, 0), shift)

    size = where(around.varies, 1 / weighting.unit, 0)
    gains = [slope * (size * verdict.strength[channel]) for slope in slopes[:colours]]
    bias = value + shift * size - dot(gains, features[:colours])
    return [*(gain * scale for gain in gains), *(slope * size for slope in slopes[colours:]), bias]
