"""`cutout`: a photo's subject at full size, from a small mask of it."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from glup.errors import InputError

from .arrays import ImageLike, Packaging, as_guide, is_pillow
from .framing import Framing, as_framing
from .kinds import as_target
from .upsample import framed

# "blur", a colour as text or as three numbers, or an image.
Background: TypeAlias = str | Sequence[float] | ImageLike

COLOURS = {"black": "000", "white": "fff", "grey": "888", "gray": "888", "red": "f00", "green": "0f0", "blue": "00f"}
COLOUR_EXAMPLES = "#00b140, 0,177,64 or green"


def cutout(
    photo: ImageLike, small_mask: ImageLike, *, background: Background | None = None, framing: Framing = "auto"
) -> ImageLike:
    """Cuts a photo's subject out, with edges redrawn from the photo and free of the old background's colours.

    Parameters
    ----------
    photo : array or Pillow image
        (H, W) or (H, W, C), of uint8, uint16 or floats. The last of two or four channels is its own alpha.
    small_mask : array or Pillow image
        Of any size: anything that `upsample` takes with `kind="mask"`, such as probabilities or a small cut-out.
    background : optional
        What to lay the subject over: "blur" for the photo's own background out of focus; a colour, as "white",
        "#00b140", three integers in 0..255 or three floats in 0..1; or an image, which is scaled to cover the photo.
    framing
        As in `upsample`.

    Returns
    -------
    array or Pillow image
        (H, W, 4) with straight alpha, or (H, W, 3) over a background, in the photo's form and dtype.

    Examples
    --------
    >>> import glup, numpy as np
    >>> photo, mask = np.zeros((480, 640, 3), np.uint8), np.ones((32, 32), np.float32)
    >>> glup.cutout(photo, mask).shape
    (480, 640, 4)
    """
    from glup.kinds.mask import upsample_mask

    (pixels, packaging), (mask, _) = as_photo(photo), as_target(small_mask, "mask", "the mask")
    behind = as_background(background)
    mask = framed(pixels, mask, as_framing(framing), "the mask").cut(mask)
    return wrapped(lift(pixels, upsample_mask(pixels, mask, dtype=pixels.dtype)[:], behind), packaging)


def lift(photo: np.ndarray, matte: np.ndarray, background: Any, white: float | None = None) -> np.ndarray:
    """RGBA, or RGB over what `as_background` gave. The matte has the photo's size."""
    from glup.kinds.cutout import composite, cut_out

    return (cut_out(photo, matte) if background is None else composite(photo, matte, background, white=white))[:]


def as_photo(photo: ImageLike) -> tuple[np.ndarray, Packaging]:
    """As `as_guide`, where the channels have to be grey or RGB."""
    other_colours = is_pillow(photo) and photo.mode in ("CMYK", "YCbCr", "HSV")
    return as_guide(photo.convert("RGB") if other_colours else photo, "the photo")


def wrapped(pixels: np.ndarray, photo: Packaging) -> ImageLike:
    """A Pillow image if the photo was one of 8 bits: Pillow has no deeper colour."""
    if photo.template is None or pixels.dtype != np.uint8:
        return pixels
    template = photo.template.convert("RGBA" if pixels.shape[2] == 4 else "RGB")
    if photo.template.mode in ("L", "LA"):
        template.info.pop("icc_profile", None)
    return Packaging(False, template).wrap(pixels)


def as_background(background: Background | None) -> Any:
    """None, "blur", a colour in 0..1 or an image."""
    if background is None or (isinstance(background, str) and background == "blur"):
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


def parse_colour(text: str) -> list[int] | None:
    """Red, green and blue in 0..255."""
    digits = COLOURS.get(text.lower(), text.removeprefix("#"))
    if re.fullmatch(r"[0-9a-fA-F]{3}", digits):
        digits = "".join(2 * digit for digit in digits)
    if re.fullmatch(r"[0-9a-fA-F]{6}", digits):
        return list(bytes.fromhex(digits))
    if re.fullmatch(r"[0-9]{1,3}(, ?[0-9]{1,3}){2}", text) and max(levels := list(map(int, text.split(",")))) < 256:
        return levels
    return None
