"""Enlarges a network's features, or heat maps, within the range of the samples nearby."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from glup.backends.cpu.shrink import average
from glup.backends.grid import Grid
from glup.backends.rows import Drawing, Rows
from glup.errors import InputError, InputTypeError

from .dtypes import scale_to
from .regression.guides import Colours
from .regression.models import Manner, judged, ramp
from .regression.painting import Regression
from .tiles import Tile

# A tile holds about this many of the target's values, but its sides keep within these.
_TILE_VALUES, _LEAST_SAMPLES, _MOST_PIXELS = 1 << 16, 16, 512


def upsample_features(guide: Rows, small: np.ndarray, *, dtype: np.dtype | None = None) -> Drawing:
    """The (H, W, C) features, in the small ones' dtype. They are computed in float32."""
    check_dtype(small.dtype.kind == "b")
    if not (np.isfinite(small.min()) and np.isfinite(small.max())):
        raise InputError(
            "the features hold NaN or infinity; replace those, or leave the kind out to keep them as holes"
        )
    stored = dtype or small.dtype
    scale, cells = scale_to(stored, small, None, False), tuple(map(min, small.shape[:2], guide.shape))
    if cells != small.shape[:2]:
        small = average(small, Grid.between(small.shape, cells))
    colours, planes = Colours(guide, cells), small.transpose(2, 0, 1)
    regression = Regression(colours.small[0], guide.shape, manner_for(np, colours.small[0], planes))

    def draw(tile: Tile, own: Callable[[], np.ndarray], out: np.ndarray) -> None:
        regression.paint(lambda samples: planes[:, *samples.slices()], tile, own(), out, scale)

    side = max(_LEAST_SAMPLES, math.isqrt(_TILE_VALUES // max(8, len(planes))))
    down, across = (side * pixels // count for pixels, count in zip(guide.shape, cells, strict=False))
    return colours.drawing(len(planes), stored, (min(down, _MOST_PIXELS), min(2 * across, _MOST_PIXELS)), draw)


def manner_for(xp: Any, colours: Any, features: Any) -> Manner:
    """A network's features are blurrier than their cells, and gain from the whole filter where colours explain them.

    Elsewhere it would only blur them. And it would move the peaks of a heat map, which is smooth or mostly empty.
    """
    explained, fine = judged(xp, colours, features)
    low, high = (extreme(features, (-3, -2, -1))[..., None, None, None] for extreme in (xp.amin, xp.amax))
    low, high = xp.asarray(low, dtype=colours.dtype), xp.asarray(high, dtype=colours.dtype)
    fullness = (features.mean((-3, -2, -1), dtype=colours.dtype)[..., None, None, None] - low) / (high - low + 1e-30)
    boldness = ramp(explained, 0.36, 0.5) * ramp(fine, 0.12, 0.25) * ramp(fullness, 0.05, 0.12)
    return Manner(boldness, 0.7 + 0.3 * boldness, boldness)


def check_dtype(is_bool: bool) -> None:
    if is_bool:
        raise InputTypeError('the features are bools, which have no values between; use kind="mask" or kind="classes"')
