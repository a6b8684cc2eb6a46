"""A target that covers only a box of its guide: the option, the guide's part, and the result around it."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from glup.backends.rows import Drawing, Rows, strips
from glup.errors import InputError, describe
from glup.kinds.box import Box

# The left, top, right and bottom in the photo's pixels; or for a stack of masks, one such box for each.
Regions: TypeAlias = Sequence[float] | Sequence[Sequence[float]] | np.ndarray


def as_box(sides: Any, name: str, meaning: str) -> Box:
    """`meaning` says what the four numbers are to be."""
    sides = np.asarray(sides).tolist() if hasattr(sides, "__array__") else sides
    is_listed = isinstance(sides, tuple | list) and len(sides) == 4
    if not (is_listed and all(isinstance(side, Real) and math.isfinite(side) for side in sides)):
        raise InputError(f"the {name} is {sides!r}; {meaning}")
    box, text = Box.nearest(sides), ",".join(f"{side:g}" for side in sides)
    if all(-1 <= side < 2 for side in sides) and any(side % 1 for side in sides):
        raise InputError(f"the {name} {text} looks like fractions; {meaning}")
    if not box.area:
        raise InputError(f"the {name} {text} is empty; {meaning}, not a width and a height")
    return box


def as_regions(region: Any) -> Box | list[Box]:
    meaning = "give the left, top, right and bottom of a box in the photo's pixels"
    boxes = np.asarray(region).tolist() if hasattr(region, "__array__") else region
    if isinstance(boxes, tuple | list) and boxes and not any(np.isscalar(box) for box in boxes):
        return [as_box(box, "region", meaning) for box in boxes]
    return as_box(boxes, "region", meaning)


def check_on_guide(region: Box, shape: tuple[int, ...]) -> None:
    """A detector's box may pass the border a little, and an outpainted canvas may be three times the photo's size."""
    for inside, own, side in zip(region.within(Box.around(shape)).shape, region.shape, shape, strict=False):
        if 2 * inside < min(own, side) or own > 4 * side:
            raise InputError(
                f"the region {region} lies {'mostly ' * bool(inside)}off the {describe(shape)} photo; "
                "give its left, top, right and bottom in the photo's pixels"
            )


def cropped(image: Rows, box: Box) -> Rows:
    """Where the box passes the image's borders, those are repeated."""
    if isinstance(image, np.ndarray):
        return box.cut(image)

    def fill(top: int, out: np.ndarray) -> None:
        rows = np.arange(box.top + top, box.top + top + len(out)).clip(0, image.shape[0] - 1)
        strip = image[int(rows[0]) : int(rows[-1]) + 1]
        out[...] = box._replace(top=0, bottom=len(strip)).cut(strip)[rows - rows[0]]

    return Drawing((*box.shape, image.shape[2]), image.dtype, fill)


def pasted(part: Rows, box: Box, canvas: Box, outside: Rows | float) -> Drawing:
    """A canvas that has `part` in a box, and around that one value, or the pixels of an image of its own size."""

    def fill(top: int, out: np.ndarray) -> None:
        sources = [] if isinstance(outside, float | int) else [outside]
        for span in strips(range(top, top + len(out)), *sources):
            own = out[span.start - top : span.stop - top]
            wanted = canvas._replace(top=canvas.top + span.start, bottom=canvas.top + span.stop)
            own[...] = sources[0][span.start : span.stop] if sources else outside
            if (inside := box.within(wanted)).area:
                rows, columns = inside.slices(box)
                own[inside.slices(wanted)] = part[rows][:, columns]

    return Drawing((*canvas.shape, part.shape[2]), part.dtype, fill)
