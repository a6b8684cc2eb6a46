"""The kernel that fits and applies in one pass, so that no pair is ever stored.

Each thread has one pixel, and each warp 32 neighbours in a row, so reads and writes coalesce. A block first
copies the samples that its pixels may use into shared memory: their features, then their models for a few
channels at a time.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import cuda, float32

from glup.api.devices import WINDOW

from .compiler import clamp, f32, helper, kernel, rounded
from .pairs import glu, nearest, offset, read, refined
from .samples import as_colour
from .targets import blends

WIDE, TALL = 32, 8
# The channels whose models are in shared memory at once. With four colours at ratio 1, more would not fit 48 kB.
GROUP = 4

_STEPS = np.array(WINDOW, np.int32)
i32: Any = np.int32
u32: Any = np.uint32


@helper
def _tile(row_cell: Any, column_cell: Any, shape: Any) -> Any:
    """The top, left, height and width of the samples that this block's pixels may use."""
    y, x = u32(cuda.blockIdx.y * TALL), u32(cuda.blockIdx.x * WIDE)
    last_y, last_x = u32(min(y + TALL, shape[0]) - 1), u32(min(x + WIDE, shape[1]) - 1)
    top, left = i32(row_cell[y] - 1), i32(column_cell[x] - 1)
    return top, left, i32(row_cell[last_y] + 2 - top), i32(column_cell[last_x] + 2 - left)


@helper
def _sample_at(tile: Any, entry: Any, shape: Any) -> Any:
    """The row and column of a tile's entry. The image's edge repeats."""
    top, left, _, wide = tile
    down = i32(u32(entry) // u32(wide))
    row, column = i32(top + down), i32(left + entry - down * wide)
    return u32(clamp(row, i32(0), i32(shape[0] - 1))), u32(clamp(column, i32(0), i32(shape[1] - 1)))


@helper
def _stage(planes: Any, first: Any, last: Any, tile: Any, shared: Any, start: Any) -> None:
    """Copies the tile of some planes to shared memory from its plane `start` on, a plane for each warp."""
    entry, count = i32(cuda.threadIdx.x), i32(tile[2] * tile[3])
    while entry < count:
        (row, column), plane = _sample_at(tile, entry, planes.shape[1:]), i32(first + cuda.threadIdx.y)
        while plane < last:
            shared[u32((start + plane - first) * count + entry)] = planes[u32(plane), row, column]
            plane = i32(plane + TALL)
        entry = i32(entry + WIDE)
    cuda.syncthreads()


@helper
def _model(window: Any, start: Any, gains: Any, entry: Any, pixel: Any) -> Any:
    """One channel at the pixel, according to one sample."""
    value = read(window, start + gains, entry)
    for k in range(gains):
        value -= read(window, start + k, entry) * offset(window, entry, pixel, k)
    return value


@cache
def fused(colours: int, method: str, picks: bool, dtype: np.dtype[Any]) -> Any:
    sloped = method == "refined"
    features, candidates, partner = (colours + 2, 4, refined) if sloped else (colours, len(WINDOW), glu)
    gains = features if sloped else 0
    keep, finish = _keeper(dtype), _finisher(dtype)

    @kernel
    def fused(guide: Any, rows: Any, columns: Any, samples: Any, source: Any, out: Any) -> None:
        (row_cell, row_side, row_position), (column_cell, column_side, column_position) = rows, columns
        (planes, scale), (target, stand_ins, models, limits, bounds) = samples, source
        shared = cuda.shared.array(0, float32)
        pixel = cuda.local.array(features, np.float32)
        entries = cuda.local.array(candidates, np.int32)
        across, down = cuda.grid(2)
        # Threads past the image's edge help with the copies, and so must reach every barrier.
        inside = down < guide.shape[0] and across < guide.shape[1]
        y, x = u32(min(down, guide.shape[0] - 1)), u32(min(across, guide.shape[1] - 1))
        for k in range(features):
            if k < colours:
                pixel[k] = as_colour(guide[y, x, k], scale[0])
            else:
                pixel[k] = row_position[y] if k == colours else column_position[x]
        top, left, tall, wide = tile = _tile(row_cell, column_cell, guide.shape)
        _stage(planes, 0, features, tile, shared, 0)

        own = (row_cell[y] - top) * wide + column_cell[x] - left
        for rank in range(candidates):
            if sloped:  # The four around the pixel: own, across, down, diagonal.
                entries[rank] = own + (rank >> 1) * row_side[y] * wide + (rank & 1) * column_side[x]
            else:
                entries[rank] = own + _STEPS[rank, 0] * wide + _STEPS[rank, 1]
        window = shared, i32(tall * wide), entries
        a = nearest(window, pixel)
        places = _sample_at(tile, a, target.shape), (u32(row_cell[y]), u32(column_cell[x]))
        if picks:
            for channel in range(out.shape[2] if inside else 0):
                out[y, x, channel] = keep(target, stand_ins, channel, places, bounds)
            return

        b, weight = partner(window, pixel, a)
        for channel in range(out.shape[2]):
            if channel % GROUP == 0:
                if channel:
                    cuda.syncthreads()
                last = min(channel + GROUP, out.shape[2])
                _stage(models, channel * (gains + 1), last * (gains + 1), tile, shared, features)
            if inside:
                start = features + channel % GROUP * (gains + 1)
                from_a, from_b = _model(window, start, gains, a, pixel), _model(window, start, gains, b, pixel)
                value, kept = from_a + weight * (from_b - from_a), keep(target, stand_ins, channel, places, bounds)
                out[y, x, channel] = finish(value, kept, (limits[channel, 0], limits[channel, 1]), bounds)

    return fused


def exact_type(dtype: np.dtype[Any]) -> Any:
    """What holds every value of a target."""
    if dtype.kind == "f":
        return np.float64 if dtype == np.float64 else f32
    return np.uint64 if dtype == np.uint64 else np.int64


def _keeper(dtype: np.dtype[Any]) -> Any:
    """Gives the value of sample a. Bounds are (low, high) for blends, and then for values that are kept."""
    exact = exact_type(dtype)

    @helper
    def keep(target: Any, stand_ins: Any, channel: Any, places: Any, bounds: Any) -> Any:
        place, cell = places
        value = exact(target[place[0], place[1], channel])
        if value != value:  # A hole gives way to another value of the window, unless all are holes.
            value = exact(stand_ins[cell[0], cell[1], channel])
        return bounds[2] if value < bounds[2] else bounds[3] if value > bounds[3] else value

    return keep


def _finisher(dtype: np.dtype[Any]) -> Any:
    """Takes a blend to the result. Of values that a float32 can't hold, only the change from sample a's is blended."""
    exact = exact_type(dtype)

    def narrow_integer(value: Any, kept: Any, limits: Any, bounds: Any) -> Any:
        return rounded(clamp(clamp(value, limits[0], limits[1]), f32(bounds[0]), f32(bounds[1])))

    def wide_integer(value: Any, kept: Any, limits: Any, bounds: Any) -> Any:
        return clamp(kept + rounded(clamp(value, limits[0], limits[1]) - f32(kept)), bounds[0], bounds[1])

    def narrow_float(value: Any, kept: Any, limits: Any, bounds: Any) -> Any:
        return clamp(clamp(value, limits[0], limits[1]), bounds[0], bounds[1]) if blends(kept) else kept

    def wide_float(value: Any, kept: Any, limits: Any, bounds: Any) -> Any:
        moved = clamp(kept + exact(value - f32(kept)), exact(limits[0]), exact(limits[1]))
        return clamp(moved, bounds[0], bounds[1]) if blends(kept) else kept

    if dtype.kind == "f":
        return helper(wide_float if dtype == np.float64 else narrow_float)
    return helper(wide_integer if dtype.itemsize > 2 else narrow_integer)
