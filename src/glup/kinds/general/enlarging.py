"""The general method's entry in the table of kinds."""

from typing import Any

import numpy as np

from glup.backends.cpu.shrink import pick
from glup.backends.grid import Grid
from glup.backends.rows import Drawing, Rows
from glup.errors import InputError
from glup.methods.guides import colour_scale
from glup.methods.sampling import Sampled, mean_of_cells

from ..dtypes import converted, scale_to
from .bounds import Clipping
from .holes import AsFloats
from .rendering import Renderer

# The samples that an operator saw, and for the paper's methods the pairs that a plan has kept.
KnownSamples = tuple[Sampled, np.ndarray | None]


def enlarge(
    guide: Rows,
    target: np.ndarray,
    *,
    dtype: np.dtype[Any] | None = None,
    holes: float | str | None = None,
    labels: bool = False,
    clip: Clipping = None,
    **options: Any,
) -> Drawing:
    """`clip` is in the result's units, and `holes` in the target's."""
    dtype, holes = dtype or target.dtype, None if isinstance(holes, str) else holes
    if holes is None and dtype == target.dtype:
        return _drawing(guide, target, labels, clip, **options)
    scale = scale_to(dtype, target, holes, keeps_numbers=labels)
    if holes is None and (labels or np.can_cast(target.dtype, dtype)):
        return _drawing(guide, converted(target, dtype, scale), labels, clip, **options)
    floats = AsFloats(target, dtype, scale, holes, clip)
    return floats.restored(_drawing(guide, floats.target, labels, floats.clip, **options))


def _drawing(
    guide: Rows,
    target: np.ndarray,
    labels: bool,
    clip: Clipping,
    *,
    fit: KnownSamples | None = None,
    method: str = "refined",
    small_guide: np.ndarray | None = None,
    device: str = "cpu",
) -> Drawing:
    grid = Grid.between(guide.shape, tuple(map(min, guide.shape[:2], target.shape[:2])))
    if small_guide is not None:
        small = _as_small_guide(small_guide, guide, grid)
        fit = Sampled(grid, small, None, colour_scale(small), method, 3), None
    if device == "cuda":
        from .cuda.rendering import Options, from_host

        point = fit is not None and fit[0].sources is not None
        return from_host(guide[:], fit and fit[0].small, target, Options(method, labels, clip, point))
    target = _no_larger(target, guide.shape, labels or target.dtype == bool)
    sampled, pairs = fit or (Sampled.behind(target, guide, method), None)
    renderer = Renderer(sampled, target, labels, clip)

    def fill(top: int, out: np.ndarray) -> None:
        rows = slice(top, top + len(out))
        renderer.fill(guide[rows] if pairs is None else None, None if pairs is None else pairs[rows], top, out)

    return Drawing((*grid.shape, target.shape[2]), target.dtype, fill)


def _no_larger(image: np.ndarray, shape: tuple[int, ...], labels: bool) -> np.ndarray:
    """Reduces the image along any axis on which it is larger than `shape`."""
    grid = Grid.between(image.shape, (min(image.shape[0], shape[0]), min(image.shape[1], shape[1])))
    if grid.small_shape == grid.shape:
        return image
    return pick(image, grid.centres()) if labels else mean_of_cells(image, grid)


def _as_small_guide(small: np.ndarray, guide: Rows, grid: Grid) -> np.ndarray:
    if small.shape[2] != guide.shape[2]:
        raise InputError(
            f"small_guide has {small.shape[2]} channels but the guide has {guide.shape[2]}; "
            "pass a resized copy of the guide, or leave it out"
        )
    if small.shape[0] < grid.rows.cells or small.shape[1] < grid.columns.cells:
        raise InputError(
            f"small_guide has shape {small.shape[:2]}, less than the target's {grid.small_shape}; "
            "pass the image that the target was made from, or leave it out"
        )
    small = _no_larger(small, grid.small_shape, labels=False)
    if small.dtype == guide.dtype or small.dtype.kind == guide.dtype.kind == "f":
        return small
    # A network's input is often the photo as floats in 0..1.
    values = small * (colour_scale(small) / Sampled.take(guide, grid, "point", "refined").scale)
    if guide.dtype.kind == "u":
        values = np.rint(values).clip(0, np.iinfo(guide.dtype).max)
    return values.astype(guide.dtype)
