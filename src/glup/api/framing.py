"""Checks `framing` and `channel_axis`, which say how a target is laid out, and words what was found."""

import math
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from glup.errors import InputError, describe
from glup.kinds.framing import FRAMINGS, Box, Finding, Turn, find_framing

# A name, or the photo's left, top, right and bottom in the target's pixels.
Framing: TypeAlias = str | Sequence[float] | np.ndarray
# Writes an option and its value as the user would give them.
Spelling: TypeAlias = Callable[[str, object], str]

_FOUND = {
    "letterbox": "has bars on both sides of the photo",
    "pad": "has the photo at its top left, and padding beside it",
    "crop": "covers only the middle of the photo",
}
# How many times the target's own size a box may reach beyond it.
_REACH = 16


def as_keyword(name: str, value: object) -> str:
    return f"{name}={value!r}".replace("'", '"')


def as_framing(framing: Any) -> str | Box:
    if isinstance(framing, str) and framing in FRAMINGS:
        return framing
    sides = list(framing) if isinstance(framing, tuple | list) or np.ndim(framing) == 1 else []
    if len(sides) == 4 and all(isinstance(side, Real) and math.isfinite(side) for side in sides):
        box = Box(*(math.floor(side + 0.5) for side in sides))
        if box.left < box.right and box.top < box.bottom:
            return box
    raise InputError(
        f"the framing is {framing!r}; choose one of {', '.join(FRAMINGS)}, "
        "or give the photo's left, top, right and bottom in the target's pixels"
    )


def locate(
    overview: Callable[[], np.ndarray],
    shape: tuple[int, ...],
    target: np.ndarray,
    framing: str | Box,
    turns: Sequence[Turn] = (),
) -> Finding:
    """As `find_framing`, for any checked framing."""
    if isinstance(framing, str):
        return find_framing(overview, shape, target, framing, turns)
    for start, stop, side in (framing.top, framing.bottom, len(target)), (framing.left, framing.right, target.shape[1]):
        if start >= side or stop <= 0 or stop - start > _REACH * side:
            raise InputError(
                f"the framing's box {tuple(framing)} lies mostly off the {describe(target.shape)} target; "
                "give the photo's left, top, right and bottom in the target's pixels, not in the photo's"
            )
    return Finding("box", framing)


def news_of(finding: Finding, name: str, spell: Spelling) -> str | None:
    """What `framing="auto"` found, unless that is a plain stretch."""
    if finding.suspect:
        return (
            f"{name} is flat where padding would be, but its edges don't show whether it was padded, so it is "
            f"stretched over the photo; give {spell('framing', finding.suspect)} if it was, or "
            f"{spell('framing', 'stretch')} if not"
        )
    if finding.framing not in _FOUND:
        return None
    return (
        f"{name} {_FOUND[finding.framing]}, so it is read as with {spell('framing', finding.framing)}, "
        f"the photo's box being {tuple(finding.box)}; {spell('framing', 'stretch')} overrides that"
    )


def cut_alike(image: np.ndarray, box: Box, target_shape: tuple[int, ...]) -> np.ndarray:
    """The same part of another (H, W, C) image that has the target's view, at any size."""
    down, across = (side / own for side, own in zip(image.shape[:2], target_shape, strict=False))
    left, top = round(box.left * across), round(box.top * down)
    return Box(left, top, max(left + 1, round(box.right * across)), max(top + 1, round(box.bottom * down))).cut(image)


def channels_last(array: Any, axis: object, name: str) -> Any:
    """A view of an array whose channels are on `axis`."""
    if isinstance(axis, bool) or not isinstance(axis, Integral) or not -3 <= int(axis) < 3:
        raise InputError(f"the channel axis is {axis!r}; give 0 for (channels, height, width), or -1 for channels last")
    if np.ndim(array) != 3:
        raise InputError(
            f"{name} has shape {np.shape(array)}, but needs three axes to have one for channels; "
            "give one image at a time, and name no channel axis for a (height, width) one"
        )
    return np.moveaxis(np.asanyarray(array), int(axis), -1)


def looks_channels_first(shape: tuple[int, ...], guide_shape: tuple[int, ...]) -> bool:
    """Whether the last two of three axes suit the guide far better than the first two."""
    if len(shape) != 3 or min(shape[1:]) <= 4:
        return False
    aspect = guide_shape[1] / guide_shape[0]
    as_given, moved = (abs(math.log(width / height / aspect)) for height, width in (shape[:2], shape[1:]))
    return as_given > moved + math.log(2.5)
