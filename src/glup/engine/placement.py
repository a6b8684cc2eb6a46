"""Settles how a target is laid out and how it lies on its guide, and words what was guessed."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from glup.backends.rows import Rows
from glup.errors import InputError, Note, describe

from .checks import Spelling
from .framing import FITTED, Box, Finding, Turn, find_framing
from .request import Request

_FOUND = {
    "letterbox": "has bars on both sides of the photo",
    "pad": "has the photo at its top left, and padding beside it",
    "crop": "covers only the middle of the photo",
}
# How many times the target's own size a box may reach beyond it.
_REACH = 16
# Of a guide that comes in strips, evenly spread pixels are compared: at least this many along its longer side.
_OVERVIEW_SIDE = 1024


def place(
    request: Request, guide: Rows, target: np.ndarray, name: str, turns: Sequence[Turn] | None = None
) -> tuple[Finding, list[str]]:
    """How an (h, w, C) target lies on the guide, and what there is to say about that.

    A target from a file may have been made from the photo as it is stored. `turns` would then set it upright, and
    with none of them, one that seems to lie on its side is tried both ways. An array is never turned.
    """
    framing, shape = request.framing, guide.shape
    if isinstance(framing, Finding):
        return framing, []
    if isinstance(framing, Box):
        _check_box(framing, target.shape)
        return Finding("box", framing), []
    framing = "stretch" if framing == FITTED or (request.kind.is_photo and framing == "auto") else framing
    on_its_side = turns is not None and looks_turned(shape, target.shape)
    tried = turns or ([partial(np.rot90, k=1), partial(np.rot90, k=-1)] if on_its_side else [])
    finding, lines = find_framing(lambda: _overview(guide), shape, target, framing, tried), list[str]()
    if finding.turn:
        check_turnable(request, f"{name} lies turned on the photo")
        cause = "its tool ignored the photo's orientation tag" if turns else "it lay on its side"
        lines.append(Note(f"{name} is turned to fit the photo, as {cause}"))
    elif on_its_side and finding.framing == "stretch":
        return finding, [
            f"{name} is {describe(target.shape)} but the photo is {describe(shape)} when upright, so it looks turned "
            "by 90°, though its edges don't show which way; if its tool ignored the orientation, rotate it first"
        ]
    return finding, lines + (_news_of(finding, name, request.spell) if framing == "auto" else [])


def check_turnable(request: Request, found: str) -> None:
    if request.kind.has_directions:
        raise InputError(f"{found}, and its vectors would point the wrong way; run the model on upright pictures")


def shows_anything(target: np.ndarray) -> bool:
    """An even target fits any framing, so it must not settle that of a whole clip."""
    return bool((target != target[0, 0]).any())


def looks_turned(shape: tuple[int, ...], target_shape: tuple[int, ...]) -> bool:
    """Whether the target has the shape of the guide on its side, as when a tool ignored the photo's orientation."""
    aspect, target_aspect = (math.log(width / height) for height, width, *_ in (shape, target_shape))
    return abs(aspect) > 0.05 and abs(aspect + target_aspect) < min(0.2, abs(aspect) / 2)


def channels_last(array: Any, axis: int, name: str) -> Any:
    """A view of an array whose channels are on `axis`."""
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


def _overview(guide: Rows) -> np.ndarray:
    if isinstance(guide, np.ndarray):
        return guide
    step = max(1, max(guide.shape[:2]) // _OVERVIEW_SIDE)
    rows = range(min(step // 2, guide.shape[0] - 1), guide.shape[0], step)
    return np.concatenate([guide[y : y + 1][:, min(step // 2, guide.shape[1] - 1) :: step].copy() for y in rows])


def _check_box(box: Box, shape: tuple[int, ...]) -> None:
    for start, stop, side in (box.top, box.bottom, shape[0]), (box.left, box.right, shape[1]):
        if start >= side or stop <= 0 or stop - start > _REACH * side:
            raise InputError(
                f"the framing's box {tuple(box)} lies mostly off the {describe(shape)} target; "
                "give the photo's left, top, right and bottom in the target's pixels, not in the photo's"
            )


def _news_of(finding: Finding, name: str, spell: Spelling) -> list[str]:
    """What `framing="auto"` found, unless that is a plain stretch."""
    if finding.suspect:
        done = "cropped to the photo's middle" if finding.suspect == "crop" else "padded"
        sign = f"may have been {done}, but its edges don't show whether it was"
        return [
            f"{name} {sign}, so it is stretched over the photo; give {spell('framing', finding.suspect)} if it was, "
            f"or {spell('framing', 'stretch')} if not"
        ]
    if finding.framing not in _FOUND:
        return []
    return [
        Note(
            f"{name} {_FOUND[finding.framing]}, so it is read as with {spell('framing', finding.framing)}, "
            f"the photo's box being {tuple(finding.box)}; {spell('framing', 'stretch')} overrides that"
        )
    ]
