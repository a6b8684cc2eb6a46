"""Images that are on the GPU, and stay there. Only the general method, without its options for the host, takes them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cuda.workspace import DeviceArray, Workspace
from glup.errors import InputError, OperatorError
from glup.kinds.general.cuda.rendering import Options, downsample, render
from glup.kinds.general.devices import check_small_guide

from .arrays import ImageLike, Packaging, as_guide, as_image, as_out, is_on_gpu, map_images, shape_of
from .request import Request


class _Image(NamedTuple):
    pixels: DeviceArray  # (H, W, C)
    packaging: Packaging
    from_host: bool


def upsample(request: Request, guide: ImageLike, small_target: ImageLike, out: Any) -> Any:
    """Any of the images may be on the host. The result is where the target was, or in `out`."""
    options, small_guide = _options(request, point=False), request.small_guide
    work = _workspace_of(guide, small_target, out)
    pixels = _on_gpu(work, guide, "the guide", as_guide).pixels
    target = _on_gpu(work, small_target, "the target", as_image)
    small = None if small_guide is None else _on_gpu(work, small_guide, "small_guide", as_guide).pixels
    if small is not None:
        check_small_guide(small, pixels, target.pixels)
    return _result(work, pixels, small, target, options, out)


def run(request: Request, operator: Callable[..., Any], image: Any, extras: tuple[Any, ...]) -> Any:
    """The operator gets its small images on the GPU, and nothing leaves it."""
    options = _options(request, request.sampling == "point")
    work = _workspace_of(image)
    guide = _on_gpu(work, image, "a frame", as_guide).pixels
    size, images = request.grid(guide.shape).small_shape, []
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


def _options(request: Request, point: bool) -> Options:
    framing = ["framing"] * (request.framing not in ("auto", "stretch"))
    if refused := framing + request.chosen("region", "channel_axis", "holes", "dtype", "steady", "every"):
        raise InputError(
            f"{refused[0]} is for arrays on the host, but an image is on the GPU; leave it out, or pass NumPy arrays"
        )
    return Options(request.method, request.labels, request.clip, point)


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
