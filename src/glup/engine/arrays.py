"""Checks the images that callers pass, and gives results back in the same form."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from glup.errors import InputError, InputTypeError

# A NumPy array, a Pillow image, or anything else that `numpy.asarray` takes. Results follow what came in.
ImageLike: TypeAlias = Any


@dataclass(frozen=True)
class Packaging:
    """How an image came: with or without a channel axis, and perhaps as a Pillow image."""

    flat: bool
    template: Any = None  # An empty Pillow image with the original's mode, palette and information.

    @property
    def paletted(self) -> bool:
        return self.template is not None and self.template.mode in ("P", "PA")

    def shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return shape[:2] if self.flat else shape

    def wrap(self, pixels: np.ndarray) -> ImageLike:
        if self.template is None:
            return pixels[..., 0] if self.flat else pixels
        pillow, mode = sys.modules["PIL.Image"], self.template.mode
        raw = {"1": "1;8", "I;16B": "I;16N"}.get(mode, mode)
        image = pillow.frombytes(mode, pixels.shape[1::-1], pixels.tobytes(), "raw", raw)
        if self.paletted:
            image.putpalette(self.template.getpalette(None), self.template.palette.mode)
        image.info.update(self.template.info)
        return image

    def like(self, pixels: np.ndarray) -> ImageLike:
        """As `wrap`, for pixels of any dtype and channels. They stay an array if Pillow has no mode for them."""
        plain = pixels[..., 0] if pixels.shape[2] == 1 and (self.flat or self.template is not None) else pixels
        if self.template is None:
            return plain
        try:
            mode = sys.modules["PIL.Image"].fromarray(np.zeros_like(plain[:1, :1])).mode
        except TypeError:
            return plain
        template = sys.modules["PIL.Image"].new(mode, (0, 0))
        if mode.startswith("RGB") or mode == self.template.mode:
            template.info.update(self.template.info)
            template.info.pop("transparency", None)
            if mode[0] != self.template.mode[0]:  # A grey image's profile doesn't describe colours.
                template.info.pop("icc_profile", None)
        return Packaging(self.flat, template).wrap(pixels.astype(np.float32) if mode == "F" else pixels)


def is_pillow(image: object) -> bool:
    return "PIL.Image" in sys.modules and isinstance(image, sys.modules["PIL.Image"].Image)


def is_on_gpu(array: object) -> bool:
    # The second is how the arrays of Numba's simulator are known.
    return hasattr(array, "__cuda_array_interface__") or hasattr(array, "__cuda_ndarray__")


def shape_of(value: object) -> tuple[int, ...]:
    """An image's shape, and an empty tuple for anything else."""
    if is_pillow(value):
        return value.height, value.width  # type: ignore[attr-defined]
    return tuple(getattr(value, "shape", ())) if hasattr(value, "__array__") else ()


def as_image(image: ImageLike, name: str) -> tuple[np.ndarray, Packaging]:
    """An (H, W, C) view of bools, integers or floats."""
    pixels = _as_numbers(image, name)
    if pixels.ndim not in (2, 3):
        raise InputError(
            f"{name} has shape {pixels.shape}, but an image is (height, width) or (height, width, channels); "
            "pass one image at a time"
        )
    if pixels.size == 0:
        raise InputError(f"{name} is empty, with shape {pixels.shape}; pass an image of at least one pixel")
    packaging = Packaging(pixels.ndim == 2, image.crop((0, 0, 0, 0)) if is_pillow(image) else None)
    return np.atleast_3d(pixels.astype(pixels.dtype.newbyteorder("="), copy=False)), packaging


def as_guide(image: ImageLike, name: str = "the guide") -> tuple[np.ndarray, Packaging]:
    if is_pillow(image):
        colours = "RGBA" if image.has_transparency_data else "RGB"
        mode = {"1": "L", "I": "F", "P": colours, "PA": colours}.get(image.mode)
        image = image.convert(mode) if mode else image
    pixels, packaging = as_image(image, name)
    if pixels.dtype.kind != "f" and pixels.dtype not in (np.uint8, np.uint16):
        raise InputTypeError(f"{name} is {pixels.dtype}, but must be uint8, uint16 or floats; convert it with astype")
    if pixels.shape[2] > 4:
        remedy = "move its channels last with transpose(1, 2, 0)" if len(pixels) <= 4 else "pass at most four of them"
        raise InputError(
            f"{name} has shape {pixels.shape}, so {pixels.shape[2]} channels, but may have 1 to 4; {remedy}"
        )
    return pixels, packaging


def as_photo(photo: ImageLike) -> tuple[np.ndarray, Packaging]:
    """As `as_guide`, where the channels have to be grey or RGB."""
    other_colours = is_pillow(photo) and photo.mode in ("CMYK", "YCbCr", "HSV")
    return as_guide(photo.convert("RGB") if other_colours else photo, "the photo")


def as_colours(image: ImageLike, name: str) -> tuple[np.ndarray, Packaging]:
    """As `as_image`, where a palette's colours matter and not their numbers."""
    if is_pillow(image) and image.mode in ("P", "PA", "CMYK", "YCbCr"):
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    return as_image(image, name)


def as_out(out: object, shape: tuple[int, ...], dtype: np.dtype[Any]) -> np.ndarray:
    """An (H, W, C) view of the caller's array for the result."""
    if not isinstance(out, np.ndarray):
        raise InputTypeError(f"out is a {type(out).__name__}; pass a NumPy array, or leave it out")
    if out.shape != shape or out.dtype.newbyteorder("=") != dtype:
        raise InputError(
            f"out is {out.dtype} of shape {out.shape} but the result is {dtype} of shape {shape}; "
            f"make it with numpy.empty({shape}, '{dtype}')"
        )
    if not out.flags.writeable:
        raise InputError("out is read-only; pass an array that can be written, or leave it out")
    return np.atleast_3d(np.asarray(out))


def _as_numbers(image: ImageLike, name: str) -> np.ndarray:
    if isinstance(image, np.ma.MaskedArray) and np.ma.is_masked(image):
        if image.dtype.kind != "f":
            raise InputError(f"{name} has masked values; convert it to floats, whose masked values count as holes")
        return image.filled(np.nan)
    if is_pillow(image) and image.mode == "1":
        return np.asarray(image.convert("L")) > 0  # Pillow's own bools hold 255.
    kind = type(image).__name__
    try:
        pixels = np.asarray(image)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputTypeError(f"{name} is a {kind} that NumPy can't read ({error}); pass a NumPy array") from error
    if pixels.dtype.kind in "buif":
        return pixels
    if isinstance(image, np.ndarray):
        raise InputTypeError(
            f"{name} is {pixels.dtype}, but must hold bools, integers or floats; convert it with astype"
        )
    found = "None" if image is None else f"a {kind}"
    raise InputTypeError(f"{name} is {found}, not an image; pass its pixels as a NumPy array or a Pillow image")


def map_images(function: Callable[[Any], Any], result: Any) -> Any:
    """An operator's result, with `function` applied to each image in it."""
    if isinstance(result, Mapping):
        return {key: map_images(function, item) for key, item in result.items()}
    if isinstance(result, tuple | list):
        items = [map_images(function, item) for item in result]
        return getattr(result, "_make", tuple if isinstance(result, tuple) else list)(items)
    return function(result) if len(shape_of(result)) >= 2 else result
