"""Moves images along a flow.

A *flow* is two planes of any size. For each place in the present frame they say how far down and across it lies in
another frame, as shares of the frame's height and width. So one flow serves images of every size.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.lanes import Buffer, Value, clip, dot, iota, lane_count, loop, traced
from glup.backends.cpu.planes import enlarge, plane_of
from glup.backends.cpu.threads import run_bands
from glup.kinds.box import Box

STILL = np.zeros((2, 1, 1), np.float32)
_BAND_PIXELS = 1 << 16


def each_plane(numbers: Sequence[float]) -> np.ndarray:
    """A factor for each plane of a stack, such as the sides that take a flow to pixels."""
    return np.array(numbers, np.float32)[:, None, None]


def moved(planes: np.ndarray, flow: np.ndarray, shape: Sequence[int] | None = None, cubic: bool = False) -> np.ndarray:
    """The other frame's (C, H, W) planes as the present frame would show them, at this shape or their own."""
    planes, flow = np.ascontiguousarray(planes, np.float32), np.ascontiguousarray(flow)
    out = np.empty((len(planes), *(shape or planes.shape[1:])), np.float32)
    flow = flow if flow is STILL else resized(flow, out.shape[1:])

    def band(start: int, stop: int) -> None:
        _move(planes[None], flow[None], out[None], start, stop, cubic=cubic, still=flow is STILL)

    run_bands(band, out.shape[1], shortest=_BAND_PIXELS / out.shape[2])
    return out


def resized(planes: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """By linear interpolation, which will do for planes that are smooth."""
    if planes.shape[1:] == tuple(shape):
        return planes
    return (
        enlarge(planes, tuple(shape)) if np.less_equal(planes.shape[1:], shape).all() else moved(planes, STILL, shape)
    )


def chained(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The flow that follows one and then the other."""
    return first if second is STILL else first + moved(second, first, first.shape[1:])


def picked(image: np.ndarray, flow: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """As `moved`, for an (H, W, C) image of any dtype, whose nearest pixels are taken as they are."""
    rows, columns = (
        (shares * side).astype(np.int32).clip(0, side - 1)
        for shares, side in zip(destinations(flow, shape), image.shape, strict=False)
    )
    return image.reshape(-1, image.shape[2]).take(rows * image.shape[1] + columns, axis=0)


def destinations(flow: np.ndarray, shape: Sequence[int]) -> list[np.ndarray]:
    """Where the pixels of an image of this shape lie in the other frame, which spans 0 to 1 both ways."""
    down, across = ((np.arange(side, dtype=np.float32) + 0.5) / side for side in shape)
    flow = resized(flow, shape)
    return [flow[0] + down[:, None], flow[1] + across]


class Window(NamedTuple):
    """The box that a target covers in frames of this shape, or None for all of them."""

    box: Box | None
    shape: tuple[int, ...]

    def planes(self, planes: np.ndarray) -> np.ndarray:
        """That part of (C, h, w) planes of any size."""
        if self.box is None:
            return planes
        down, across = (own / side for own, side in zip(planes.shape[1:], self.shape, strict=False))
        left, top, right, bottom = (round(side * (across, down)[k % 2]) for k, side in enumerate(self.box))
        box = Box(left, top, max(left + 1, right), max(top + 1, bottom))
        return np.ascontiguousarray(box.cut(planes.transpose(1, 2, 0)).transpose(2, 0, 1))

    def flow(self, flow: np.ndarray) -> np.ndarray:
        if self.box is None:
            return flow
        return self.planes(flow) * each_plane(self.shape[:2]) / each_plane(self.box.shape)


def interpolator(shape: Sequence[Value], y: Value, x: Value, cubic: bool) -> Callable[[Buffer], Value]:
    """In a kernel: what reads a plane of this shape between its pixels. Its borders repeat."""
    (rows, row_shares), (columns, column_shares) = (_taps(*each, cubic) for each in zip((y, x), shape, strict=True))

    def read(plane: Buffer) -> Value:
        lines = ([plane.gather(row, column).astype(np.float32) for column in columns] for row in rows)
        return dot((dot(line, column_shares) for line in lines), row_shares)

    return read


def _taps(place: Value, side: Value, cubic: bool) -> tuple[list[Value], list[Any]]:
    """Linear, or those of Catmull and Rom, which blur far less when an image is moved again and again."""
    last = (side - 1).astype(np.int32)
    place = clip(place, 0, last.astype(np.float32))
    first = place.astype(np.int32)
    t = place - first.astype(np.float32)
    if not cubic:
        return [first, clip(first + 1, 0, last)], [1 - t, t]
    s = 1 - t
    shares = [-0.5 * t * s * s, s * (1 + t * (1 - 1.5 * t)), t * (1 + s * (1 - 1.5 * s)), -0.5 * s * t * t]
    return [clip(first + step, 0, last) for step in range(-1, 3)], shares


def rescaled(place: Value, side: Value, other_side: Value) -> Value:
    """In a kernel: a pixel's place in an image of another size."""
    return (place.astype(np.float32) + 0.5) * (other_side.astype(np.float32) / side.astype(np.float32)) - 0.5


@traced
def _move(planes: Buffer, flow: Buffer, out: Buffer, start: Value, stop: Value, *, cubic: bool, still: bool) -> None:
    for y in loop(start, stop):
        for x in loop(0, out.shape[3], lane_count()):
            places = []
            for axis, at in enumerate((0 * iota() + y, iota() + x)):
                side = planes.shape[2 + axis]
                shift = 0 if still else plane_of(flow, axis).load_pixels(y, x)[0] * side.astype(np.float32)
                places.append(rescaled(at, out.shape[2 + axis], side) + shift)
            read = interpolator(planes.shape[2:], places[0], places[1], cubic)
            for number in loop(0, planes.shape[1]):
                plane_of(out, number).store_pixels(y, x, [read(plane_of(planes, number).packed())])
