"""Redraws a small depth map's edges from the photo."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from glup.backends.cpu.planes import blur
from glup.backends.grid import Axis, Grid
from glup.backends.rows import Drawing, Rows
from glup.backends.taps import Sampling, single_taps
from glup.errors import InputError, InputTypeError, Note
from glup.methods.white import full_scale

from .cascade.colours import Shape, as_planes, exposure
from .cascade.features import Window
from .cascade.steps import COARSE, FINE, LAST, Cascade, Place, Start, Steps, drawing, read_guide, sizes
from .enlarged import Enlarged
from .network import shipped
from .values import around, is_grey, no_larger, sparse_step
from .wide_depth import WideDepth

WORKING_PIXELS = 2_000_000
# The coarse stage holds whole planes, so this bounds the memory.
MOST_COARSE_PIXELS = 3_200_000
# A surface that bends by less than this share of the scene's depth is flat.
FLAT = 4e-4
_SKY = (
    "the depth map's zeros are taken for holes, which things grow into, but they look like sky; "
    'if 0 is a reading, say so with holes="none", or --holes none'
)


def enlarge(guide: Rows, small: np.ndarray, **options: Any) -> Enlarged:
    """As `upsample_depth`. It says so where the zeros that it takes for holes are more likely sky."""
    depth = upsample_depth(guide, small, **options)
    if small.dtype.kind != "f" and "holes" not in options:
        zeros = depth_channel(small) == 0
        if zeros[0].mean() > 0.5 and not zeros.all() and around(zeros, np.logical_and).sum() > 0.75 * zeros.sum():
            return Enlarged(depth, (Note(_SKY),))
    return Enlarged(depth)


def upsample_depth(
    guide: Rows,
    small: np.ndarray,
    *,
    holes: float | str | None = None,
    dtype: DTypeLike | None = None,
    signed: bool = False,
) -> Drawing:
    """The (H, W, 1) depth for a guide, in the small map's dtype, units and range.

    NaN is a hole, and so is the value `holes`, which for integers is 0 unless it is another or "none". A pixel is a
    hole only if the 3×3 samples around it all are. Infinities stay with their nearest sample.

    Another `dtype` keeps the units, but that uint8, uint16 and floats in 0..1 are scaled to the range of a uint8 or a
    uint16. In integers, NaN becomes 0. `signed` values are no distances, so their ratios mean nothing.
    """
    full = guide.shape[:2]
    small = depth_channel(np.atleast_3d(small))
    stored, coarse = small.dtype if dtype is None else np.dtype(dtype), coarse_size(small.shape, full)
    small = no_larger(small, coarse)
    holes = 0 if holes is None and small.dtype.kind != "f" else holes
    missing = np.isnan(small) | (False if holes in (None, "none") else small == holes)
    unknown = missing | np.isinf(small)
    cells, kept = Grid.between(full, small.shape), np.isinf(small) & ~missing | around(missing, np.logical_and)
    factor = _factor(small[~unknown], stored)
    levels = small if stored == small.dtype else _stored(small * np.float64(factor), stored)
    if unknown.all():
        rows, columns = cells.rows.cell, cells.columns.cell
        return Drawing(
            (*full, 1), stored, lambda top, out: np.copyto(out[..., 0], levels[rows[top : top + len(out)]][:, columns])
        )

    finer = small.dtype.kind != "f" and (stored.kind == "f" or factor > 1)
    wide = None if signed else WideDepth.of(small, unknown, cells)
    start, middle, spread = start_from(wide.logarithms if wide else _dequantized(small) if finer else small, unknown)
    stages, networks = sizes(coarse, full, WORKING_PIXELS), shipped("depth")
    working, *probes = read_guide(guide, stages, *_probes(full, small.shape))
    start = start._replace(shift=_shift(full, start.plain, *probes))
    low, high = levels[~unknown].min(), levels[~unknown].max()

    def finish(place: Place, values: np.ndarray) -> np.ndarray:
        depth: np.ndarray = values.astype(np.float64 if stored.itemsize > 4 else np.float32)
        if wide:
            depth = wide.restored(place, depth * spread + middle) * factor
        else:
            depth *= spread * factor
            depth += middle * factor
        depth = (depth if stored.kind == "f" else np.rint(depth, out=depth)).clip(low, high)
        rows, columns = cells.rows.cell[place[0]], cells.columns.cell[place[1]]
        if kept[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].any():
            return np.where(kept[rows][:, columns], levels[rows][:, columns], depth.astype(stored))
        return depth

    return drawing(full, stored, Steps(DEPTH, guide, start, stages, working).last(networks), finish)


def coarse_size(small: Shape, full: Shape) -> Shape:
    """Twice the small size, so that the coarse network always finds the samples in the same places."""
    sides = [min(2 * cells, side) for cells, side in zip(small, full, strict=True)]
    scale = min(1, math.sqrt(MOST_COARSE_PIXELS / math.prod(sides)))
    return tuple(max(1, round(side * scale)) for side in sides)


def start_from(depth: np.ndarray, unknown: np.ndarray) -> tuple[Start, float, float]:
    """The start, without holes and in a scale of its own; and the offset and the factor that lead back from that."""
    low, lower, middle, upper, high = np.quantile(depth[~unknown].astype(np.float64), [0, 0.25, 0.5, 0.75, 1]).tolist()
    spread = max(2 * (upper - lower), 0.02 * (high - low)) or 1
    depth = filled(depth, unknown)
    estimate = np.zeros((2, *depth.shape), np.float32)
    estimate[0] = np.subtract(depth, middle, dtype=np.float64) / spread
    if unknown.any():
        estimate[1] = 0.5 * unknown * _amplitude(estimate, COARSE)[0]
    return Start(estimate, estimate[0], ((low - middle) / spread, (high - middle) / spread)), middle, spread


def filled(values: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """Each unknown value takes the nearest known one, or 0 if there is none."""
    if unknown.all() or not unknown.any():
        return np.where(unknown, 0, values)
    from scipy import ndimage  # It takes longer to load than most maps take to redraw.

    return values[tuple(ndimage.distance_transform_edt(unknown, return_distances=False, return_indices=True))]


def depth_channel(small: np.ndarray) -> np.ndarray:
    if small.dtype.kind == "b":
        raise InputTypeError('the depth map holds bools; pass distances or disparities, or use kind="mask"')
    channels = small.shape[2]
    if (channels == 2 and np.ptp(small[..., 1])) or channels > 4:
        raise InputError(f"the depth map has {channels} channels, but needs one; pass the channel that holds the depth")
    if channels > 2 and not is_grey(small):
        raise InputError("the depth map is a colour picture; pass the depth itself, not its view through a colour map")
    return small[..., int(channels > 2)]


def _factor(readings: np.ndarray, dtype: np.dtype[Any]) -> float:
    """What takes the readings to the units that they have in another dtype."""
    if dtype == readings.dtype or not readings.size:
        return 1
    if dtype.kind not in "fiu":
        raise InputTypeError(f"depth can't be held as {dtype}; choose uint16 or a float for the dtype")
    low, high = float(readings.min()), float(readings.max())
    spans_range = readings.dtype in (np.uint8, np.uint16) or (readings.dtype.kind == "f" and low >= 0 and high <= 1)
    if spans_range and dtype in (np.uint8, np.uint16):
        return full_scale(dtype) / full_scale(readings.dtype)
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    if low < float(limits.min) or high > float(limits.max):
        raise InputError(f"the depth runs from {low:.3g} to {high:.3g}, which {dtype} can't hold; choose float32")
    return 1


def _stored(values: np.ndarray, dtype: np.dtype[Any]) -> np.ndarray:
    if dtype.kind == "f":
        return values.astype(dtype)
    return (
        np.rint(np.nan_to_num(values, posinf=0, neginf=0)).clip(np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)
    )


def _dequantized(levels: np.ndarray) -> np.ndarray:
    """A smooth surface that rounds to these integers, whose steps would show as terraces on a gentle slope."""
    middle = np.median(levels)
    surface = rounded = (levels - middle).astype(np.float32)
    for width in 3, 3, 5, 5, 3:
        framed = np.pad(surface, width, "reflect", reflect_type="odd")  # So a slope goes on to the border.
        smooth = blur(framed[None], [1] * width)[0, width:-width, width:-width]
        surface = np.where(np.abs(smooth - rounded) < 1, smooth.clip(rounded - 0.5, rounded + 0.5), surface)
    return levels + (surface - rounded).astype(np.float64)


def probed_rows(small: Shape) -> np.ndarray:
    """Of a large map, some pairs of rows are enough."""
    step = 2 * max(1, math.prod(small) >> 16)
    return np.unique((np.arange(0, small[0], step)[:, None] + [0, 1]).clip(max=small[0] - 1))


def corners(axis: Axis) -> np.ndarray:
    return np.arange(axis.cells) * axis.pixels // axis.cells


def _probes(full: Shape, small: Shape) -> list[Sampling]:
    """The guide's pixels that `_shift` needs: some from all over it, the cells' first, and those at their centres."""
    axes, rows, step = list(map(Axis, full, small)), probed_rows(small), sparse_step(full)
    within_cells = [(ys[rows], xs) for ys, xs in (map(corners, axes), [axis.centre for axis in axes])]
    everywhere = tuple(np.arange(0, side, step) for side in full)
    return [(single_taps(ys), single_taps(xs)) for ys, xs in (everywhere, *within_cells)]


def _shift(full: Shape, depth: np.ndarray, overview: np.ndarray, *probes: np.ndarray) -> tuple[float, float]:
    """How early the samples lie. A slice such as [::8], or OpenCV's nearest, takes each cell's first pixel.

    Steps between samples then fall where the colours of those pixels change, more than where those at the centres do.
    """
    axes, factor = list(map(Axis, full, depth.shape)), exposure(overview)
    depth, colours, leads = depth[probed_rows(depth.shape)], [as_planes(pixels, factor) for pixels in probes], []
    for axis in 0, 1:
        jumps = np.abs(np.diff(depth, axis=axis))
        early, centred = (np.abs(np.diff(planes, axis=axis + 1)).sum(0) for planes in colours)
        weights = np.square(jumps / (jumps + 0.1))
        leads.append((weights * (early / (early + 0.2) - centred / (centred + 0.2))).ravel())
    lead = np.concatenate(leads)
    # The lead in standard errors. Between the two verdicts the shift grows evenly, so that a clip doesn't jump.
    share = float(np.clip(lead.sum() / (np.linalg.norm(lead) + 1e-9) - 1.5, 0, 1))
    down, across = (share * (0.5 - (corners(axis).mean() + 0.5) / axis.pixels) for axis in axes)
    return down, across


def _amplitude(estimate: np.ndarray, stage: str) -> np.ndarray:
    """How far the depth nearby is from a plane, or may be. So the photo's texture can't print into a plane."""
    depth, uncertainty = estimate[:1], estimate[1:]
    bend = blur(depth, [1, 4, 6, 4, 1])
    bend -= depth
    bend *= bend
    bend += 0.5 * np.square(uncertainty)
    amplitude = blur(bend, [1, 2, 1] if stage == LAST else [1, 6, 17, 30, 36, 30, 17, 6, 1])
    np.sqrt(np.maximum(amplitude, 0, out=amplitude), out=amplitude)
    amplitude *= 1.5
    amplitude -= FLAT
    return np.maximum(amplitude, 0, out=amplitude)


DEPTH = Cascade(
    windows={
        COARSE: (Window(1, 2), Window(2, 2), Window(3, 3)),
        FINE: (Window(1, 2), Window(2, 4)),
        LAST: (Window(1, 2),),
    },
    amplitude=_amplitude,
    unit=3 * FLAT,
    bounded=False,
)
