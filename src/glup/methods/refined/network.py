"""The learned part: a network that reads a channel's features, and writes the small one that each sample runs."""

import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from glup.backends import tables
from glup.backends.grid import Grid

from .features import FEATURES, OWN_FEATURES
from .survey import Survey

HIDDEN, CHOICES = 6, 12
WEIGHTS = Path(__file__).with_name("weights.npz")

# Of the target's detail. Where the gain and position leave less than this, the network has no say.
_LINEAR = 1e-3


class Layers(NamedTuple):
    """One channel's network, from a sample's features to its `models.Choices`."""

    first: Any
    first_bias: Any
    second: Any
    second_bias: Any

    @staticmethod
    def shapes() -> list[tuple[int, ...]]:
        return [(HIDDEN, OWN_FEATURES), (HIDDEN,), (CHOICES, HIDDEN), (CHOICES,)]

    def choose(self, xp: Any, features: Any) -> Any:
        hidden = xp.maximum(xp.dense(self.first, self.first_bias, features[:OWN_FEATURES]), 0.0)
        return xp.dense(self.second, self.second_bias, hidden)


def table_shapes(colours: int) -> list[tuple[int, ...]]:
    """A table holds all that is known of a channel: its `Survey`, and then its `Layers`."""
    return [*Survey.shapes(colours), *Layers.shapes()]


def read_table(table: Any, colours: int) -> tuple[Survey, Layers]:
    fields, split = tables.unpack(table, table_shapes(colours)), len(Survey._fields)
    return Survey(*fields[:split]), Layers(*fields[split:])


@cache
def shipped_weights() -> dict[str, np.ndarray]:
    with np.load(WEIGHTS) as file:
        return dict(file)


def describe(xp: Any, surveyed: Any, means: Any, grid: Grid, sharp: Any) -> tuple[Any, Any]:
    """A channel's features, from the survey's and the means of `features.pooled`; and how much say the network has.

    `sharp` is 1 if the samples are single pixels, and 0 if they are means.
    """
    weights, nonlinear = means[:2] + 1e-12, (means[2] / (means[1] + 1e-12)).clip(0)
    ratio = math.sqrt(math.prod(grid.shape) / math.prod(grid.small_shape))
    setting = [xp.like(np.full((1,) * nonlinear.ndim, math.log2(min(max(ratio, 2), 32))), means), sharp]
    averages = means[3 : 3 + FEATURES] / weights[0], means[3 + FEATURES :] / weights[1]
    features = xp.join([surveyed, setting, xp.log2(xp.join([weights, [nonlinear]]) + 1e-3), *averages])
    return features, nonlinear / (nonlinear + _LINEAR)


def layers_for(xp: Any, weights: Mapping[str, Any], features: Any, say: Any) -> Layers:
    """With no `say` every choice is 0, which brings a linear map of colour and position back exactly."""

    def layer(name: str, inputs: Any) -> Any:
        matrix, bias = (xp.like(weights[key], features)[..., *[None] * say.ndim] for key in (name, f"{name}_bias"))
        return xp.dense(matrix, bias, inputs)

    # Soft bounds keep an image unlike any in training from driving the network far off.
    state = 3 * xp.tanh(layer("read", features) / 3)
    for name in ("think", "weigh"):
        state = layer(name, state)
        state = state * (0.5 + 0.5 * xp.tanh(state))
    layers = Layers(*tables.unpack(layer("write", state), Layers.shapes()))
    return layers._replace(second=layers.second * say, second_bias=layers.second_bias * say)
