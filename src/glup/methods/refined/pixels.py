"""A pixel's value: the models of the four samples around it, each taken at its colour, and blended by position."""

from typing import Any, NamedTuple

import numpy as np

from glup.backends.grid import Axis

from .survey import Survey


class Between(NamedTuple):
    """Where pixels lie between the samples of an axis."""

    sample: Any  # The one before.
    share: Any  # Of the one after.
    past: Any  # The steps from the two samples to the pixel, in cells.
    short: Any

    @classmethod
    def of(cls, axis: Axis, places: np.ndarray) -> "Between":
        """`places` are the samples', in cells. Beyond the outermost one, its model alone counts."""
        sample = (np.searchsorted(places, axis.position, "right") - 1).clip(0, max(0, axis.cells - 2))
        past, short = (axis.position - places.take(sample + step, mode="clip") for step in (0, 1))
        share = (past / np.maximum(past - short, 1e-9)).clip(0, 1)
        return cls(sample.astype(np.int32), *(part.astype(np.float32) for part in (share, past, short)))


def curve_at(xp: Any, survey: Survey, colours: Any) -> Any:
    return xp.follow(survey.curve, sum((survey.tone[k] * colours[k] for k in range(len(colours))), survey.tone[-1]))


def across(xp: Any, before: Any, after: Any, at: Between) -> Any:
    """Two models in a row of samples, as one for a column of pixels. It has no slope across."""
    first, second = before[-1] + before[-2] * at.past, after[-1] + after[-2] * at.short
    return xp.join([before[:-2] + (after[:-2] - before[:-2]) * at.share, [first + (second - first) * at.share]])


def down(above: Any, below: Any, at: Between, colours: Any, curve: Any) -> Any:
    """The pixel's value, from its column's two models."""

    def value(model: Any, step: Any) -> Any:
        total = model[-1] + model[-2] * step + model[-3] * curve
        return sum((model[k] * colours[k] for k in range(len(colours))), total)

    first = value(above, at.past)
    return first + (value(below, at.short) - first) * at.share
