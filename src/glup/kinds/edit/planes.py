"""Filters for images that are held as float32 planes, (C, H, W), with colours in 0..1."""

from collections.abc import Callable
from functools import partial

import numpy as np

from glup.kinds.tiles import by_tiles

# Gives some rows and columns of an image as planes. They may reach past its edges, where it is mirrored.
Source = Callable[[range, range], np.ndarray]


def window(planes: np.ndarray, rows: range, columns: range) -> np.ndarray:
    """Some rows and columns of the planes, which are mirrored at their edges."""
    indices = [_mirrored(wanted, size) for wanted, size in zip((rows, columns), planes.shape[-2:], strict=True)]
    part = planes[..., indices[0].min() : indices[0].max() + 1, indices[1].min() : indices[1].max() + 1]
    for axis, index in zip((-2, -1), indices, strict=True):
        if index[-1] - index[0] != len(index) - 1:
            part = part.take(index - index.min(), axis)
    return part


def source_of(planes: np.ndarray) -> Source:
    return partial(window, planes)


def assembled(source: Source, shape: tuple[int, ...], tile: tuple[int, int] = (128, 512)) -> np.ndarray:
    """The whole of a source, made a tile at a time."""
    planes = np.empty(shape, np.float32)

    def fill(rows: range, columns: range) -> None:
        planes[:, rows.start : rows.stop, columns.start : columns.stop] = source(rows, columns)

    by_tiles(fill, shape[1:], tile)
    return planes


def grey(colours: np.ndarray) -> np.ndarray:
    """The plain mean, which suits any order of the channels."""
    return (colours[0] + colours[1] + colours[2]) * np.float32(1 / 3)


def ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Exactly 0 up to `low`, exactly 1 from `high` on, and straight between them."""
    return np.clip((values - low) * (1 / (high - low)), 0, 1)


def pooled(planes: np.ndarray, side: int) -> np.ndarray:
    """The mean of each square of this side. The last ones are filled up by mirroring."""
    whole = window(planes, *(range(-(-size // side) * side) for size in planes.shape[-2:]))
    rows = sum((whole[..., first::side, :] for first in range(1, side)), whole[..., ::side, :])
    return sum((rows[..., first::side] for first in range(1, side)), rows[..., ::side]) * np.float32(side**-2)


def _mirrored(wanted: range, size: int) -> np.ndarray:
    index = np.arange(wanted.start, wanted.stop) % (2 * size)
    return np.minimum(index, 2 * size - 1 - index)
