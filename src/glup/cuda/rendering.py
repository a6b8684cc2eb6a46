"""Brings one small target to full size on the GPU: the order of the kernels. Nothing here waits for the device."""

import math
from typing import Any, NamedTuple

import numpy as np

from glup.core.grid import Axis, Grid
from glup.core.regression import RADIUS
from glup.core.resizers import PROBED_CHANNELS, RESIZERS
from glup.devices import AREA, POINT
from glup.errors import InputTypeError
from glup.options import Clip, result_bounds

from . import tables
from .kernels import folds, fused, gains, holes, resizers, samples, shrink, survey, targets
from .workspace import DeviceArray, Workspace

_SCALE_THREADS = 256


class Options(NamedTuple):
    method: str
    labels: bool
    clip: Clip


class _Samples(NamedTuple):
    features: DeviceArray  # (feature, h, w)
    scale: DeviceArray  # One number, which takes the guide's values to colours.
    smalls: DeviceArray  # The small guides of one or more resizers, one below the other,
    choice: DeviceArray  # and the number of the one in use.


def render(
    work: Workspace,
    guide: DeviceArray,
    target: DeviceArray,
    out: DeviceArray,
    options: Options,
    small: DeviceArray | None = None,
    resizer: int = AREA,
) -> None:
    """Fills `out`. All are (H, W, C). `small` is the guide as the operator saw it, and `resizer` how it was made."""
    labels = options.labels or target.dtype == bool
    picks, bounds = labels or options.method == "gnu", _bounds(options.clip, target.dtype)
    if target.dtype == np.uint64 and not picks:
        raise InputTypeError("the target is uint64, which the device 'cuda' can't blend; convert it to int64")
    grid = Grid.between(guide.shape, tuple(map(min, guide.shape[:2], target.shape[:2])))
    target = downsample(work, target, grid.small_shape, point=labels)
    planes, ranges = _as_planes(work, target)
    if small is None:
        found = _samples_behind(work, guide, grid, options.method, planes, ranges)
    else:
        small = downsample(work, small, grid.small_shape, point=False)
        found = _samples(work, small, work.tables(tables.only_choice)[0], grid, options.method, (resizer,))

    stand_ins, models, limits, floats = target, planes, work.empty(ranges.shape), target.dtype.kind == "f"
    if floats:
        stand_ins = work.empty(tuple(target.shape), target.dtype)
        work.spread(holes.find_stand_ins, planes.shape[::-1], target, found.smalls, found.choice, stand_ins)
    if not picks:
        keeps_unit = floats and (options.clip is None or options.clip is True)
        work.spread(targets.default_limits, ranges.shape[:1], ranges, keeps_unit, limits)
        if floats:
            _fill_holes(work, planes, found, ranges)
        if options.method == "refined":
            models = _local_models(work, found, grid, planes, ranges, limits)
    source = target, stand_ins, models, limits, bounds
    _fit_and_apply(work, guide, grid, found, source, out, options.method, picks)


def downsample(work: Workspace, image: DeviceArray, size: tuple[int, int], point: bool) -> DeviceArray:
    """Each cell's middle pixel, or its mean. An image of that size already is returned as it is."""
    if tuple(image.shape[:2]) == size:
        return image
    return _resample(work, image, Grid.between(image.shape, size), (POINT if point else AREA,))


def _resample(work: Workspace, image: DeviceArray, grid: Grid, numbers: tuple[int, ...]) -> DeviceArray:
    (height, width), channels = grid.small_shape, image.shape[2]
    out = work.empty((len(numbers) * height, width, channels), image.dtype)
    taps = (work.tables(tables.taps, axis, numbers) for axis in (grid.rows, grid.columns))
    work.spread(shrink.resample(image.dtype), (width * channels, height, len(numbers)), image, *taps, out)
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


def _samples_behind(
    work: Workspace, guide: DeviceArray, grid: Grid, method: str, planes: DeviceArray, ranges: DeviceArray
) -> _Samples:
    """The samples that another tool most likely made this target from."""
    (rows,), width = work.tables(tables.surveyed, grid), grid.columns.cells - 2
    if method != "refined" or rows.shape[0] * width < 64:  # So few samples would fit by chance.
        first = work.tables(tables.only_choice)[0]
        return _samples(work, _resample(work, guide, grid, (AREA,)), first, grid, method, (AREA,))
    numbers, colours = tuple(range(len(RESIZERS))), guide.shape[2]
    smalls, terms = _resample(work, guide, grid, numbers), colours + min(planes.shape[0], PROBED_CHANNELS)
    by_column, choice = work.empty((len(numbers), terms**2, width)), work.empty((1,), np.int32)
    work.spread(resizers.detail_products, by_column.shape[::-1], smalls, planes, ranges, rows, terms, by_column)
    work.launch(resizers.likeliest, 1, 1, (_mean_of_columns(work, by_column), colours, terms, choice))
    return _samples(work, smalls, choice, grid, method, numbers)


def _samples(
    work: Workspace, smalls: DeviceArray, choice: DeviceArray, grid: Grid, method: str, numbers: tuple[int, ...]
) -> _Samples:
    (height, width), colours = grid.small_shape, smalls.shape[2]
    if smalls.dtype == np.uint8:
        (scale,) = work.tables(tables.byte_scale)
    elif smalls.dtype == np.uint16:
        scale = work.empty((1,))
        work.launch(samples.depth_scale, 1, _SCALE_THREADS, (smalls, choice, height, scale))
    else:
        scale, step = work.empty((1,)), max(1, math.isqrt(height * width * colours // 20_000))
        ranks = work.tables(tables.percentiles, math.ceil(height / step) * math.ceil(width / step) * colours)
        work.launch(samples.colour_scale, 1, _SCALE_THREADS, (smalls, choice, height, step, *ranks, scale))
    features = work.empty((colours + 2 * (method == "refined"), height, width))
    positions = work.tables(tables.positions, grid, colours, numbers)
    work.spread(samples.to_features, (width, height), smalls, choice, scale, positions, features)
    return _Samples(features, scale, smalls, choice)


def _fill_holes(work: Workspace, planes: DeviceArray, found: _Samples, ranges: DeviceArray) -> None:
    rings, source, filled = 2 + RADIUS, planes, work.empty(planes.shape)
    assert rings % 2 == 0, "the last ring must land in `planes`"
    for ring in range(rings):
        work.spread(
            holes.fill_ring, planes.shape[::-1], source, found.smalls, found.choice, ranges, ring == rings - 1, filled
        )
        source, filled = filled, source


def _local_models(
    work: Workspace, found: _Samples, grid: Grid, planes: DeviceArray, ranges: DeviceArray, limits: DeviceArray
) -> DeviceArray:
    (channels, height, width), colours = planes.shape, found.smalls.shape[2]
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
    cells, sides = (work.tables(table, grid) for table in (tables.cells, tables.sides))
    layout = cells, sides, work.tables(tables.pixel_positions, grid, colours)
    blocks = math.ceil(width / fused.WIDE), math.ceil(height / fused.TALL)
    kernel = fused.fused(colours, method, picks, out.dtype)
    work.launch(kernel, blocks, (fused.WIDE, fused.TALL), (guide, layout, found[:2], source, out), shared_bytes)


def _reach(axis: Axis, pixels: int) -> int:
    """The most samples that a run of pixels may use along an axis."""
    return math.ceil((pixels - 1) * axis.cells / axis.pixels) + 3
