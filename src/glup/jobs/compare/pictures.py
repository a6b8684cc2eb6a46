"""The pictures of a report. Each is a reduced whole, with one detail kept pixel for pixel."""

import base64
from dataclasses import dataclass, field

import numpy as np
import pyvips
from scipy import ndimage

from glup.files.codecs.vips import to_srgb
from glup.files.images import Picture
from glup.jobs.compare.diagnosis import block_sums
from glup.jobs.compare.scores import Reference, to_unit, value_range

LONGEST_SIDE, LONGEST_ERROR_SIDE = 1200, 800
DETAIL_SHAPE = (320, 512)
# The error, as a share of the range, at the bright end of the ramp.
LARGEST_ERROR = 0.125
ERROR_RAMP = ((0, 0, 8), (72, 18, 110), (178, 48, 92), (243, 120, 28), (252, 250, 170))

# With more trials than this, each one's pictures are smaller, so that the page stays light.
_ROOMY_TRIALS = 6
# An image up to this size is kept whole, as a reduced copy and a detail would be no smaller.
_EXACT_PIXELS = 320_000
_ERROR_STEPS = 32
_ERROR_COLOURS = np.stack(
    [np.interp(np.linspace(0, 4, _ERROR_STEPS + 1), range(5), channel) for channel in zip(*ERROR_RAMP, strict=True)], 1
).astype(np.uint8)
_WEBP_SIDE = 16383


@dataclass(frozen=True)
class Shot:
    """Two data URLs. A small image has only the detail, which covers it."""

    whole: str | None
    detail: str


@dataclass
class Gallery:
    """One input's pictures. The detail is a box (top, left, height, width)."""

    shape: tuple[int, int]
    box: tuple[int, int, int, int]
    photo: Shot
    reference: Shot
    trials: list[dict[str, object]] = field(default_factory=list)


class Photographer:
    """Fills a gallery, whose detail lies where `squared_error` is largest."""

    def __init__(self, photo: Picture, reference: Reference, squared_error: np.ndarray, trials: int) -> None:
        self._scale = min(1, _ROOMY_TRIALS / trials) ** 0.5
        self._box, self._span = _worst_box(squared_error, self._scale), reference.span
        # A matte or a depth map is not in the photo's colour space.
        self._profile = photo.profile if reference.pixels.shape == photo.pixels.shape else None
        self.gallery = Gallery(
            (photo.pixels.shape[0], photo.pixels.shape[1]),
            self._box,
            self._shot(photo.pixels, value_range(photo.pixels), photo.profile),
            self._shot(reference.pixels, self._span, self._profile),
        )

    def add(self, method: str, ratio: float, result: np.ndarray, squared_error: np.ndarray) -> None:
        whole, detail = self._views(squared_error, LONGEST_ERROR_SIDE * self._scale)
        error = Shot(None if whole is None else _url(_heat(whole), quality=55), _url(_heat(detail)))
        shot = self._shot(result, self._span, self._profile)
        self.gallery.trials.append({"method": method, "ratio": ratio, "result": shot, "error": error})

    def _shot(self, image: np.ndarray, span: tuple[float, float], profile: bytes | None) -> Shot:
        whole, detail = self._views(_visible(image, span), LONGEST_SIDE * self._scale**0.5)
        return Shot(None if whole is None else _url(whole, profile, quality=75), _url(detail, profile))

    def _views(self, image: np.ndarray, longest: float) -> tuple[np.ndarray | None, np.ndarray]:
        top, left, height, width = self._box
        if (height, width) == image.shape[:2]:
            return None, image
        scale = min(1, longest / max(image.shape[:2]))
        down, across = (max(scale, 1 / side) for side in image.shape[:2])
        whole = pyvips.Image.new_from_array(image).resize(across, vscale=down, kernel="linear").numpy()
        return whole, image[top : top + height, left : left + width]


def _worst_box(squared_error: np.ndarray, scale: float) -> tuple[int, int, int, int]:
    shape, step = np.array(squared_error.shape), 16
    if squared_error.size <= _EXACT_PIXELS * scale**2 and shape.max() <= _WEBP_SIDE:
        return 0, 0, int(shape[0]), int(shape[1])
    size = np.minimum(np.multiply(DETAIL_SHAPE, scale).astype(int), shape)
    sums = ndimage.uniform_filter(block_sums(squared_error, step), np.maximum(1, size // step), mode="constant")
    centre = step * np.array(np.unravel_index(sums.argmax(), sums.shape))
    top, left = (centre - size // 2).clip(0, shape - size).tolist()
    return top, left, int(size[0]), int(size[1])


def _visible(image: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    """8-bit grey or RGB: the first three channels, or the first of fewer."""
    image = np.atleast_3d(image)
    image = image[..., :3] if image.shape[2] >= 3 else image[..., :1]
    if image.dtype == np.uint8 and span == (0, 255):
        return image
    return (to_unit(image, span).clip(0, 1) * 255 + 0.5).astype(np.uint8)


def _heat(squared_error: np.ndarray) -> np.ndarray:
    level = np.sqrt(squared_error.clip(0, LARGEST_ERROR**2)) * (_ERROR_STEPS / LARGEST_ERROR)
    return _ERROR_COLOURS[np.rint(level).astype(np.uint8)]


def _url(pixels: np.ndarray, profile: bytes | None = None, quality: int | None = None) -> str:
    """A WebP image, lossless unless a quality is given."""
    pixels = np.atleast_3d(pixels)
    image = pyvips.Image.new_from_array(to_srgb(pixels, profile) if profile else pixels)
    data = image.webpsave_buffer(lossless=quality is None, Q=quality or 25, effort=2)
    return f"data:image/webp;base64,{base64.b64encode(data).decode()}"
