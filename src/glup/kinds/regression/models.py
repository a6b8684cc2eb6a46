"""Each sample's model of the target on colour, for NumPy's arrays and PyTorch's tensors alike.

The slopes are those of the fast guided filter (He and Sun, 2015). Unlike its models, these pass through their samples,
so they blur nothing, and a pixel is held within the range of the samples around it. Planes are (..., channel, h, w).
"""

import operator
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from glup.backends.algebra import adjugate
from glup.backends.grid import Axis

# The samples that a model draws on lie this far to each side.
MARGIN = 2
# Nine samples make a noisy fit, so only this much of each slope is believed.
_SHRINKAGE = 0.75
# The second part, a share of the colours' variance, keeps the inverse within the precision of float32.
_RIDGE, _RELATIVE_RIDGE = 1e-4, 1e-3


def tap_shares(xp: Any, colours: Any) -> list[Any]:
    """For each colour, what each of the 3×3 samples adds to the slope. The colours come with their margins."""
    taps = xp.stack(_taps(colours))
    taps = taps - taps.mean(0)
    gaps = [taps[..., k : k + 1, :, :] for k in range(3)]
    spread = {(i, j): (gaps[i] * gaps[j]).mean(0) for i, j in combinations_with_replacement(range(3), 2)}
    ridge = _RELATIVE_RIDGE * (spread[0, 0] + spread[1, 1] + spread[2, 2]) + _RIDGE
    rows, determinant = adjugate(*(value + ridge if i == j else value for (i, j), value in spread.items()))
    scale = _SHRINKAGE / (9 * 16) / determinant  # `_smoothed` leaves its 16 to this.
    return [_dot([entry * scale for entry in row], gaps) for row in rows]


def models(xp: Any, shares: list[Any], colours: Any, values: Any) -> list[Any]:
    """The bias and three slopes at each sample, and then the least and the greatest value at each cell's corners.

    A corner touches four samples. So limits that are interpolated between corners have no seams, and stay within the
    range of the 3×3 samples around a pixel's own. Only the cell of a peak can reach its height.
    """
    taps = _taps(values)
    changes = [tap - taps[4] for tap in taps]  # So that a constant stays exact.
    slopes = [_smoothed(_dot(share, changes)) for share in shares]
    inner = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
    bias = values[..., *inner] - _dot(slopes, [colours[..., k : k + 1, *inner] for k in range(3)])
    return [bias, *slopes, *(_of_fours(extreme, taps[4]) for extreme in (xp.minimum, xp.maximum))]


def value_at(xp: Any, model: list[Any], colours: list[Any]) -> Any:
    """For the six terms, interpolated to a pixel."""
    bias, *slopes, least, most = model
    return xp.minimum(xp.maximum(bias + _dot(slopes, colours), least), most)


def places(axis: Axis) -> np.ndarray:
    """Where each pixel lies among the samples, and among the corners, as (2, pixel)."""
    return np.stack([(axis.position - 0.5).clip(0, axis.cells - 1), axis.position])


def _taps(planes: Any) -> list[Any]:
    height, width = (side - 2 for side in planes.shape[-2:])
    return [planes[..., y : y + height, x : x + width] for y, x in product(range(3), repeat=2)]


def _dot(first: Any, second: Any) -> Any:
    total = first[0] * second[0]
    for number in range(1, len(second)):
        total += first[number] * second[number]
    return total


def _of_fours(combine: Any, planes: Any) -> Any:
    planes = combine(planes[..., :-1, :], planes[..., 1:, :])
    return combine(planes[..., :-1], planes[..., 1:])


def _smoothed(planes: Any) -> Any:
    """The 3×3 binomial's sums."""
    return _of_fours(operator.add, _of_fours(operator.add, planes))
