"""A small linear model for each sample: how the target changes with the features around it."""

import numpy as np

from .lanes import Buffer, Value, dot, lane_count, loop, maximum, minimum, traced, where
from .regression import STEPS, Moments, Neighbourhoods, Row, Weighting, ridge_slopes
from .samples import MARGIN, SLACK, Form, Layout, Samples, empty_planes
from .survey import Verdict


def local_models(samples: Samples, planes: np.ndarray, verdict: Verdict, channels: slice, rows: range) -> np.ndarray:
    """Planes for these rows of samples: for each channel, a gain for each feature and then a bias.

    The colours' gains are for the guide's own units. The bias is the model's
    value for black, at the sample's own position.
    """
    count = (channels.stop - channels.start) * (samples.form.features + 1)
    models, _ = empty_planes(count, len(rows), samples.grid.columns.cells)
    _fit_band(
        samples.layout, STEPS, planes, verdict, channels.start, channels.stop, rows.start, models, form=samples.form
    )
    return models


def _model(around: Moments, weighting: Weighting, verdict: Verdict, channel: Value, scale: Value) -> list[Value]:
    *features, value = around.own
    colours = len(features) - 2
    ridges = [verdict.colour_ridge[channel]] * colours + [verdict.position_ridge[channel]] * 2
    slopes = ridge_slopes(around.covariance, ridges, [*(verdict.prior[k, channel] for k in range(colours)), 0, 0])

    # The regression's value at the sample, less the sample's own. A clipped sample gets back what was cut off.
    misfit = around.mean[-1] - dot(slopes, around.mean[:-1])
    shift = where(value >= weighting.ceiling, maximum(misfit, 0), verdict.smoothing[channel] * misfit)
    shift = where(value <= weighting.floor, minimum(misfit, 0), shift)

    size = where(around.varies, 1 / weighting.unit, 0)
    gains = [slope * (size * verdict.strength[channel]) for slope in slopes[:colours]]
    bias = value + shift * size - dot(gains, features[:colours])
    return [*(gain * scale for gain in gains), *(slope * size for slope in slopes[colours:]), bias]


@traced
def _fit_band(
    layout: Layout,
    steps: Buffer,
    planes: Buffer,
    verdict: Verdict,
    first: Value,
    last: Value,
    top: Value,
    out: Buffer,
    *,
    form: Form,
) -> None:
    terms, end = form.features + 1, MARGIN + layout.cell_columns
    for row in loop(0, out.shape[1]):
        neighbours = Row(layout, form, steps, top + row)
        for column in loop(0, layout.cell_columns, lane_count()):
            neighbourhoods = Neighbourhoods(neighbours, column)
            for channel in loop(first, last):
                weighting = Weighting(*(field[channel] for field in verdict.weighting))
                around = neighbourhoods.moments(planes, channel, weighting)
                for term, value in enumerate(_model(around, weighting, verdict, channel, layout.scale)):
                    out[(channel - first) * terms + term, row, MARGIN + column] = value
        # The edge repeats here as in `repeat_edges`.
        for plane in loop(0, out.shape[0]):
            out[plane, row, 0] = out[plane, row, MARGIN].splat(MARGIN)
            for column in (end, end + SLACK // 2):
                out[plane, row, column] = out[plane, row, end - 1].splat(SLACK // 2)
