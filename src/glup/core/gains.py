"""A gain for each sample: how the target changes with the features around it."""

import math
from typing import Any, NamedTuple

import numpy as np

from .lanes import (
    Buffer,
    Value,
    Variable,
    constant,
    dot,
    inverse,
    iota,
    lane_count,
    loop,
    maximum,
    total,
    traced,
    where,
)
from .samples import MARGIN, Form, Layout, Samples, empty_planes
from .threads import run_bands

RADIUS = 2


class Priors(NamedTuple):
    low: Any
    high: Any
    gain: Any


class Moments(NamedTuple):
    features: Any
    target: Any
    covariance: Any
    cross: Any
    variance: Any


def moments(layout, form, planes, channel, priors, row, x):
    n = form.features
    low, high = priors.low[channel], priors.high[channel]
    unit = 1 / maximum(high - low, 1e-30)
    centre = [layout.features.load((k, row, x + MARGIN)) for k in range(n)]
    own = planes.load((channel, row, x + MARGIN))
    zero = constant(0, np.float32, lane_count())
    sw = zero
    m = [zero] * (n + 1)
    c = {(i, j): zero for i in range(n + 1) for j in range(i + 1)}
    for dy in range(-2, 3):
        r = maximum(row + dy, 0)
        r = where(r < planes.shape[1], r, planes.shape[1] - 1)
        for dx in range(-2, 3):
            d = [layout.features.load((k, r, x + (MARGIN + dx))) - centre[k] for k in range(n)]
            d.append((planes.load((channel, r, x + (MARGIN + dx))) - own) * unit)
            u = math.exp(-(dx * dx + dy * dy) / 3.38) * inverse(1 + dot(d[: n - 2], d[: n - 2]) * (1200 / (n - 2)))
            sw = sw + u
            for i in range(n + 1):
                ud = u * d[i]
                m[i] = m[i] + ud
                for j in range(i + 1):
                    c[i, j] = c[i, j] + ud * d[j]
    s = 1 / sw
    m = [v * s for v in m]
    return {k: v * s - m[k[0]] * m[k[1]] for k, v in c.items()}, c[n, n], centre, own


def solve(matrix, rhs):
    n, a, b = len(rhs), dict(matrix), list(rhs)
    inv = []
    for i in range(n):
        inv.append(1 / maximum(a[i, i], 1e-9))
        for j in range(i + 1, n):
            f = a[j, i] * inv[i]
            for k in range(i + 1, j + 1):
                a[j, k] = a[j, k] - f * a[k, i]
            b[j] = b[j] - f * b[i]
    for i in reversed(range(n)):
        for k in range(i + 1, n):
            b[i] = b[i] - a[k, i] * b[k]
        b[i] = b[i] * inv[i]
    return b


@traced
def _survey(layout, planes, priors, channel, rows, out, *, form):
    n = form.features
    for index in loop(0, rows.shape[0]):
        sums = {(i, j): Variable(constant(0, np.float32, lane_count())) for i in range(n + 1) for j in range(i + 1)}
        for x in loop(0, layout.cell_columns, lane_count()):
            c, *_ = moments(layout, form, planes, channel, priors, rows[index], x)
            u = where(iota() < layout.cell_columns - x, 3e-3 / (sum(c[i, i] for i in range(n - 2)) + 3e-3), 0)
            for k in sums:
                sums[k].value += u * c[k]
        for (i, j), v in sums.items():
            out[index, i, j] = out[index, j, i] = total(v.value)


def survey(samples: Samples, planes, low, high):
    h, w = samples.grid.small_shape
    n = samples.form.features
    step = max(1, h * w // 12000)
    rows = np.arange(min(step // 2, h - 1), h, step)
    priors = Priors(low, high, np.zeros((len(planes), n), np.float32))

    def band(a, b):
        for channel in range(a, b):
            out = np.empty((len(rows), n + 1, n + 1))
            _survey(samples.layout, planes, priors, channel, rows, out, form=samples.form)
            c = out.sum(0) / (len(rows) * w)
            priors.gain[channel, : n - 2] = np.linalg.solve(c[: n - 2, : n - 2] + 1e-7 * np.eye(n - 2), c[n, : n - 2])

    run_bands(band, len(planes))
    return priors


def local_models(samples, planes, priors, channels, rows):
    n = samples.form.features
    models, _ = empty_planes(len(channels) * (n + 1), len(rows), samples.grid.columns.cells)
    _models(samples.layout, planes, priors, channels.start, channels.stop, rows.start, models, form=samples.form)
    return models


@traced
def _models(layout, planes, priors, first, last, top, out, *, form):
    n = form.features
    for row in loop(0, out.shape[1]):
        for channel in loop(first, last):
            base = (channel - first) * (n + 1)
            for x in loop(0, layout.cell_columns, lane_count()):
                c, var, centre, own = moments(layout, form, planes, channel, priors, row + top, x)
                for i in range(n):
                    c[i, i] = c[i, i] + 1e-4
                g = solve(c, [c[n, i] + 1e-4 * priors.gain[channel, i] for i in range(n)])
                g = [where(var > 0, v * (priors.high[channel] - priors.low[channel]), 0) for v in g]
                for i, v in enumerate([*g, own - dot(g[:-2], centre[:-2])]):
                    out[base + i, row, x + MARGIN] = v
            for plane in loop(base, base + n + 1):
                end = layout.cell_columns + MARGIN
                out[plane, row, 0] = out[plane, row, MARGIN].splat(MARGIN)
                out[plane, row, end] = out[plane, row, end - 1].splat(16)
