"""Redraws the creases and outlines of surface normals from the photo, and keeps them of unit length."""

from typing import Any

import numpy as np

from glup.backends.cpu.planes import blur, enlarged_part
from glup.backends.cpu.threads import run_bands
from glup.backends.grid import Grid
from glup.backends.rows import Drawing, Rows
from glup.errors import InputError, InputTypeError
from glup.methods.white import full_scale

from .depth import filled, upsample_depth
from .values import no_larger

# A vector of another length has no direction to trust: tools write zero, black or NaN where there is no surface.
SHORTEST, LONGEST = 0.1, 1.5
WINDOW = [1] * 7
_BAND_PIXELS = 1 << 16


def upsample_normals(guide: Rows, small: np.ndarray, *, dtype: np.dtype | None = None) -> Drawing:
    """The (H, W, 3) normals, in the form that they came in. Where a sample is no direction, its cell keeps its value.

    Integers are a picture, whose black and white are −1 and 1, and so are floats that are unit vectors only as such.
    In another `dtype`, integers are a picture again, and floats are the vectors themselves.
    """
    check_normals(small.shape[2], small.dtype.name)
    stored, small = dtype or small.dtype, no_larger(small, guide.shape)
    vectors, is_picture = _decoded(small)
    is_picture = stored.kind != "f" or (is_picture and small.dtype.kind == "f")
    length = np.linalg.norm(vectors, axis=0)
    missing, grid = ~((length > SHORTEST) & (length < LONGEST)), Grid.between(guide.shape, small.shape)
    unit = np.stack([filled(plane, missing) for plane in vectors / np.where(missing, 1, length)])
    parts = [upsample_depth(guide, plane[..., None], signed=True) for plane in unit]
    framed = np.pad(unit, ((0, 0), (0, 1), (0, 1)), "edge")
    turns = sum(np.linalg.norm(next_ - unit, axis=0) for next_ in (framed[:, 1:, :-1], framed[:, :-1, 1:]))
    share = redrawn_share(*blur(np.stack([turns, turns * turns]), WINDOW))[None]
    kept = small if stored == small.dtype else _encoded(vectors, stored, is_picture)

    def fill(top: int, out: np.ndarray) -> None:
        redrawn = [part[top : top + len(out)][..., 0] for part in parts]

        def band(start: int, stop: int) -> None:
            rows = slice(top + start, top + stop)
            mixed = enlarged_part(unit, grid.shape, (rows, slice(None)), cubic=True)
            change = np.stack([part[start:stop] for part in redrawn]) - mixed
            mixed += enlarged_part(share, grid.shape, (rows, slice(None))) * change
            cells, length = np.ix_(grid.rows.cell[rows], grid.columns.cell), np.sqrt(np.square(mixed).sum(0))
            if length.min() < 1e-3:  # Opposite normals cancel.
                mixed, length = (
                    np.where(length < 1e-3, unit[:, cells[0], cells[1]], mixed),
                    np.where(length < 1e-3, 1, length),
                )
            out[start:stop] = _encoded(mixed / length, stored, is_picture)
            if missing[grid.rows.cell[rows]].any():
                np.copyto(out[start:stop], kept[cells], where=missing[cells][..., None])

        run_bands(band, len(out), _BAND_PIXELS // grid.shape[1])

    return Drawing((*grid.shape, 3), stored, fill)


def redrawn_share(mean: Any, mean_square: Any) -> Any:
    """How far to follow the photo, from the turns between neighbouring samples in a window.

    At a crease or an outline, few samples do all the turning. On a surface that is curved or rough all over, the photo
    would only print its texture, and a cubic does better.
    """
    evenness = mean / (mean_square.clip(min=0) + 1e-8) ** 0.5
    return 0.8 * ((0.77 - evenness) / 0.19).clip(0, 1)


def check_normals(channels: int, dtype: str) -> None:
    if channels != 3:
        raise InputError(
            f"the normals have {channels} channel{'s' * (channels > 1)}, but need three; pass x, y and z, and no others"
        )
    if "float" not in dtype and dtype not in ("uint8", "uint16"):
        raise InputTypeError(f"the normals are {dtype}; pass floats, or a picture of uint8 or uint16")


def _decoded(small: np.ndarray) -> tuple[np.ndarray, bool]:
    """The (3, h, w) vectors, and whether they came as a picture."""
    with np.errstate(over="ignore"):
        values = np.ascontiguousarray(small.transpose(2, 0, 1), np.float32) / np.float32(full_scale(small.dtype))
    values[:, ~(np.abs(values) < 1e9).all(axis=0)] = np.nan
    readings = [2 * values - 1] + [values] * (small.dtype.kind == "f")
    # Grey is what tools write where there is no surface.
    present = np.ptp(values, axis=0) > 0.01
    if not present.any():
        return readings[-1], len(readings) == 1
    lengths = [np.linalg.norm(reading[:, present], axis=0) for reading in readings]
    errors = [np.abs(length - 1).mean() for length in lengths]
    best = int(np.argmin(errors))
    if errors[best] > 0.25:
        raise InputError(
            f"the normals are no unit vectors: their lengths run from {lengths[-1].min():.3g} to "
            f"{lengths[-1].max():.3g}; divide each by its length, or pass a picture whose black and white are −1 and 1"
        )
    return readings[best], best == 0


def _encoded(vectors: np.ndarray, dtype: np.dtype, is_picture: bool) -> np.ndarray:
    values = vectors.transpose(1, 2, 0)
    if is_picture:
        values = (values + 1) * (full_scale(dtype) / 2)
    return (values if dtype.kind == "f" else np.rint(np.nan_to_num(values)).clip(0, full_scale(dtype))).astype(dtype)
