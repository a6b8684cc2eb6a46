"""Redraws a small depth map's edges from the photo."""

import math

import numpy as np

from glup.backends.cpu.planes import blur
from glup.backends.grid import Axis, Grid
from glup.errors import InputError, InputTypeError

from .cascade.colours import Shape, as_planes, exposure
from .cascade.evidence import Window
from .cascade.network import shipped
from .cascade.steps import COARSE, FINE, LAST, Kind, Place, Start, redraw, sizes
from .values import as_plane, is_grey

WORKING_PIXELS = 2_000_000
# The coarse stage holds whole planes, so this bounds the memory.
MOST_COARSE_PIXELS = 3_200_000
# A surface that bends by less than this share of the scene's depth is flat.
_FLAT = 4e-4


def upsample_depth(
    guide: np.ndarray, small: np.ndarray, *, holes: float | None = None, out: np.ndarray | None = None
) -> np.ndarray:
    """The (H, W) depth for an (H, W, C) guide, in the small map's dtype, units and range.

    NaN is a hole, and so is the value `holes`, which for integers is 0 unless it is given. A pixel is a hole only if
    the 3×3 samples around it all are. Infinities stay with their nearest sample.
    """
    full = guide.shape[:2]
    small = _depth_channel(np.atleast_3d(small))
    result, whole = as_plane(out, full, small.dtype), small.dtype.kind != "f"
    coarse = coarse_size(small.shape, full)
    small = small[np.ix_(*(Axis(side, min(side, most)).centre for side, most in zip(small.shape, coarse, strict=True)))]
    holes = 0 if holes is None and whole else holes
    missing = np.isnan(small) | (False if holes is None else small == holes)
    unknown = missing | np.isinf(small)
    cells, kept = Grid.between(full, small.shape), np.isinf(small) & ~missing | _inside(missing)
    if unknown.all():
        result[...] = small[np.ix_(cells.rows.cell, cells.columns.cell)]
        return result

    start, middle, spread = start_from(small, unknown)
    start = start._replace(shift=_shift(guide, start.plain))
    low, high = small[~unknown].min(), small[~unknown].max()

    def write(place: Place, planes: np.ndarray) -> None:
        depth = planes[0].astype(np.float64 if result.itemsize > 4 else np.float32)
        depth *= spread
        depth += middle
        result[place] = (np.rint(depth, out=depth) if whole else depth).clip(low, high)
        rows, columns = cells.rows.cell[place[0]], cells.columns.cell[place[1]]
        if kept[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].any():
            np.copyto(result[place], small[rows][:, columns], where=kept[rows][:, columns])

    redraw(DEPTH, shipped("depth"), guide, start, sizes(coarse, full, WORKING_PIXELS), write)
    return result


def coarse_size(small: Shape, full: Shape) -> Shape:
    """Twice the small size, so that the coarse network always finds the samples in the same places."""
    sides = [min(2 * cells, side) for cells, side in zip(small, full, strict=True)]
    scale = min(1, math.sqrt(MOST_COARSE_PIXELS / math.prod(sides)))
    return tuple(max(1, round(side * scale)) for side in sides)


def start_from(depth: np.ndarray, unknown: np.ndarray) -> tuple[Start, float, float]:
    """The start, without holes and in a scale of its own; and the offset and the factor that lead back from that."""
    low, lower, middle, upper, high = np.quantile(depth[~unknown].astype(np.float64), [0, 0.25, 0.5, 0.75, 1]).tolist()
    spread = max(2 * (upper - lower), 0.02 * (high - low)) or 1
    if unknown.any():
        from scipy import ndimage  # It takes longer to load than most maps take to redraw.

        depth = depth[tuple(ndimage.distance_transform_edt(unknown, return_distances=False, return_indices=True))]
    estimate = np.zeros((2, *depth.shape), np.float32)
    estimate[0] = np.subtract(depth, middle, dtype=np.float64) / spread
    if unknown.any():
        estimate[1] = 0.5 * unknown * _gain(estimate, COARSE)[0]
    return Start(estimate, estimate[0], ((low - middle) / spread, (high - middle) / spread)), middle, spread


def _depth_channel(small: np.ndarray) -> np.ndarray:
    if small.dtype.kind == "b":
        raise InputTypeError('the depth map holds bools; pass distances or disparities, or use kind="mask"')
    channels = small.shape[2]
    if (channels == 2 and np.ptp(small[..., 1])) or channels > 4:
        raise InputError(f"the depth map has {channels} channels, but needs one; pass the channel that holds the depth")
    if channels > 2 and not is_grey(small):
        raise InputError("the depth map is a colour picture; pass the depth itself, not its view through a colour map")
    return small[..., int(channels > 2)]


def _inside(region: np.ndarray) -> np.ndarray:
    """The samples whose neighbours are in the region too."""
    framed = np.pad(region, 1, "edge")
    rows = framed[:-2] & framed[1:-1] & framed[2:]
    return rows[:, :-2] & rows[:, 1:-1] & rows[:, 2:]


def _shift(guide: np.ndarray, depth: np.ndarray) -> tuple[float, float]:
    """How early the samples lie. A slice such as [::8], or OpenCV's nearest, takes each cell's first pixel.

    Steps between samples then fall where the colours of those pixels change, more than where those at the centres do.
    """
    axes = [Axis(pixels, cells) for pixels, cells in zip(guide.shape, depth.shape, strict=False)]
    corners = [np.arange(axis.cells) * axis.pixels // axis.cells for axis in axes]
    band = max(1, depth.size >> 16)  # Of a large map, some pairs of rows are enough.
    rows = np.unique((np.arange(0, len(depth), 2 * band)[:, None] + [0, 1]).clip(max=len(depth) - 1))
    factor, depth, leads = exposure(guide), depth[rows], []
    colours = [as_planes(guide[np.ix_(ys[rows], xs)], factor) for ys, xs in (corners, [axis.centre for axis in axes])]
    for axis in 0, 1:
        steps = np.abs(np.diff(depth, axis=axis))
        early, centred = (np.abs(np.diff(planes, axis=axis + 1)).sum(0) for planes in colours)
        weights = np.square(steps / (steps + 0.1))
        leads.append((weights * (early / (early + 0.2) - centred / (centred + 0.2))).ravel())
    lead = np.concatenate(leads)
    # The lead in standard errors. Between the two verdicts the shift grows evenly, so that a clip doesn't jump.
    share = float(np.clip(lead.sum() / (np.linalg.norm(lead) + 1e-9) - 1.5, 0, 1))
    down, across = (
        share * (0.5 - (first.mean() + 0.5) / axis.pixels) for axis, first in zip(axes, corners, strict=True)
    )
    return down, across


def _gain(estimate: np.ndarray, stage: str) -> np.ndarray:
    """How far the depth nearby is from a plane, or may be. So the photo's texture can't print into a plane."""
    depth, doubt = estimate[:1], estimate[1:]
    bend = blur(depth, [1, 4, 6, 4, 1])
    bend -= depth
    bend *= bend
    bend += 0.5 * np.square(doubt)
    gain = blur(bend, [1, 2, 1] if stage == LAST else [1, 6, 17, 30, 36, 30, 17, 6, 1])
    np.sqrt(np.maximum(gain, 0, out=gain), out=gain)
    gain *= 1.5
    gain -= _FLAT
    return np.maximum(gain, 0, out=gain)


DEPTH = Kind(
    windows={
        COARSE: (Window(1, 2), Window(2, 2), Window(3, 3)),
        FINE: (Window(1, 2), Window(2, 4)),
        LAST: (Window(1, 2),),
    },
    gain=_gain,
    unit=3 * _FLAT,
    bounded=False,
)
