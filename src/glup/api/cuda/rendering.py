"""Brings one small target to full size on the GPU: the order of the kernels. Nothing here waits for the device."""

import math
from typing import Any, NamedTuple

import numpy as np

from glup.api.devices import AREA, POINT, percentile_step
from glup.api.options import Clip, result_bounds
from glup.backends.grid import Axis, Grid
from glup.errors import InputTypeError
from glup.methods.paper.regression import RADIUS
from glup.methods.resizers import PROBED_CHANNELS, RESIZERS, probed_rows

from . import tables
from .kernels import folds, fused, gains, holes, resizers, samples, shrink, survey, targets
from .workspace import DeviceArray, Workspace

_SCALE_THREADS = 256


class Options(NamedTuple):
    method: str
    labels: bool
    clip: Clip
    point: bool = False  # Whether the small guide that is given holds point samples.


class _Samples(NamedTuple):
    small: DeviceArray
    features: DeviceArray  # (feature, h, w)
    scale: DeviceArray  # One number, which takes the guide's values to colours.


def render(
    work: Workspace,
    guide: DeviceArray,
    small: DeviceArray | None,
    target: DeviceArray,
    out: DeviceArray,
    options: Options,
) -> None:
    """Fills `out`. All are (H, W, C). `small` is the guide as the operator saw it, if that is known."""
    labels = options.labels or target.dtype == bool
    picks, bounds = labels or options.method == "gnu", _bounds(options.clip, target.dtype)
    if target.dtype == np.uint64 and not picks:
        raise InputTypeError("the target is uint64, which the device 'cuda' can't blend; convert it to int64")
    grid = Grid.between(guide.shape, tuple(map(min, guide.shape[:2], target.shape[:2])))
    if tuple(target.shape[:2]) != grid.small_shape:
        target = downsample(work, target, grid.small_shape, point=labels)
    planes, ranges = _as_planes(work, target)

    (resizer,) = work.tables(tables.numbers, POINT if options.point else AREA)
    if small is None and options.method == "refined" and len(probed_rows(grid)):
        resizer = _likeliest(work, guide, grid, planes, ranges)
    if small is None or tuple(small.shape[:2]) != grid.small_shape:
        small = _resized(work, guide if small is None else small, grid.small_shape, resizer)
    found = _samples(work, small, resizer, grid, options.method)

    stand_ins, models, limits, floats = target, planes, work.empty(ranges.shape), target.dtype.kind == "f"
    if floats:
        stand_ins = work.empty(tuple(target.shape), target.dtype)
        work.spread(holes.find_stand_ins, planes.shape[::-1], target, small, stand_ins)
    if not picks:
        keeps_unit = floats and (options.clip is None or options.clip is True)
        work.spread(targets.default_limits, ranges.shape[:1], ranges, keeps_unit, limits)
        if floats:
            models = planes = _filled(work, planes, small, ranges)
        if options.method == "refined":
            models = _local_models(work, found, grid, planes, ranges, limits)
    source = target, stand_ins, models, limits, bounds
    _fit_and_apply(work, guide, grid, found, source, out, options.method, picks)


def downsample(work: Workspace, image: DeviceArray, size: tuple[int, int], point: bool) -> DeviceArray:
    """Each cell's middle pixel, or its mean, in a new array."""
    return _resized(work, image, size, *work.tables(tables.numbers, POINT if point else AREA))


def _resized(work: Workspace, image: DeviceArray, size: tuple[int, int], resizer: DeviceArray) -> DeviceArray:
    grid = Grid.between(image.shape, size)
    return _resample(work, image, work.tables(tables.taps, grid.rows), work.tables(tables.taps, grid.columns), resizer)


def _resample(work: Workspace, image: DeviceArray, rows: Any, columns: Any, numbers: DeviceArray) -> DeviceArray:
    """The images of the resizers with these numbers, one below the other."""
    (count,), height, width, channels = numbers.shape, rows[0].shape[1], columns[0].shape[1], image.shape[2]
    out = work.empty((count * height, width, channels), image.dtype)
    work.spread(shrink.resample(image.dtype), (width * channels, height, count), image, rows, columns, numbers, out)
    return out


def _bounds(clip: Clip, dtype: np.dtype[Any]) -> tuple[Any, ...]:
    """The range of a blend, and that of a value that is kept as it is, which only the caller's `clip` narrows."""
    asked = not isinstance(clip, bool | None)
    blended = result_bounds(clip if asked else False, np.empty(0, dtype))
    kept = blended if asked or dtype.kind != "f" else (-np.inf, np.inf)
    return tuple(map(fused.exact_type(dtype), (*blended, *kept)))


def _as_planes(work: Workspace, target: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
    """The target as (C, h, w), and each channel's least and greatest value."""
    height, width, channels = target.shape
    planes, by_column, ranges = map(work.empty, ((channels, height, width), (channels, 2, width), (channels, 2)))
    work.spread(targets.to_planes, (width, channels), target, planes, by_column)
    work.spread(folds.extremes, (channels,), by_column, ranges)
    return planes, ranges


def _mean_of_columns(work: Workspace, by_column: DeviceArray) -> DeviceArray:
    groups, terms, _ = by_column.shape
    means = work.empty((groups, terms))
    work.spread(folds.mean, (terms, groups), by_column, means)
    return means


def _likeliest(
    work: Workspace, guide: DeviceArray, grid: Grid, planes: DeviceArray, ranges: DeviceArray
) -> DeviceArray:
    """The number of the resizer with which another tool most likely made this target."""
    (rows,), (numbers,) = work.tables(tables.probed, grid), work.tables(tables.numbers, *range(len(RESIZERS)))
    taps = work.tables(tables.probed_taps, grid), work.tables(tables.taps, grid.columns)
    probes, colours = _resample(work, guide, *taps, numbers), guide.shape[2]
    terms = colours + min(planes.shape[0], PROBED_CHANNELS)
    by_column, choice = work.empty((len(RESIZERS), terms**2, grid.columns.cells - 2)), work.empty((1,), np.int32)
    work.spread(resizers.detail_products, by_column.shape[::-1], probes, planes, ranges, rows, terms, by_column)
    work.launch(resizers.likeliest, 1, 1, (_mean_of_columns(work, by_column), colours, terms, choice))
    return choice


def _samples(work: Workspace, small: DeviceArray, resizer: DeviceArray, grid: Grid, method: str) -> _Samples:
    (height, width, colours), scale = small.shape, _colour_scale(work, small)
    features = work.empty((colours + 2 * (method == "refined"), height, width))
    positions = work.tables(tables.positions, grid, colours)
    work.spread(samples.to_features, (width, height), small, scale, positions, resizer, features)
    return _Samples(small, features, scale)


def _colour_scale(work: Workspace, small: DeviceArray) -> DeviceArray:
    if small.dtype == np.uint8:
        return work.tables(tables.numbers, 1 / 255)[0]
    (height, width, colours), scale = small.shape, work.empty((1,))
    if small.dtype == np.uint16:
        work.launch(samples.depth_scale, 1, _SCALE_THREADS, (small, scale))
    else:
        step = percentile_step(height * width * colours)
        ranks = work.tables(tables.percentiles, math.ceil(height / step) * math.ceil(width / step) * colours)
        work.launch(samples.colour_scale, 1, _SCALE_THREADS, (small, step, *ranks, scale))
    return scale


def _filled(work: Workspace, planes: DeviceArray, small: DeviceArray, ranges: DeviceArray) -> DeviceArray:
    """The planes without holes. Those that are given serve as scratch."""
    rings, other = 2 + RADIUS, work.empty(planes.shape)
    for ring in range(rings):
        work.spread(holes.fill_ring, planes.shape[::-1], planes, small, ranges, ring == rings - 1, other)
        planes, other = other, planes
    return planes


def _local_models(
    work: Workspace, found: _Samples, grid: Grid, planes: DeviceArray, ranges: DeviceArray, limits: DeviceArray
) -> DeviceArray:
    (channels, height, width), colours = planes.shape, found.small.shape[2]
    (rows,), verdicts = work.tables(tables.surveyed, grid), work.empty((channels, survey.PRIOR + colours))
    inputs = found.features, planes, ranges, rows, verdicts
    by_column = work.empty((channels, survey.COVARIANCE + (colours + 1) ** 2, width))

    def judge(again: bool) -> DeviceArray:
        work.spread(survey.pool(colours), (width, channels), *inputs, again, by_column)
        pooled = _mean_of_columns(work, by_column)
        work.spread(survey.judge(colours), (channels,), pooled, again, verdicts)
        return pooled

    pooled, spreads = judge(again=False), work.empty((channels, 2, 3, width))
    work.spread(survey.predict_extremes, (width, channels, 2), *inputs, spreads)
    work.spread(survey.find_clipping, (channels, 2), spreads, pooled, ranges, verdicts, limits)
    judge(again=True)
    models = work.empty((channels * (colours + 3), height, width))
    work.spread(gains.local_models(colours), (width, height, channels), *inputs[:3], verdicts, models)
    return models


def _fit_and_apply(
    work: Workspace,
    guide: DeviceArray,
    grid: Grid,
    found: _Samples,
    source: tuple[Any, ...],
    out: DeviceArray,
    method: str,
    picks: bool,
) -> None:
    (height, width, colours), features = guide.shape, found.features.shape[0]
    terms = 0 if picks else features + 1 if method == "refined" else 1
    planes = features + terms * min(out.shape[2], fused.GROUP)
    shared_bytes = 4 * planes * _reach(grid.rows, fused.TALL) * _reach(grid.columns, fused.WIDE)
    rows, columns = (work.tables(tables.pixels, axis, colours) for axis in (grid.rows, grid.columns))
    arguments = guide, rows, columns, (found.features, found.scale), source, out
    blocks = math.ceil(width / fused.WIDE), math.ceil(height / fused.TALL)
    kernel = fused.fused(colours, method, picks, out.dtype)
    work.launch(kernel, blocks, (fused.WIDE, fused.TALL), arguments, shared_bytes)


def _reach(axis: Axis, pixels: int) -> int:
    """The most samples that a run of pixels may use along an axis."""
    return math.ceil((pixels - 1) * axis.cells / axis.pixels) + 3
