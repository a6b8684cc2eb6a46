"""`upsample` and `stream` on the GPU. An image on the host is copied there, and its result is copied back."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from glup.acceleration import map_images, run_small
from glup.arrays import ImageLike, Packaging, as_guide, as_image, as_out
from glup.devices import AREA, POINT, check_small_size, is_on_gpu
from glup.errors import InputError, InputTypeError, OperatorError
from glup.options import FitOptions
from glup.sampling import Sampled
from glup.steadying import Steadier

from .rendering import Options, downsample, render
from .workspace import DeviceArray, Workspace


class _Image(NamedTuple):
    pixels: DeviceArray  # (H, W, C)
    packaging: Packaging
    from_host: bool


def upsample(
    guide: ImageLike, small_target: ImageLike, small_guide: ImageLike | None, out: Any, options: Options
) -> Any:
    work = _workspace_of(guide, small_target, out)
    pixels = _on_gpu(work, guide, "the guide", as_guide).pixels
    target = _on_gpu(work, small_target, "the target", as_image)
    small = None if small_guide is None else _on_gpu(work, small_guide, "small_guide", as_guide).pixels
    if small is not None:
        _check_small_guide(small, pixels, target.pixels)
    return _result(work, pixels, target, options, small, AREA, out)


def stream(
    frames: Iterator[Any], operator: Callable[..., Any], fitting: FitOptions, labels: bool, steadier: Steadier | None
) -> Iterator[Any]:
    options = Options(fitting.method, labels, None)
    for frame in frames:
        image, *extras = frame if isinstance(frame, tuple) else (frame,)
        if not is_on_gpu(image):
            yield _host_frame(image, extras, operator, fitting, options, steadier)
        elif steadier:
            raise InputError("steady works on the host, but a frame is on the GPU; turn it off, or pass NumPy arrays")
        else:
            yield _gpu_frame(image, extras, operator, fitting, options)


def _host_frame(
    image: ImageLike,
    extras: list[Any],
    operator: Callable[..., Any],
    fitting: FitOptions,
    options: Options,
    steadier: Steadier | None,
) -> Any:
    """The operator gets its small images on the host, as it does with the device "cpu"."""
    work, (guide, packaging) = Workspace(), as_guide(image, "a frame")
    guide = steadier.steadied(guide) if steadier else guide
    sampled = Sampled.take(guide, fitting.grid(guide.shape), fitting.sampling, fitting.method)
    if steadier:
        sampled.small[...] = steadier.held(sampled.small)
    pixels, small = work.upload(guide), work.upload(sampled.small)

    def enlarge(result: ImageLike) -> ImageLike:
        target = _on_gpu(work, result, "the operator's result", as_image)
        return _result(work, pixels, target, options, small, _resizer(fitting))

    return map_images(enlarge, run_small(operator, sampled, packaging, tuple(extras), {}))


def _gpu_frame(
    image: Any, extras: list[Any], operator: Callable[..., Any], fitting: FitOptions, options: Options
) -> Any:
    """The operator gets its small images on the GPU, and nothing leaves it."""
    work = _workspace_of(image)
    guide = _on_gpu(work, image, "a frame", as_guide).pixels
    size, point, images = fitting.grid(guide.shape).small_shape, fitting.sampling == "point", []

    def shrink(value: Any) -> Any:
        if not is_on_gpu(value) or tuple(work.view(value).shape)[:2] != tuple(guide.shape)[:2]:
            return value
        pixels, packaging, _ = _on_gpu(work, value, "an argument", as_image)
        return _wrap(work, downsample(work, pixels, size, point), packaging)

    def enlarge(result: Any) -> Any:
        target = _on_gpu(work, result, "the operator's result", as_image)
        if tuple(target.pixels.shape)[:2] != size:
            raise OperatorError(
                f"the operator returned shape {tuple(result.shape)} for an image of shape {size}; "
                "return an image of the same size, channels last"
            )
        images.append(result)
        # A small image of its own, since the operator may have changed the one that it was given.
        return _result(work, guide, target, options, downsample(work, guide, size, point), _resizer(fitting))

    results = map_images(enlarge, operator(shrink(image), *map(shrink, extras)))
    if not images:
        raise OperatorError("the operator returned no image; return an image, or a tuple or dict of images")
    return results


def _resizer(fitting: FitOptions) -> int:
    return POINT if fitting.sampling == "point" else AREA


def _workspace_of(*arrays: Any) -> Workspace:
    """On the stream of the first array that names one."""
    streams = (getattr(array, "__cuda_array_interface__", {}).get("stream") for array in arrays)
    return Workspace(next(filter(None, streams), None))


def _on_gpu(work: Workspace, image: ImageLike, name: str, check: Callable[..., Any]) -> _Image:
    if not is_on_gpu(image):
        pixels, packaging = check(image, name)
        return _Image(work.upload(pixels), packaging, True)
    array = work.view(image)
    # The checks read only the shape and the dtype.
    _, packaging = check(np.broadcast_to(np.zeros((), array.dtype), tuple(array.shape)), name)
    return _Image(work.reshaped(array, flat=False) if packaging.flat else array, packaging, False)


def _wrap(work: Workspace, pixels: DeviceArray, packaging: Packaging) -> DeviceArray:
    return work.reshaped(pixels, flat=True) if packaging.flat else pixels


def _result(
    work: Workspace,
    guide: DeviceArray,
    target: _Image,
    options: Options,
    small: DeviceArray | None,
    resizer: int,
    out: Any = None,
) -> Any:
    """The result where the target came from, or in `out`."""
    packaging, dtype = target.packaging, target.pixels.dtype
    shape, options = (
        (*tuple(guide.shape)[:2], target.pixels.shape[2]),
        options._replace(labels=options.labels or packaging.paletted),
    )
    if is_on_gpu(out):
        render(
            work, guide, target.pixels, _as_gpu_out(work, out, packaging.shape(shape), dtype), options, small, resizer
        )
        return out
    view = None if out is None else as_out(out, packaging.shape(shape), dtype)
    result = work.empty(shape, dtype)
    render(work, guide, target.pixels, result, options, small, resizer)
    if view is not None:
        view[...] = work.download(result)
        return out
    return packaging.wrap(work.download(result)) if target.from_host else _wrap(work, result, packaging)


def _as_gpu_out(work: Workspace, out: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> DeviceArray:
    array = work.view(out)
    if tuple(array.shape) != shape or array.dtype != dtype:
        raise InputError(
            f"out is {array.dtype} of shape {tuple(array.shape)} but the result is {dtype} of shape {shape}; "
            "pass an array of that kind, or leave it out"
        )
    if getattr(out, "__cuda_array_interface__", {"data": (0, False)})["data"][1]:
        raise InputError("out is read-only; pass an array that can be written, or leave it out")
    return array if len(shape) == 3 else work.reshaped(array, flat=False)


def _check_small_guide(small: DeviceArray, guide: DeviceArray, target: DeviceArray) -> None:
    if small.shape[2] != guide.shape[2] or not (
        small.dtype == guide.dtype or small.dtype.kind == guide.dtype.kind == "f"
    ):
        raise InputTypeError(
            f"small_guide has {small.shape[2]} channels of {small.dtype} but the guide has {guide.shape[2]} of "
            f"{guide.dtype}; pass a resized copy of the guide, or leave it out"
        )
    check_small_size(tuple(small.shape)[:2], tuple(target.shape)[:2], tuple(guide.shape)[:2])
