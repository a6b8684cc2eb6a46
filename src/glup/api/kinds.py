"""`kind=`: hands a mask, a depth map or an edit to the code that knows what those look like."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from glup.errors import InputError

from .arrays import ImageLike, Packaging, as_image, is_pillow
from .holes import check_holes
from .options import FitOptions, Kind, check_choice

KINDS = get_args(Kind)
# The options that only the general method has, with their defaults.
_GENERAL = {"method": "refined", "labels": False, "clip": None, "small_guide": None, "device": "cpu", "window": 3}


def check_kind(kind: str | None, **options: Any) -> None:
    """Also refuses options that a kind would ignore."""
    if kind is None:
        return
    check_choice("kind", kind, KINDS)
    for name, value in options.items():
        if value is not _GENERAL[name] and not (np.isscalar(value) and value == _GENERAL[name]):
            remedy = "it runs on the CPU" if name == "device" else "it has a method of its own"
            raise InputError(f"the kind {kind} takes no {name}, as {remedy}; leave out one of the two")


def fit_options(kind: str | None, given: Mapping[str, Any]) -> FitOptions:
    """A kind needs only the small image, and its operators are networks, which do better on the cells' means."""
    options = FitOptions.named({"sampling": "area", **given, "optimize": False} if kind else given)
    check_kind(kind, method=options.method, window=options.window)
    return options


def as_target(image: ImageLike, kind: str | None, name: str = "the target") -> tuple[np.ndarray, Packaging]:
    """As `as_image`. To a kind, a palette's colours matter and not their numbers."""
    if kind and is_pillow(image) and image.mode in ("P", "PA", "CMYK", "YCbCr"):
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    return as_image(image, name)


def redraw(
    kind: str,
    guide: np.ndarray,
    target: np.ndarray,
    *,
    holes: float | None = None,
    enlarged: np.ndarray | None = None,
    out: np.ndarray | None = None,
    soft: bool = False,
) -> np.ndarray:
    """All are (H, W, C). A mask or a depth map comes back with one channel, and a `soft` mask in the guide's dtype."""
    if holes is not None:
        if kind != "depth":
            raise InputError(f"the kind {kind} has no holes; leave out one of the two")
        check_holes(holes, target.dtype)
    if out is not None:
        guide, target = (each.copy() if np.may_share_memory(each, out) else each for each in (guide, target))
        enlarged = enlarged.copy() if enlarged is not None and np.may_share_memory(enlarged, out) else enlarged
    if kind == "edit":
        from glup.kinds.edit import restore_edit

        drawing = restore_edit(guide, target, enlarged=enlarged).pixels
    elif kind == "depth":
        from glup.kinds.depth import upsample_depth

        drawing = upsample_depth(guide, target, holes=holes)
    else:
        from glup.kinds.mask import upsample_mask

        drawing = upsample_mask(guide, target, dtype=guide.dtype if soft else None)
    if out is None:
        return drawing[:]
    drawing.fill(0, out)
    return out


def packaging_of_result(kind: str, target: np.ndarray, packaging: Packaging) -> tuple[Packaging, int]:
    """The form in which a kind's result goes back, and its channels."""
    if kind == "edit" or target.shape[2] == 1:
        return packaging, target.shape[2]
    if packaging.template is None:
        return Packaging(True), 1
    grey = packaging.template.convert("L")
    grey.info.clear()
    return Packaging(True, grey), 1


def redrawn(kind: str, guide: np.ndarray, image: ImageLike, soft: bool) -> ImageLike:
    """An operator's result for the whole view of a checked guide, at full size."""
    target, packaging = as_target(image, kind, "the operator's result")
    return packaging_of_result(kind, target, packaging)[0].wrap(redraw(kind, guide, target, soft=soft))
