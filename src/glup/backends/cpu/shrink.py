"""Makes small images: one pixel from each cell, or each cell's mean."""

from collections.abc import Callable
from typing import Any

import numpy as np

from glup.backends.grid import Grid
from glup.backends.rows import Rows, strips
from glup.backends.taps import Sampling, Taps, area_taps

from .lanes import Buffer, Value, Variable, clip, constant, is_planar, lane_count, loop, minimum, rint, traced, zeros
from .lanes.memory import CACHE_LINE
from .threads import run_bands

# The channels, and the rows, that one step of the pass along the rows averages.
_GROUP, _ROWS = 4, 4
# The registers that one step of the pass down the columns averages: enough to hide the latency of their sums.
_REGISTERS = 8
_BAND_BYTES = 1 << 21


def scan(image: Rows, *samplings: Sampling) -> list[np.ndarray]:
    """Several small copies of an image, from one pass over it. The taps of their rows must not go back up."""
    parts: list[list[np.ndarray]] = [[] for _ in samplings]
    for span in strips(range(image.shape[0]), image):
        bounds = span.start, span.stop
        begun = [rows.select(slice(*np.searchsorted(rows.first, bounds)), span.start) for rows, _ in samplings]
        strip = image[span.start : span.start + max(int((own.first + own.length).max(initial=1)) for own in begun)]
        for part, rows, (_, columns) in zip(parts, begun, samplings, strict=True):
            if rows.share.shape[1] == columns.share.shape[1] == 1:
                if (len(rows.first), len(columns.first)) == strip.shape[:2] and rows.first[-1] == len(strip) - 1:
                    part.append(strip)
                    continue
                part.append(pick(strip, np.stack(np.broadcast_arrays(rows.first[:, None], columns.first))))
            elif len(rows.first):
                part.append(resample(strip, rows, columns))
    return [np.concatenate(part) if len(part) > 1 else part[0] for part in parts]


def pick(image: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """The pixels of an (H, W, C) image at `sources`, which holds their rows and their columns."""
    if not image.flags.c_contiguous:
        return image[sources[0], sources[1]]
    return image.reshape(-1, image.shape[2]).take(sources[0] * np.int64(image.shape[1]) + sources[1], axis=0)


def average(image: np.ndarray, grid: Grid) -> np.ndarray:
    """Each cell's mean, with a pixel on its border counted in part."""
    return resample(image, area_taps(grid.rows), area_taps(grid.columns))


def resample(image: np.ndarray, rows: Taps, columns: Taps) -> np.ndarray:
    """Weighted means of an (H, W, C) image's pixels, in its own dtype."""
    if is_planar(image):
        return np.dstack([resample(plane[..., None], rows, columns) for plane in image.transpose(2, 0, 1)])
    height, width, channels = len(rows.first), len(columns.first), image.shape[2]
    dtype = _kernel_dtype(image.dtype)
    small = np.empty((height, width * channels), dtype)
    exact = np.float32 if dtype.itemsize <= 2 or dtype == np.float32 else np.float64
    rows, columns = (taps._replace(share=taps.share.astype(exact)) for taps in (rows, columns))
    as_it_is = image.dtype == dtype and image[0].flags.c_contiguous

    def band(start: int, stop: int) -> None:
        own, source = rows.select(slice(start, stop)), image
        if not as_it_is:
            # Only the rows that are read are converted.
            read = np.minimum(own.first[:, None] + np.arange(own.share.shape[1]), len(image) - 1)
            source = np.ascontiguousarray(image[read.ravel()], dtype)
            own = own._replace(first=np.arange(0, read.size, read.shape[1]))
        strip = source.reshape(len(source), -1)
        wide, narrow = (np.zeros((_ROWS, row.shape[1] + lane_count() + _GROUP), exact) for row in (strip, small))
        _resample_band(strip, own, columns, channels, wide, narrow, small[start:stop])

    cell_row_bytes = image[0].nbytes * rows.share.shape[1]
    rows_a_band = _BAND_BYTES / cell_row_bytes
    run_bands(band, height, None if as_it_is else max(1, int(rows_a_band)), rows_a_band)
    return small.reshape(height, width, channels).astype(image.dtype, copy=False)


def _kernel_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return np.dtype(np.uint8) if dtype.kind == "b" else dtype.newbyteorder("=")


@traced
def _resample_band(
    strip: Buffer, rows: Taps, columns: Taps, channels: Value, wide: Buffer, narrow: Buffer, small: Buffer
) -> None:
    """Both passes add up differences from the cell's first value, so that a constant stays exact."""
    for top in loop(0, small.shape[0], _ROWS):
        count = minimum(small.shape[0] - top, _ROWS)
        for step in loop(0, count):
            _down_the_columns(strip, rows, top + step, wide.packed().at(step))
        _along_the_rows(wide.packed(), columns, channels, narrow.packed())
        for step in loop(0, count):
            for x in loop(0, small.shape[1], lane_count()):
                mean = narrow.load((step, x))
                if small.dtype.kind != "f":
                    limits = np.iinfo(small.dtype.name)
                    mean = clip(rint(mean), float(limits.min), np.nextafter(float(limits.max + 1), 0) // 1)
                small.store_pixels(top + step, x, [mean])


def _down_the_columns(strip: Buffer, rows: Taps, row: Value, out: Buffer) -> None:
    first, lanes = rows.first[row], lane_count()

    def average(x: Value, registers: int, read: Callable[[Value, Value], Value]) -> None:
        places = [x + register * lanes for register in range(registers)]
        # Sums of small integers need no such care, since they are rounded.
        bases = [0 if strip.dtype.itemsize <= 2 else read(first, place).astype(out.dtype) for place in places]
        changes = [Variable(zeros(out.dtype)) for _ in places]
        for tap in loop(0, rows.length[row]):
            for place in places[:: max(1, CACHE_LINE // (lanes * strip.dtype.itemsize))]:
                strip.prefetch_pixels(first + tap, place, 1)
            for place, base, change in zip(places, bases, changes, strict=True):
                change.value += rows.share[row, tap] * (read(first + tap, place).astype(out.dtype) - base)
        for place, base, change in zip(places, bases, changes, strict=True):
            out[0, place] = base + change.value

    whole = strip.shape[1] - strip.shape[1] % (_REGISTERS * lanes)
    for x in loop(0, whole, _REGISTERS * lanes):
        average(x, _REGISTERS, lambda y, x: strip.packed().load((y, x)))
    for x in loop(whole, strip.shape[1], lanes):
        average(x, 1, lambda y, x: strip.load_pixels(y, x)[0])


def _along_the_rows(wide: Buffer, columns: Taps, channels: Value, narrow: Buffer) -> None:
    for column in loop(0, columns.first.shape[0]):
        for channel in loop(0, channels, _GROUP):
            at = columns.first[column] * channels + channel
            bases = [wide.load((row, at), _GROUP) for row in range(_ROWS)]
            changes = [Variable(constant(0, wide.dtype, _GROUP)) for _ in bases]
            for tap in loop(1, columns.length[column]):
                for row, (base, change) in enumerate(zip(bases, changes, strict=True)):
                    change.value += columns.share[column, tap] * (wide.load((row, at + tap * channels), _GROUP) - base)
            for row, (base, change) in enumerate(zip(bases, changes, strict=True)):
                narrow[row, column * channels + channel] = base + change.value
