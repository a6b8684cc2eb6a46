"""The formula on the CPU: the order of its steps, and the memory between them."""

from typing import Any

import numpy as np

from glup.backends import tables
from glup.backends.cpu import arrays
from glup.backends.cpu.threads import run_bands
from glup.backends.grid import Grid
from glup.methods.planes import MARGIN, empty_planes

from .cpu_bytes import Units, paint_bytes
from .cpu_pixels import paint
from .cpu_samples import RING, Small, fit_rows, pool
from .features import POOLED
from .network import describe, layers_for, shipped_weights, table_shapes
from .survey import Survey, survey, surveyed_rows, surveyed_triples

_MOST_ROWS = 20  # Of models at once, so that they stay in the cache.
_SURVEYED_CHANNELS = 4  # At once.
_POOLED_SAMPLES = 8000  # The fewest, over all channels, that are worth a thread.


def judge(small: Small, planes: np.ndarray, grid: Grid, sharp: bool) -> np.ndarray:
    """A table with a row for each channel: its `Survey`, and then its `Layers`."""
    shapes = table_shapes(len(small.colours))
    table = np.empty((len(planes), tables.length(shapes)), np.float32)

    def band(start: int, stop: int) -> None:
        found, *features = survey_target(small, planes[start:stop], grid, sharp)
        layers = layers_for(arrays, shipped_weights(), *features)
        table[start:stop] = tables.pack(arrays, (*found, *layers), shapes)[..., 0].T

    run_bands(band, len(planes), _SURVEYED_CHANNELS, _SURVEYED_CHANNELS)
    return table


def survey_target(small: Small, planes: np.ndarray, grid: Grid, sharp: bool) -> tuple[Survey, np.ndarray, np.ndarray]:
    """The survey, the features and the network's say. Each array ends in (channel, 1)."""
    colours, (height, width) = len(small.colours), grid.small_shape
    triples, rows = surveyed_triples(height, width), surveyed_rows(height, width)
    triples = triples[0] * planes.shape[2] + (triples[1] + MARGIN)
    seen, values = (each.reshape(len(each), -1).take(triples, axis=1) for each in (small.colours, planes))
    low, high = (extreme(planes, axis=(1, 2))[:, None] for extreme in (np.min, np.max))
    deep = small.encoded is not small.colours
    found, features = survey(arrays, seen[:, :, None], np.ascontiguousarray(values.swapaxes(0, 1)), low, high, deep)

    table = np.ascontiguousarray(tables.pack(arrays, found, Survey.shapes(colours))[..., 0].T)
    sums = np.empty((len(planes), len(rows), POOLED), np.float32)

    def band(start: int, stop: int) -> None:
        ring, _ = empty_planes(2, RING, width)
        pool(small, planes, table, rows[start:stop], ring, sums[:, start:stop], colours=colours)

    run_bands(band, len(rows), shortest=_POOLED_SAMPLES / (len(planes) * width))
    means = sums.sum(1).T[..., None] / np.float32(len(rows) * width)
    return found, *describe(arrays, features, means, grid, np.full((1, 1), sharp, np.float32))


def surveys_in(table: np.ndarray, colours: int) -> Survey:
    """Each field ends in an axis for the channels."""
    return Survey(*tables.unpack(table.T, Survey.shapes(colours)))


def fill(
    small: Small,
    planes: np.ndarray,
    table: np.ndarray,
    guide: np.ndarray,
    top: int,
    out: np.ndarray,
    *ends: Any,
    packed: bool,
    units: Units | None,
) -> None:
    """Fills a strip of the result that starts at row `top`. `ends` are its `Limits`, and any `Anchors`.

    With `units`, the pixels are worked out in 16 bits.
    """
    colours, samples = len(small.colours), small.rows.sample
    first, last = int(samples[top]), int(samples[top + len(out) - 1]) + 1
    most = _MOST_ROWS * (2 if units else 1)  # Fractions are made from one pass over the models.
    by_row, _ = empty_planes(min(last + 1 - first, most), len(planes) * (colours + 4), small.width)
    models = by_row.swapaxes(0, 1)  # A row's terms lie together, for `paint` to ask for them early.
    ring, _ = empty_planes(2, RING, small.width)
    if units:
        ends = *ends, units, empty_planes(len(planes) * (colours + 5), 2, small.width, np.int16)[0]
    for start in range(first, last, most - 1):
        stop = min(start + most - 1, last)
        fit_rows(small, planes, table, start, stop + 1, ring, models, colours=colours)
        (paint_bytes if units else paint)(
            small,
            table,
            models,
            start,
            stop,
            guide,
            top,
            out,
            *ends,
            colours=colours,
            channels=len(planes),
            reach=small.reach,
            packed=packed,
        )
