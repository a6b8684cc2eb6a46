"""`cutout`: a photo's subject at full size, from a small mask of it."""

from collections.abc import Sequence

from numpy.typing import DTypeLike

from glup.engine.arrays import ImageLike, as_photo
from glup.engine.cutouts import Background, as_background, lifted
from glup.engine.enlarger import Enlarger
from glup.engine.framing import Framing
from glup.engine.request import Request
from glup.errors import warn


def cutout(
    photo: ImageLike,
    small_mask: ImageLike,
    *,
    background: Background | None = None,
    framing: Framing = "auto",
    region: Sequence[float] | None = None,
    dtype: DTypeLike | None = None,
    edges: str = "auto",
    logits: bool = False,
    tidy: bool = False,
    trim: int | None = None,
) -> ImageLike:
    """Cuts a photo's subject out, with edges redrawn from the photo and free of the old background's colours.

    Parameters
    ----------
    photo : array or Pillow image
        (H, W) or (H, W, C), of uint8, uint16 or floats. The last of two or four channels is its own alpha.
    small_mask : array or Pillow image
        Of any size: anything that `upsample` takes with `kind="mask"`, such as probabilities or a small cut-out.
    background : optional
        What to lay the subject over: "blur" for the photo's own background out of focus, or "blur:20" with a strength
        in pixels; a colour, as "white", "#00b140", three integers in 0..255 or three floats in 0..1; or an image, which
        is scaled to cover the photo.
    framing, region, edges, logits, tidy
        As in `upsample`.
    dtype : optional
        The result's, in place of the photo's.
    trim : int, optional
        Crops the result to its subject, with a margin of this many pixels where the photo has them.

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
    options = {name: value for name, value in locals().items() if name not in ("photo", "small_mask")}
    request = Request.of(**options | {"background": as_background(background)}, cutout=True).as_mask()
    pixels, packaging = as_photo(photo)
    enlarger = Enlarger(request.for_picture(pixels.dtype), pixels, small_mask, name="the mask")
    warn(enlarger.notes)
    return packaging.like(lifted(request, pixels, enlarger.pixels[:])[:])
