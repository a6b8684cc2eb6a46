"""Lays out the plot of a score against the ratio. The page's template draws it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from glup.jobs.compare.figures import Trial

WIDTH, HEIGHT = 560, 320
LEFT, TOP, RIGHT, BOTTOM = 52, 12, WIDTH - 12, HEIGHT - 44

_INSET = 24


@dataclass(frozen=True)
class Plot:
    """Places in the picture's own units. A tick is a place and its label."""

    lines: dict[str, list[tuple[float, float, Trial]]]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def lay_out(trials: Sequence[Trial], score: str) -> Plot:
    """The ratio's axis is logarithmic."""
    ratios = sorted({trial.ratio for trial in trials})
    levels = _round_levels(*(extreme(getattr(trial, score) for trial in trials) for extreme in (min, max)))

    def x(ratio: float) -> float:
        share = math.log(ratio / ratios[0], ratios[-1] / ratios[0]) if len(ratios) > 1 else 0.5
        return round(LEFT + _INSET + share * (RIGHT - LEFT - 2 * _INSET), 1)

    def y(level: float) -> float:
        return round(BOTTOM - (level - levels[0]) / (levels[-1] - levels[0]) * (BOTTOM - TOP), 1)

    lines: dict[str, list[tuple[float, float, Trial]]] = {}
    for trial in trials:
        lines.setdefault(trial.method, []).append((x(trial.ratio), y(getattr(trial, score)), trial))
    return Plot(lines, [(x(ratio), f"{ratio:g}×") for ratio in ratios], [(y(level), f"{level:g}") for level in levels])


def _round_levels(low: float, high: float) -> list[float]:
    """About five evenly spaced round numbers that span both."""
    rough = max(high - low, 1e-3) / 6
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    last = math.ceil(high / step)
    return [step * i for i in range(min(math.floor(low / step), last - 1), last + 1)]
