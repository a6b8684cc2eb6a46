"""Looks around each sample, and measures how much of the target each candidate explanation leaves there."""

import math
from typing import Any, NamedTuple

from .survey import Survey

# Without the weights for colour the mean error is about the same, but single operators lose 0.3 dB and more.
# Regressions over wider regions would gain 0.16 dB, and each needs its own sums at every sample.
RADIUS = 2
# Steps (down, across) to the samples within the radius: the sample itself, and then the four beside it, come first.
TAPS = ((0, 0), (-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1), (-2, 0), (0, -2), (2, 0), (0, 2))
# Of a sample's features, its own network reads the first part. The rest counts only in the means over the image.
FEATURES, OWN_FEATURES = 16, 8
POOLED = 2 * FEATURES + 3

NEARNESS = tuple(math.exp(-(down**2 + across**2) / (2 * 1.3**2)) for down, across in TAPS[1:])
_ALIKE = 0.1  # A neighbour this far away in RGB counts half.
_CLIPPED_WEIGHT = 1e-4


class Findings(NamedTuple):
    """The terms are the colours, the curve and the target, each as its difference from the sample's own."""

    features: Any  # (FEATURES,)
    own: Any  # (term,): the sample's colours, curve and value.
    level: Any  # (term, term): the covariance that position leaves. Only the lower triangle is read.
    sloping: Any  # (term, term): the covariance that position explains.
    probes: Any  # (6, term): slopes down and across, by regression and by central differences; the mean; the bend.
    centre: Any  # (2,): the neighbours' mean step.
    clipped: Any  # (2,): 1 at the floor, and at the ceiling.
    variance: Any  # Of the target,
    nonlinear: Any  # what the gain and position leave of it,
    predicted: Any  # and what the gain and the curve expect.


def compare(xp: Any, own: Any, others: Any, steps: Any, weights: Any, survey: Survey) -> Any:
    """For each neighbour: its steps, its terms and its weight.

    `own` is (term,) and `others` is (term, neighbour), with the target in its own units. `steps` are in cells.
    `weights` are the `NEARNESS` times the `trust`.
    """
    offsets = others - own[:, None]
    distances = (offsets[:-2] * offsets[:-2]).sum(0) * (3 / (len(own) - 2) / _ALIKE**2)
    return xp.join([steps, offsets[:-1], [offsets[-1] * (1 / survey.span), weights / (1 + distances)]])


def examine_all(xp: Any, around: Any, steps: Any, survey: Survey) -> Findings:
    """For back ends that hold all the `TAPS` at once: `around` is (term, tap), and `steps` is (2, tap)."""
    own, weights = around[:, 0], xp.column(NEARNESS, around[0]) * trust(xp, around[-1, 1:], survey)
    return examine(xp, own, compare(xp, own, around[:, 1:], steps[:, 1:], weights, survey), survey)


def examine(xp: Any, own: Any, compared: Any, survey: Survey) -> Findings:
    terms, weights, per_rgb = compared[:-1], compared[-1], 3 / (len(own) - 2)
    clipped, total = _clipped(xp, own[-1], survey), weights.sum(0) + trust(xp, own[-1], survey)
    mean, products = (sums * (1 / total) for sums in xp.moments(terms, weights))
    covariance = products - mean[:, None] * mean

    level, (down, across) = eliminate(xp, covariance, 2, 1e-5)
    plain, slopes = covariance[2:, 2:], xp.stack([down[1:] - down[0] * across, across])
    probes = _probes(xp, terms, slopes, mean[2:])

    place = (own[-1] - survey.low) * (1 / survey.span)
    off_trend = place - (survey.trend[:-1] * own[:-2]).sum(0) - survey.trend[-1]
    misfits = probes[4:, -1] - probes[4:, -2] - (probes[4:, :-2] * survey.gain).sum(1)
    local, _ = eliminate(xp, level, len(own) - 2, 3e-4 / per_rgb)
    gained, curved, predicted, halved = _left_by_survey(level, survey.gain)
    contrast = sum(plain[k, k] for k in range(len(own) - 2)) * per_rgb
    energies = [
        [plain[-1, -1], level[-1, -1], local[1, 1], contrast, xp.minimum(place, 1 - place) + 1e-2],
        [_left_by_survey(plain, survey.gain)[1], gained, curved, _left_by(plain, survey.trend[:-1])[0], total],
        [predicted, halved, local[1, 1] + local[0, 0] - 2 * local[1, 0], off_trend * off_trend],
        misfits * misfits,
    ]
    features = xp.log2(xp.maximum(xp.join(energies), 0.0) + 1e-6)
    variance = xp.maximum(plain[-1, -1], 0.0)
    return Findings(features, own, level, plain - level, probes, mean[:2], clipped, variance, gained, predicted)


def pooled(xp: Any, findings: Findings) -> Any:
    """The (POOLED,) numbers whose means over the image describe the operator, in faint detail and at edges."""
    variance = findings.variance
    faint, strong = 1 / (variance + 1e-5), 1 / (variance + 3e-3)
    weights = xp.stack([variance * faint, variance * strong])
    return xp.join([weights, [findings.nonlinear * strong], *(weights[:, None] * findings.features)])


def eliminate(xp: Any, covariance: Any, count: int, ridge: Any) -> tuple[Any, list[Any]]:
    """What the first terms leave of the others' covariance, and the slopes of the later terms on each in turn."""
    slopes = []
    for _ in range(count):
        slopes.append(covariance[1:, 0] * (1 / (xp.maximum(covariance[0, 0], 0.0) + ridge)))
        covariance = covariance[1:, 1:] - slopes[-1][:, None] * covariance[1:, 0]
    return covariance, slopes


def trust(xp: Any, values: Any, survey: Survey) -> Any:
    """How far these values count."""
    at_floor, at_ceiling = _clipped(xp, values, survey)
    return xp.maximum(1 - at_floor * survey.ignored[0] - at_ceiling * survey.ignored[1], _CLIPPED_WEIGHT)


def _clipped(xp: Any, values: Any, survey: Survey) -> Any:
    return xp.stack([xp.step(survey.floor, values), xp.step(values, survey.ceiling)])


def _probes(xp: Any, terms: Any, slopes: Any, mean: Any) -> Any:
    """The plain differences see across edges, which the weights hide from the regression."""
    rises, sums = terms[:, 2:4] - terms[:, :2], terms[:, :4].sum(1)
    tilts = xp.stack([rises[2:, axis] * (1 / xp.maximum(rises[axis, axis], 0.1)) for axis in range(2)])
    # At the image's edge the neighbours lie to one side, and a slope would pass for a bend.
    bend = (sums[2:] - (tilts * sums[:2, None]).sum(0)) * 0.25
    return xp.join([slopes, tilts, [mean, bend]])


def _left_by(covariance: Any, slopes: Any) -> tuple[Any, Any, Any]:
    """The variance of the target less a map of the colours; the map's own; and its covariance with the target."""
    own = sum(
        slopes[k] * (covariance[k, k] * slopes[k] + 2 * (covariance[k, :k] * slopes[:k]).sum(0))
        for k in range(len(slopes))
    )
    shared = (covariance[-1, :-2] * slopes).sum(0)
    return covariance[-1, -1] - 2 * shared + own, own, shared


def _left_by_survey(covariance: Any, gain: Any) -> tuple[Any, Any, Any, Any]:
    """The variances that the gain leaves and that gain and curve leave; theirs; and what half of them leaves."""
    gained, own, shared = _left_by(covariance, gain)
    own = own + covariance[-2, -2] + 2 * (covariance[-2, :-2] * gain).sum(0)
    shared = shared + covariance[-1, -2]
    return gained, covariance[-1, -1] - 2 * shared + own, own, covariance[-1, -1] - shared + 0.25 * own
