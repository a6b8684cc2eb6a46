"""From a photo and its full-size matte to a cut-out, or to its subject on a new background."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from glup.backends.rows import Drawing, Rows
from glup.errors import InputError
from glup.kinds.backgrounds import blur_strength
from glup.kinds.dtypes import in_dtype
from glup.kinds.pieces import subject_box
from glup.methods.white import full_scale

from .arrays import ImageLike, as_photo, is_pillow
from .request import Request

# "blur", a colour as text or as three numbers, or an image.
Background: TypeAlias = str | Sequence[float] | ImageLike

COLOURS = {"black": "000", "white": "fff", "grey": "888", "gray": "888", "red": "f00", "green": "0f0", "blue": "00f"}
COLOUR_EXAMPLES = "#00b140, 0,177,64 or green"


def lifted(request: Request, photo: Rows, matte: Rows, white: float | None = None) -> Drawing:
    """RGBA, or RGB over the request's background, which `as_background` has read. A file states the photo's `white`."""
    from glup.kinds.cutout import composite, cut_out

    if request.dtype and request.dtype != photo.dtype:
        photo, white = in_dtype(photo, request.dtype, white), full_scale(request.dtype)
    whole = (
        cut_out(photo, matte)
        if request.background is None
        else composite(photo, matte, request.background, white=white)
    )
    box = None if request.trim is None else subject_box(matte, full_scale(matte.dtype), request.trim)
    if box is None:
        return whole
    left, first, right, last = box

    def fill(top: int, out: np.ndarray) -> None:
        out[...] = whole[first + top : first + top + len(out)][:, left:right]

    return Drawing((last - first, right - left, whole.shape[2]), whole.dtype, fill)


def as_background(background: Background | None) -> Any:
    """None, "blur", a colour in 0..1 or an image."""
    if background is None or (isinstance(background, str) and is_blur(background)):
        return background
    if isinstance(background, str):
        if levels := parse_colour(background):
            return np.divide(levels, 255)
        raise InputError(f'the background is {background!r}; pass "blur", an image, or a colour as {COLOUR_EXAMPLES}')
    if is_pillow(background) or np.ndim(background) > 1:
        return as_photo(background)[0]
    colour = np.asarray(background)
    white = 1 if colour.dtype.kind == "f" else 255
    if colour.shape != (3,) or colour.dtype.kind not in "iuf" or not ((colour >= 0) & (colour <= white)).all():
        raise InputError(f"the background is {background!r}; a colour is three integers in 0..255 or floats in 0..1")
    return colour / white


def is_blur(text: str) -> bool:
    """Whether it is "blur", with or without a strength. A strength that makes no sense is refused."""
    if found := text.partition(":")[0] == "blur":
        blur_strength(text)
    return found


def parse_colour(text: str) -> list[int] | None:
    """Red, green and blue in 0..255."""
    if text.isdecimal() and len(text) <= 3 and 0 < int(text) < 256:
        return None  # A grey level, or three hexadecimal digits?
    digits = COLOURS.get(text.lower(), text.removeprefix("#"))
    if re.fullmatch(r"[0-9a-fA-F]{3}", digits):
        digits = "".join(2 * digit for digit in digits)
    if re.fullmatch(r"[0-9a-fA-F]{6}", digits):
        return list(bytes.fromhex(digits))
    if re.fullmatch(r"[0-9]{1,3}(, ?[0-9]{1,3}){2}", text) and max(levels := list(map(int, text.split(",")))) < 256:
        return levels
    return None
