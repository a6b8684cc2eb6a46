"""Each sample's model of the target on colour, for NumPy's arrays and PyTorch's tensors alike.

The models are those of the fast guided filter (He and Sun, 2015). That filter blurs wherever the colours don't explain
the target, and it overshoots. So a `Manner` says how far to follow it, and a pixel is held within the range of the
samples around it. Planes are (..., channel, h, w).
"""

import math
import operator
from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple

import numpy as np

from glup.backends.algebra import adjugate
from glup.backends.grid import Axis

# The samples that a model draws on lie this far to each side.
MARGIN = 2
# For each term of a model, its row of `places`.
TERM_PLACES = 0, 0, 0, 0, 1, 1, 2, 2
# The second part, a share of the colours' variance, keeps the inverse within the precision of float32.
_RIDGE, _RELATIVE_RIDGE = 1e-4, 1e-3
_JUDGED_WINDOWS, _POWER_STEPS = 2048, 8


class Manner(NamedTuple):
    """Each is a number, or one for each image of a batch."""

    smoothing: Any
    """At 0 a model passes through its sample, and at 1 it is the guided filter's. Below 0 it sharpens."""
    gain: Any
    """A factor on the slopes."""
    looseness: Any
    """At 0 the limits run between a cell's corners. At 1 they are those of its 3×3 samples all over it."""
    slack: Any = 0.0
    """What is added to both limits."""


def models(xp: Any, colours: Any, values: Any, manner: Manner) -> list[Any]:
    """The bias and three slopes; the least and the greatest value at the cells' corners; and those for whole cells.

    The planes come with their margins. A corner touches four samples, so limits that run between corners have no seams,
    and only the cell of a peak can reach its height.
    """
    taps, (shares, means) = _taps(values), _tap_shares(xp, _taps(colours))
    changes = [tap - taps[4] for tap in taps]  # So that a constant stays exact.
    slopes = [_dot(share, changes) for share in shares]
    filtered = _smoothed(taps[4] + sum(changes[1:], changes[0]) / 9 - _dot(slopes, means))
    slopes, inner = list(map(_smoothed, slopes)), np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
    own, explained = values[..., *inner], _dot(slopes, _each(colours[..., *inner]))
    bias = own + manner.smoothing * (filtered + explained - own) - manner.gain * explained
    least, most = _of_fours(xp.minimum, taps[4]) - manner.slack, _of_fours(xp.maximum, taps[4]) + manner.slack
    cells = _of_fours(xp.minimum, least), _of_fours(xp.maximum, most)
    return [bias, *(manner.gain * slope for slope in slopes), least, most, *cells]


def value_at(xp: Any, model: list[Any], colours: list[Any], looseness: Any) -> Any:
    """For the terms as they are at a pixel."""
    bias, *slopes = model[:4]
    least, most = (corner + looseness * (cell - corner) for corner, cell in zip(model[4:6], model[6:], strict=True))
    return xp.minimum(xp.maximum(bias + _dot(slopes, colours), least), most)


def places(axis: Axis) -> np.ndarray:
    """Where each pixel lies among the samples, among the corners and among the cells, as (3, pixel)."""
    return np.stack([(axis.position - 0.5).clip(0, axis.cells - 1), axis.position, np.floor(axis.position)])


def judged(xp: Any, colours: Any, values: Any, floor: Any = -math.inf) -> tuple[Any, Any]:
    """The share of the target's local variance that the colours explain, and the share that is as fine as a sample.

    Both are of its first principal component, in evenly spread windows. Values count as no lower than `floor`.
    """
    if min(values.shape[-2:]) < 3:
        return (0 * colours[..., :1, :1, :1],) * 2
    step = max(1, math.isqrt(math.prod(values.shape[-2:]) // _JUDGED_WINDOWS))

    def floats(tap: Any) -> Any:
        return xp.asarray(tap, dtype=colours.dtype).clip(min=floor)

    direction = _principal(xp, floats(_taps(values, step)[4]))
    taps = xp.stack([_total(floats(tap) * direction, -3) for tap in _taps(values, step)])
    taps, around = taps - taps.mean(0), _taps(colours, step)
    shares, means = _tap_shares(xp, around)
    fitted = _dot(
        [(share * taps).sum(0) for share in shares],
        [a - b for a, b in zip(_each(xp.stack(around)), means, strict=True)],
    )
    variance = _total((taps * taps).mean(0), -2, -1) + 1e-12
    return _total((fitted * taps).mean(0), -2, -1) / variance, _total(taps[4] * taps[4], -2, -1) / variance


def ramp(value: Any, start: float, stop: float) -> Any:
    """It grows evenly from 0 to 1, so that a clip doesn't jump."""
    return ((value - start) / (stop - start)).clip(0, 1)


def _principal(xp: Any, planes: Any) -> Any:
    """By power iteration. It is scaled so that the products with it have no units."""
    planes = planes - _total(planes, -2, -1) / math.prod(planes.shape[-2:])
    unit = xp.amax(abs(planes), (-3, -2, -1))[..., None, None, None] + 1e-30
    planes = planes / unit
    # Any start will do that has no symmetry.
    direction = xp.cos(2.4 * xp.cumsum(xp.ones_like(planes[..., :1, :1]), -3))
    for _ in range(_POWER_STEPS):
        direction = _total(planes * _total(planes * direction, -3), -2, -1)
        direction = direction / (_total(abs(direction), -3) + 1e-30)
    return direction / unit


def _tap_shares(xp: Any, colours: list[Any]) -> tuple[list[Any], list[Any]]:
    """For each colour, what each of the 3×3 samples adds to the slope; and the colours' means."""
    taps = xp.stack(colours)
    means = taps.mean(0)
    gaps = _each(taps - means)
    spread = {(i, j): (gaps[i] * gaps[j]).mean(0) for i, j in combinations_with_replacement(range(3), 2)}
    ridge = _RELATIVE_RIDGE * (spread[0, 0] + spread[1, 1] + spread[2, 2]) + _RIDGE
    rows, determinant = adjugate(*(value + ridge if i == j else value for (i, j), value in spread.items()))
    return [_dot([entry / (9 * determinant) for entry in row], gaps) for row in rows], _each(means)


def _each(colours: Any) -> list[Any]:
    return [colours[..., k : k + 1, :, :] for k in range(3)]


def _taps(planes: Any, step: int = 1) -> list[Any]:
    height, width = (side - 2 for side in planes.shape[-2:])
    return [planes[..., y : y + height : step, x : x + width : step] for y, x in product(range(3), repeat=2)]


def _total(planes: Any, *axes: int) -> Any:
    return planes.sum(axis=axes, keepdims=True)


def _dot(first: Any, second: Any) -> Any:
    total = first[0] * second[0]
    for number in range(1, len(second)):
        total += first[number] * second[number]
    return total


def _of_fours(combine: Any, planes: Any) -> Any:
    planes = combine(planes[..., :-1, :], planes[..., 1:, :])
    return combine(planes[..., :-1], planes[..., 1:])


def _smoothed(planes: Any) -> Any:
    """By the 3×3 binomial."""
    return _of_fours(operator.add, _of_fours(operator.add, planes)) / 16
