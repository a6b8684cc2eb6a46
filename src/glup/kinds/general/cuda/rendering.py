"""Brings one small target to full size on the GPU.

What concerns a small image as a whole is worked out by the host's own code, from a copy: the resizer, the colour
scale, the holes and the survey. All that is done for each sample or each pixel stays on the device.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cuda import shrink
from glup.backends.cuda.workspace import DeviceArray, Workspace
from glup.backends.grid import Axis, Grid
from glup.backends.rows import Drawing
from glup.errors import InputTypeError
from glup.kinds.general.bounds import Clipping, result_bounds
from glup.kinds.general.devices import AREA, LARGEST_FLOAT32, POINT
from glup.methods import holes
from glup.methods.guides import colour_scale
from glup.methods.planes import MARGIN
from glup.methods.refined.features import RADIUS
from glup.methods.refined.on_cuda import fit_models
from glup.methods.resizers import RESIZERS, likeliest, probed_rows, sources_of
from glup.methods.sampling import Sampled
from glup.methods.targets import Blended, Refined

from . import fused, tables


class Options(NamedTuple):
    method: str
    labels: bool
    clip: Clipping
    point: bool = False  # Whether the small guide that is given holds point samples.


def from_host(guide: np.ndarray, small: np.ndarray | None, target: np.ndarray, options: Options) -> Drawing:
    """As `render`, for arrays on the host."""
    work, shape = Workspace(), (*guide.shape[:2], target.shape[2])
    result = work.empty(shape, target.dtype)
    render(
        work, work.upload(guide), None if small is None else work.upload(small), work.upload(target), result, options
    )
    pixels = work.download(result)
    return Drawing(shape, target.dtype, lambda top, out: np.copyto(out, pixels[top : top + len(out)]))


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
    target = downsample(work, target, grid.small_shape, point=labels)  # Which also packs it, for the copy.
    values = work.download(target)
    sampled = _sampled(work, guide, small, values, options)
    features = work.upload(sampled.samples.layout.features[..., MARGIN : MARGIN + grid.columns.cells])
    stand_ins = work.upload(holes.fill_once(values, sampled.small, 1)) if values.dtype.kind == "f" else target
    models, limits, learned = (features, features, ()) if picks else _models(work, sampled, features, values, options)

    (height, width, colours), terms = guide.shape, 0 if picks else models.shape[0] // out.shape[2]
    planes = features.shape[0] + terms * min(out.shape[2], fused.GROUP)
    shared_bytes = 4 * planes * _reach(grid.rows, fused.TALL) * _reach(grid.columns, fused.WIDE)
    axes = (work.tables(tables.pixels, axis, colours) for axis in (grid.rows, grid.columns))
    source = target, stand_ins, models, limits, bounds
    arguments = guide, *axes, (features, np.float32(sampled.scale)), source, learned, out
    blocks = math.ceil(width / fused.WIDE), math.ceil(height / fused.TALL)
    kernel = fused.fused(colours, options.method, picks, out.dtype, guide.dtype != np.uint8)
    work.launch(kernel, blocks, (fused.WIDE, fused.TALL), arguments, shared_bytes)


def downsample(work: Workspace, image: DeviceArray, size: tuple[int, int], point: bool) -> DeviceArray:
    """Each cell's middle pixel, or its mean, in a new array."""
    return _resized(work, image, size, POINT if point else AREA)


def _resized(work: Workspace, image: DeviceArray, size: tuple[int, int], resizer: int) -> DeviceArray:
    grid = Grid.between(image.shape, size)
    taps = (work.tables(tables.taps, axis) for axis in (grid.rows, grid.columns))
    return _resample(work, image, *taps, *work.tables(tables.numbers, resizer))


def _resample(work: Workspace, image: DeviceArray, rows: Any, columns: Any, numbers: DeviceArray) -> DeviceArray:
    """The images of the resizers with these numbers, one below the other."""
    (count,), height, width, channels = numbers.shape, rows[0].shape[1], columns[0].shape[1], image.shape[2]
    out = work.empty((count * height, width, channels), image.dtype)
    work.spread(shrink.resample(image.dtype), (width * channels, height, count), image, rows, columns, numbers, out)
    return out


def _bounds(clip: Clipping, dtype: np.dtype[Any]) -> tuple[Any, ...]:
    """The range of a blend, and that of a value that is kept as it is, which only the caller's `clip` narrows."""
    asked = not isinstance(clip, bool | None)
    blended = result_bounds(clip if asked else False, np.empty(0, dtype))
    kept = blended if asked or dtype.kind != "f" else (-np.inf, np.inf)
    return tuple(map(fused.exact_type(dtype), (*blended, *kept)))


def _sampled(
    work: Workspace, guide: DeviceArray, small: DeviceArray | None, target: np.ndarray, options: Options
) -> Sampled:
    grid, number = Grid.between(guide.shape, target.shape), POINT if options.point else AREA
    if small is None and options.method == "refined" and len(rows := probed_rows(grid)):
        taps = work.tables(tables.probed_taps, grid), work.tables(tables.taps, grid.columns)
        probes = work.download(_resample(work, guide, *taps, *work.tables(tables.numbers, *range(len(RESIZERS)))))
        number = RESIZERS.index(likeliest(np.split(probes, len(RESIZERS)), target[rows]))
    seen = work.download(_resized(work, guide if small is None else small, grid.small_shape, number))
    seen, resizer = np.nan_to_num(seen, posinf=0, neginf=0), RESIZERS[number]
    return Sampled(grid, seen, sources_of(resizer, grid), colour_scale(seen), options.method, 3, resizer=resizer)


def _models(work: Workspace, sampled: Sampled, features: DeviceArray, target: np.ndarray, options: Options) -> Any:
    """The planes that pixels blend, each channel's limits, and what else the default method needs."""
    with np.errstate(over="ignore"):
        values = target.astype(np.float32)
    values = holes.fill(np.where(abs(values) < LARGEST_FLOAT32, values, np.nan), sampled.small, 2 + RADIUS)
    by_default = target.dtype.kind == "f" and (options.clip is None or options.clip is True)
    kind = Refined if options.method == "refined" else Blended
    prepared = kind(sampled, values, result_bounds(by_default, values))
    planes, limits = work.upload(values.transpose(2, 0, 1)), work.upload(np.stack(prepared.limits, 1))
    if not isinstance(prepared, Refined):
        return planes, limits, ()
    (height, width, channels), colours, small = values.shape, sampled.small.shape[2], sampled.laid_out
    table, models = work.upload(prepared.table), work.empty((channels * (colours + 4), height, width))
    places = work.upload(small.row_places), work.upload(small.column_places[MARGIN:])
    kernel = fit_models(colours, sampled.small.dtype != np.uint8)
    work.spread(kernel, (width, height, channels), features, places, planes, table, models)
    between = small.rows.sample, small.columns.sample, np.stack(small.rows[1:]), np.stack(small.columns[1:])
    return models, limits, (table, *map(work.upload, between))


def _reach(axis: Axis, pixels: int) -> int:
    """The most samples that a run of pixels may use along an axis."""
    return math.ceil((pixels - 1) * axis.cells / axis.pixels) + 3
