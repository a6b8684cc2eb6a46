"""`upsample` and `stream` on the GPU. An image on the host is copied there, and its result is copied back."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from glup.api.accelerate import map_images, run_small
from glup.api.arrays import ImageLike, Packaging, as_guide, as_image, as_out, shape_of
from glup.api.devices import check_small_guide, is_on_gpu
from glup.api.options import FitOptions, check_choice
from glup.api.steadying import Steadier
from glup.backends.cuda.workspace import DeviceArray, Workspace
from glup.errors import InputError, OperatorError
from glup.methods.sampling import Sampled

from .rendering import Options, downsample, render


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
        check_small_guide(small, pixels, target.pixels)
    return _result(work, pixels, small, target, options, out)


def stream(
    frames: Iterator[Any], operator: Callable[..., Any], fitting: FitOptions, labels: bool, steadier: Steadier | None
) -> Iterator[Any]:
    check_choice("labels", labels, (True, False))
    options = Options(fitting.method, labels, None, fitting.sampling == "point")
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
        sampled.small[...] = steadier.held(sampled.small, sharp=sampled.sources is not None)
    pixels, small = work.upload(guide), work.upload(sampled.small)

    def enlarge(result: ImageLike) -> ImageLike:
        return _result(work, pixels, small, _on_gpu(work, result, "the operator's result", as_image), options)

    return map_images(enlarge, run_small(operator, sampled, packaging, tuple(extras), {}))


def _gpu_frame(
    image: Any, extras: list[Any], operator: Callable[..., Any], fitting: FitOptions, options: Options
) -> Any:
    """The operator gets its small images on the GPU, and nothing leaves it."""
    work = _workspace_of(image)
    guide = _on_gpu(work, image, "a frame", as_guide).pixels
    size, images = fitting.grid(guide.shape).small_shape, []
    small = downsample(work, guide, size, options.point)  # The operator gets another, which it may change.

    def shrink(value: Any) -> Any:
        shape = tuple(work.view(value).shape) if is_on_gpu(value) else shape_of(value)
        if shape[:2] != tuple(guide.shape)[:2]:
            return value
        argument = _on_gpu(work, value, "an argument", as_image)
        return _as_it_came(work, downsample(work, argument.pixels, size, options.point), argument)

    def enlarge(result: Any) -> Any:
        target = _on_gpu(work, result, "the operator's result", as_image)
        if tuple(target.pixels.shape)[:2] != size:
            raise OperatorError(
                f"the operator returned shape {tuple(result.shape)} for an image of shape {size}; "
                "return an image of the same size, channels last"
            )
        images.append(result)
        return _result(work, guide, small, target, options)

    results = map_images(enlarge, operator(shrink(image), *map(shrink, extras)))
    if not images:
        raise OperatorError("the operator returned no image; return an image, or a tuple or dict of images")
    return results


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


def _as_it_came(work: Workspace, pixels: DeviceArray, like: _Image) -> Any:
    if like.from_host:
        return like.packaging.wrap(work.download(pixels))
    return work.reshaped(pixels, flat=True) if like.packaging.flat else pixels


def _result(
    work: Workspace, guide: DeviceArray, small: DeviceArray | None, target: _Image, options: Options, out: Any = None
) -> Any:
    """The result where the target came from, or in `out`."""
    packaging, dtype = target.packaging, target.pixels.dtype
    shape = guide.shape[0], guide.shape[1], target.pixels.shape[2]
    on_host = None if out is None or is_on_gpu(out) else as_out(out, packaging.shape(shape), dtype)
    result = _as_gpu_out(work, out, packaging.shape(shape), dtype) if is_on_gpu(out) else work.empty(shape, dtype)
    render(work, guide, small, target.pixels, result, options._replace(labels=options.labels or packaging.paletted))
    work.hand_back()
    if on_host is not None:
        on_host[...] = work.download(result)
    return _as_it_came(work, result, target) if out is None else out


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
