"""The kernel that fits and applies in one pass, so that no pair is ever stored.

Each thread has one pixel, and each warp 32 neighbours in a row, so reads and writes coalesce. A block first
copies the samples that its pixels may use into shared memory: their features, then their models for a few
channels at a time.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numba import cuda, float32

from glup.backends.cuda.compiler import ZERO, clamp, f32, helper, kernel, rounded
from glup.kinds.general.devices import LARGEST_FLOAT32, WINDOW
from glup.methods.guides import BRIGHTEST
from glup.methods.paper.on_cuda import glu, nearest, read
from glup.methods.refined.on_cuda import pixel_value

WIDE, TALL = 32, 8
# The channels whose models are in shared memory at once. With four colours at ratio 1, more would not fit 48 kB.
GROUP = 3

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
def _as_colour(value: Any, scale: Any) -> Any:
    colour = f32(value) * scale
    return ZERO if math.isnan(colour) else clamp(colour, f32(-BRIGHTEST), f32(BRIGHTEST))


@helper
def _blends(value: Any) -> Any:
    return abs(f32(value)) <= f32(LARGEST_FLOAT32)


@cache
def fused(colours: int, method: str, picks: bool, dtype: np.dtype[Any], deep: bool = False) -> Any:
    """A `deep` guide has more than 8 bits."""
    refined = method == "refined"
    features, candidates, terms = (colours + 2, 4, colours + 4) if refined else (colours, len(WINDOW), 1)
    keep, finish, value_at = _keeper(dtype), _finisher(dtype), pixel_value(colours, deep)
    corner_terms = 4 * (colours + 4)

    @kernel
    def fused(guide: Any, rows: Any, columns: Any, samples: Any, source: Any, learned: Any, out: Any) -> None:
        """`learned` is for "refined": its table, and each axis's `Between` as the samples and the rest."""
        (row_cell, row_side, row_position), (column_cell, column_side, column_position) = rows, columns
        (planes, scale), (target, stand_ins, models, limits, bounds) = samples, source
        corners, place = cuda.local.array(corner_terms, np.float32), cuda.local.array(6, np.float32)
        shared = cuda.shared.array(0, float32)
        pixel = cuda.local.array(features, np.float32)
        entries = cuda.local.array(candidates, np.int32)
        across, down = cuda.grid(2)
        # Threads past the image's edge help with the copies, and so must reach every barrier.
        inside = down < guide.shape[0] and across < guide.shape[1]
        y, x = u32(min(down, guide.shape[0] - 1)), u32(min(across, guide.shape[1] - 1))
        for k in range(features):
            if k < colours:
                pixel[k] = _as_colour(guide[y, x, k], scale)
            else:
                pixel[k] = row_position[y] if k == colours else column_position[x]
        top, left, tall, wide = tile = _tile(row_cell, column_cell, guide.shape)
        _stage(planes, 0, features, tile, shared, 0)

        own = (row_cell[y] - top) * wide + column_cell[x] - left
        for rank in range(candidates):
            if refined:  # The four around the pixel: own, across, down, diagonal.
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

        if refined:
            table, above, left_of, row_between, column_between = learned
            first = (above[y] - top) * wide + left_of[x] - left
            for k in range(3):
                place[k], place[3 + k] = row_between[k, y], column_between[k, x]
        else:
            b, weight = glu(window, pixel, a)
        for channel in range(out.shape[2]):
            if channel % GROUP == 0:
                if channel:
                    cuda.syncthreads()
                _stage(models, channel * terms, min(channel + GROUP, out.shape[2]) * terms, tile, shared, features)
            if inside:
                start = features + channel % GROUP * terms
                if refined:
                    for k in range(corner_terms):
                        corners[k] = read(window, start + k % terms, first + k // terms // 2 * wide + k // terms % 2)
                    value = value_at(table[channel], corners, pixel, place)[0]
                else:
                    value = read(window, start, a) + weight * (read(window, start, b) - read(window, start, a))
                kept = keep(target, stand_ins, channel, places, bounds)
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
        return clamp(clamp(value, limits[0], limits[1]), bounds[0], bounds[1]) if _blends(kept) else kept

    def wide_float(value: Any, kept: Any, limits: Any, bounds: Any) -> Any:
        moved = clamp(kept + exact(value - f32(kept)), exact(limits[0]), exact(limits[1]))
        return clamp(moved, bounds[0], bounds[1]) if _blends(kept) else kept

    if dtype.kind == "f":
        return helper(wide_float if dtype == np.float64 else narrow_float)
    return helper(wide_integer if dtype.itemsize > 2 else narrow_integer)
