"""The general method in one shot, for a target that covers the guide's whole view."""

import numpy as np

from glup.backends.cpu.shrink import pick
from glup.backends.grid import Grid
from glup.errors import InputError
from glup.methods.guides import colour_scale
from glup.methods.sampling import Sampled, mean_of_cells

from .arrays import ImageLike, as_guide, as_image
from .devices import check_method, cuda_calls, is_on_gpu, refuse_gpu_arrays
from .options import DEVICES, METHODS, Clip, check_choice
from .rendering import Renderer


def upsample(
    guide: ImageLike,
    small_target: ImageLike,
    *,
    small_guide: ImageLike | None = None,
    method: str = "refined",
    labels: bool = False,
    clip: Clip = None,
    out: np.ndarray | None = None,
    device: str = "cpu",
) -> ImageLike:
    """The part of `glup.upsample` that the other back ends match. That describes the arguments."""
    check_choice("method", method, METHODS)
    check_choice("device", device, DEVICES)
    if device == "cuda":
        return _on_cuda(guide, small_target, small_guide, method, labels, clip, out)
    refuse_gpu_arrays(guide, small_target, small_guide, out)
    pixels, _ = as_guide(guide)
    target, packaging = as_image(small_target, "the target")
    labels = packaging.paletted or labels
    target = _no_larger(target, pixels.shape, labels or target.dtype == bool)
    grid = Grid.between(pixels.shape, target.shape)
    if small_guide is None:
        sampled = Sampled.behind(target, pixels, method)
    else:
        small = _as_small_guide(small_guide, pixels, grid)
        sampled = Sampled(grid, small, None, colour_scale(small), method, 3)
    return Renderer(sampled, target, labels, clip).image(pixels, None, packaging, out)


def _on_cuda(
    guide: ImageLike, target: ImageLike, small: ImageLike | None, method: str, labels: bool, clip: Clip, out: ImageLike
) -> ImageLike:
    check_method(method, "the device 'cuda'")
    check_choice("labels", labels, (True, False))
    calls = cuda_calls()
    if small is not None and not any(map(is_on_gpu, (guide, target, small))):
        pixels, size = as_guide(guide)[0], as_image(target, "the target")[0].shape[:2]
        small = _as_small_guide(small, pixels, Grid.between(pixels.shape, tuple(map(min, size, pixels.shape))))
    return calls.upsample(guide, target, small, out, calls.Options(method, labels, clip))


def _no_larger(image: np.ndarray, shape: tuple[int, ...], labels: bool) -> np.ndarray:
    """Reduces the image along any axis on which it is larger than `shape`."""
    grid = Grid.between(image.shape, (min(image.shape[0], shape[0]), min(image.shape[1], shape[1])))
    if grid.small_shape == grid.shape:
        return image
    return pick(image, grid.centres()) if labels else mean_of_cells(image, grid)


def _as_small_guide(small_guide: ImageLike, guide: np.ndarray, grid: Grid) -> np.ndarray:
    small, _ = as_guide(small_guide, "small_guide")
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
    values = small * (colour_scale(small) / colour_scale(pick(guide, grid.centres())))
    if guide.dtype.kind == "u":
        values = np.rint(values).clip(0, np.iinfo(guide.dtype).max)
    return values.astype(guide.dtype)
