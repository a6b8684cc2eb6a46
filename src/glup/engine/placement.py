"""Settles how a target is laid out and how it lies on its guide, and words what was guessed."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from glup.backends.rows import Rows
from glup.errors import InputError, Note, describe
from glup.kinds.box import Box

from .checks import Spelling
from .framing import FITTED, Finding, Turn, box_of, find_framing
from .regions import check_on_guide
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
        _check_box(framing, target.shape, shape, request.spell)
        return _covered(Finding("box", framing), target.shape, shape), []
    if request.region is not None:
        for region in request.regions:
            check_on_guide(region, shape)
        own = request.region if isinstance(request.region, Box) else None
        box = box_of(framing, own.shape, target) if own and request.frames_region else Box.around(target.shape)
        return Finding("box", box, region=own), []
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
    if request.kind.is_photo:  # Its edges can't stand in for the rest of a photo, as a map's can.
        finding = _covered(finding, (finding.turn(target) if finding.turn else target).shape, shape)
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
    as_given, moved = _misfits(shape, guide_shape)
    return as_given > moved + math.log(2.5)


def holds_channels_first(array: Any, guide_shape: tuple[int, ...]) -> bool:
    """Many channels may pass for a height. But neighbouring rows are alike, and neighbouring channels aren't."""
    shape = np.shape(array)
    if len(shape) != 3 or min(shape[1:]) <= 4 or looks_channels_first(shape, guide_shape):
        return looks_channels_first(shape, guide_shape)
    as_given, moved = _misfits(shape, guide_shape)
    if moved < 0.03 and as_given > 0.1:
        return True
    if len(array) < 2 or not (moved < as_given or shape[1] == shape[2]):
        return False
    some = np.nan_to_num(np.asarray(array)[:, :: max(1, shape[1] // 8)].astype(np.float64), posinf=0, neginf=0)
    return bool(np.abs(np.diff(some, axis=0)).mean() > 1.3 * np.abs(np.diff(some, axis=2)).mean())


def _misfits(shape: tuple[int, ...], guide_shape: tuple[int, ...]) -> list[float]:
    """How far the first two axes are from the guide's aspect, and the last two."""
    aspect = guide_shape[1] / guide_shape[0]
    return [abs(math.log(width / height / aspect)) for height, width in (shape[:2], shape[1:])]


def _overview(guide: Rows) -> np.ndarray:
    if isinstance(guide, np.ndarray):
        return guide
    step = max(1, max(guide.shape[:2]) // _OVERVIEW_SIDE)
    rows = range(min(step // 2, guide.shape[0] - 1), guide.shape[0], step)
    return np.concatenate([guide[y : y + 1][:, min(step // 2, guide.shape[1] - 1) :: step].copy() for y in rows])


def _covered(finding: Finding, target_shape: tuple[int, ...], shape: tuple[int, ...]) -> Finding:
    """A box that passes the target by more than a rounding leaves only a region of the photo covered."""
    inside = finding.box.within(Box.around(target_shape))
    if all(abs(side - own) <= 1 for side, own in zip(finding.box, inside, strict=True)):
        return finding
    return finding._replace(box=inside, region=inside.placed(finding.box, shape))


def _check_box(box: Box, shape: tuple[int, ...], guide_shape: tuple[int, ...], spell: Spelling) -> None:
    def has_aspect(other: tuple[int, ...]) -> bool:
        return abs(math.log(box.shape[0] * other[1] / (box.shape[1] * other[0]))) < 0.05

    if box == (0, 0, 1, 1) and min(shape[:2]) > 2:
        raise InputError(f"the framing {box} looks like fractions; give the photo's box in the target's pixels")
    passes = [stop > 1.05 * side + 1 for stop, side in ((box.bottom, shape[0]), (box.right, shape[1]))]
    # No tool pads one end of an axis and crops the other. And a box with the target's shape is the target's place.
    is_lopsided = (passes[0] and box.top > 0) or (passes[1] and box.left > 0)
    is_own = has_aspect(shape) and (any(passes) or (not has_aspect(guide_shape) and box != Box.around(shape)))
    if (is_lopsided or is_own) and box.within(Box.around(guide_shape)) == box:
        raise InputError(
            f"the framing {box} looks like a box in the photo's pixels, but is the photo's place in the "
            f"{describe(shape)} target's; if the target shows that part of the photo, give it as {spell('region')}"
        )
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
