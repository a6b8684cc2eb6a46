"""Small images as the CPU's kernels read them, and the step from a kernel's floats to the result's own dtype."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.lanes import Buffer, Index, Value, clip, nearest_integer, rint, where

from .guides import BRIGHTEST

# Planes repeat their edge for the widest window's radius, and on the right for the longest load too.
MARGIN = 4
SLACK = 48


class Limits(NamedTuple):
    """Of each channel of the result."""

    low: Any
    high: Any


class Anchors(NamedTuple):
    """For a target whose values a float32 can't hold, and whose planes are shifted and scaled.

    Only a pixel's difference from one sample of its window is worked out in float32.
    """

    values: Any  # (h, w, channels), as given.
    planes: Any
    unit: Any


def empty_planes(count: int, height: int, width: int, dtype: Any = np.float32) -> tuple[np.ndarray, np.ndarray]:
    """Padded planes, and the view of them without the padding."""
    planes = np.empty((count, height, MARGIN + width + SLACK), dtype)
    return planes, planes[..., MARGIN : MARGIN + width]


def repeat_edges(planes: np.ndarray, width: int) -> None:
    planes[..., :MARGIN] = planes[..., MARGIN, None]
    planes[..., MARGIN + width :] = planes[..., MARGIN + width - 1, None]


def colour_planes(small: np.ndarray, scale: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """As `empty_planes`, with the colours of an (h, w, C) small guide in the first."""
    planes, inside = empty_planes(count, *small.shape[:2])
    colours = inside[: small.shape[2]]
    np.multiply(small.transpose(2, 0, 1), np.float32(scale), out=colours, dtype=np.float32)
    if small.dtype.kind == "f":
        colours.clip(-BRIGHTEST, BRIGHTEST, out=colours)
    repeat_edges(planes[: len(colours)], small.shape[1])
    return planes, inside


def finisher(
    limits: Limits, anchors: Anchors | None, channel: Index, dtype: Any, row: Value, columns: Value
) -> Callable[[Value], Value]:
    """The step from a blended value to a pixel of the result. Each lane has a sample at `row` and its column."""
    low, high = limits.low[channel], limits.high[channel]
    if anchors is None:
        if dtype.kind == "f":
            return lambda value: clip(value, low, high)
        return lambda value: nearest_integer(clip(value, low, high))

    anchor = anchors.values.gather(row, columns, channel).astype(low.dtype)
    own, unit = anchors.planes.gather(channel, row, columns + MARGIN), anchors.unit[channel]

    def finish(value: Value) -> Value:
        change = (value - own).astype(np.float64) * unit
        if dtype.kind == "f":
            return clip(anchor + change, low, high)
        falls = change < 0
        size = clip(rint(abs(change)), 0, np.nextafter(2.0**64, 0)).astype(np.uint64).view(anchor.dtype)
        down, up = anchor - size, anchor + size
        # A sum that wraps around lands on the wrong side of its anchor.
        return clip(where(falls, where(down > anchor, low, down), where(up < anchor, high, up)), low, high)

    return finish


def store(out: Buffer, y: Value, x: Value, values: list[Value], packed: bool) -> None:
    """`packed` says that the values are all of a pixel's channels."""
    (out.stream_pixels if packed or out.planar else out.scatter_pixels)(y, x, values)
