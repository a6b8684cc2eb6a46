"""The formula on a GPU: a thread for each sample, and then one for each pixel. The host has made the table."""

from functools import cache
from typing import Any

import numpy as np
from numba import cuda

from glup.backends import tables
from glup.backends.cuda.compiler import clamp, kernel
from glup.backends.cuda.symbols import traced, xp

from .features import TAPS, examine_all
from .light import as_seen
from .models import fit_model
from .network import read_table, table_shapes
from .pixels import Between, across, curve_at, down

_STEPS = np.array(TAPS, np.int32)


@cache
def fit_models(colours: int, deep: bool) -> Any:
    taps, fields, terms = len(TAPS), colours + 3, colours + 4
    size = taps * fields

    def formula(table: Any, neighbours: Any) -> Any:
        found, layers = read_table(table, colours)
        *seen, values, rows, columns = neighbours.reshape(fields, taps, 1)
        seen = [*as_seen(xp, np.stack(seen), found.encodes)] if deep else seen
        curve = np.stack([curve_at(xp, found, colour) for colour in np.stack(seen, 1)])
        steps = np.stack([rows - rows[0], columns - columns[0]])
        return fit_model(xp, examine_all(xp, np.stack([*seen, curve, values]), steps, found), found, layers)

    model_of = traced(formula, tables.length(table_shapes(colours)), size)

    @kernel
    def fit_models(seen: Any, places: Any, planes: Any, table: Any, models: Any) -> None:
        """Each channel gets a plane of `models` for each term."""
        column, row, channel = cuda.grid(3)
        if row >= planes.shape[1] or column >= planes.shape[2]:
            return
        neighbours = cuda.local.array(size, np.float32)
        for tap in range(taps):
            y = np.uint32(clamp(row + _STEPS[tap, 0], 0, planes.shape[1] - 1))
            x = np.uint32(clamp(column + _STEPS[tap, 1], 0, planes.shape[2] - 1))
            for k in range(colours):
                neighbours[k * taps + tap] = seen[k, y, x]
            neighbours[colours * taps + tap] = planes[channel, y, x]
            neighbours[(colours + 1) * taps + tap], neighbours[(colours + 2) * taps + tap] = places[0][y], places[1][x]
        model = model_of(table[channel], neighbours)
        for term in range(terms):
            models[channel * terms + term, row, column] = model[term]

    return fit_models


@cache
def pixel_value(colours: int, deep: bool) -> Any:
    """A helper that takes a channel's row of the table, the four models around a pixel, its colours and its place.

    The place is the share and the two steps of a `Between`, for the row and then for the column.
    """

    def formula(table: Any, models: Any, pixel: Any, place: Any) -> Any:
        rows, columns = (Between(None, *fields) for fields in place.reshape(2, 3, 1))
        above, below = (across(xp, before, after, columns) for before, after in models.reshape(2, 2, -1, 1))
        found, _ = read_table(table, colours)
        pixel = as_seen(xp, pixel, found.encodes) if deep else pixel
        return down(above, below, rows, pixel, curve_at(xp, found, pixel))

    return traced(formula, tables.length(table_shapes(colours)), 4 * (colours + 4), colours, 6)
