"""Folds a sample's choices into one model: how the target changes with colour, curve and position near it."""

from typing import Any, NamedTuple

from .features import Findings, eliminate
from .network import Layers
from .survey import Survey

_RIDGE = 3e-4
_FLAT = 1e-10  # The variance below which a neighbourhood counts as constant.
_FLATTENED = 0.05  # Of the expected variance. A target with less was flattened, and mustn't get the guide's texture.


class Choices(NamedTuple):
    """The network's answers. Each changes a plain model: gain and curve, and a local regression of what they leave."""

    gain: Any
    curve: Any
    trend: Any
    fitted_target: Any  # These two change what the regression is of.
    fitted_gain: Any
    ridge: Any
    colour_first: Any  # How much of a slope across the image the colours may explain.
    slope: Any
    plain_tilt: Any
    misfit: Any  # This and the rest move the model off the sample's own value.
    bend: Any
    plain_mean: Any


def fit_model(xp: Any, found: Findings, survey: Survey, layers: Layers) -> Any:
    """Slopes on the colours, on the curve, down and across; then the value where all those are 0."""
    choices = Choices(*layers.choose(xp, found.features))
    curve, gain = 1 + choices.curve, survey.gain * (1 + choices.gain) + survey.trend[:-1] * choices.trend
    slopes = xp.join([gain + _regression(xp, found, choices, gain + survey.gain * choices.fitted_gain), [curve]])

    left = found.probes[:, -1] - (found.probes[:, :-1] * slopes).sum(1)
    # Both slopes are of what the colours leave. One of the target itself would count theirs twice, and draw a grid.
    sloping = left[:2] * (1 + choices.slope) + left[2:4] * choices.plain_tilt
    misfit = left[4] - (left[:2] * found.centre).sum(0)
    shift = misfit * choices.misfit + left[5] * choices.bend + found.probes[4, -1] * choices.plain_mean
    # A clipped sample gets back what was cut off.
    cut = found.clipped * survey.ignored
    shift = shift + cut[0] * xp.minimum(misfit, 0.0) + cut[1] * xp.maximum(misfit, 0.0)

    # A ramp is as flat as a constant, so what position explains of the target counts for little.
    texture = xp.maximum(found.level[-1, -1], 0.0) + found.variance * _FLATTENED
    size = survey.span * xp.minimum(texture / (xp.maximum(found.predicted, 0.0) * _FLATTENED + _FLAT), 1.0)
    # One that was drawn is flat. The network would move it by another amount in each channel.
    size = size * (1 - (found.clipped * survey.drawn).sum(0))
    value = found.own[-1] + size * (shift - (slopes * found.own[:-1]).sum(0))
    return xp.join([slopes * size, sloping * size, [value]])


def _regression(xp: Any, found: Findings, choices: Choices, gain: Any) -> Any:
    """The colours' slopes for what this gain and the curve leave of the target."""
    count, mixing = len(gain), choices.colour_first * choices.colour_first
    covariance = found.level + found.sloping * (mixing / (mixing + 1))
    crossed = covariance[-1, :count] * (1 + choices.fitted_target)
    crossed = crossed - covariance[-2, :count] * (1 + choices.curve)
    crossed = crossed - xp.stack(
        [(xp.join([covariance[k, :k], covariance[k:count, k]]) * gain).sum(0) for k in range(count)]
    )

    growth = choices.ridge + xp.sqrt(choices.ridge * choices.ridge + 1)
    ridge = (growth * growth) * (growth * (_RIDGE * count / 3))
    _, factors = eliminate(
        xp, xp.join([covariance[:count, : count + 1], [xp.join([crossed, crossed[:1]])]]), count, ridge
    )
    slopes: list[Any] = []
    for factor in reversed(factors):
        slopes.insert(0, factor[-1] - sum(factor[k] * slope for k, slope in enumerate(slopes)))
    return xp.stack(slopes)
