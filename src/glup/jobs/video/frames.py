"""What both kinds of clip job do around the engine: they lay out each target, and make a frame of each result."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from glup.engine.framing import FITTED, Finding, Turn
from glup.engine.placement import check_turnable, place, shows_anything
from glup.engine.request import Request
from glup.errors import InputError
from glup.files.conversion import change_depth
from glup.files.video.reader import Clip, Frame
from glup.kinds.box import Box


class TargetLayout:
    """Frames stay turned as they are stored, and their targets are cut to the frame and turned to match.

    The first target that shows anything settles the framing for all of its size.
    """

    def __init__(self, request: Request, clip: Clip, name: str, warn: Callable[[str], object]) -> None:
        self._request, self._turn, self._name, self._warn = request, clip.orientation, name, warn
        if clip.orientation.turns:
            check_turnable(request, "the clip is stored turned")
        self._findings: dict[tuple[int, ...], Finding] = {}
        axis = None if request.kind.is_map and request.channel_axis is None else -1
        # The engine can follow a box by itself, unless the frames are turned.
        self._passes_box = isinstance(request.framing, Box) and not self._turn.turns
        framing = request.framing if self._passes_box else FITTED if request.chosen("framing") else "stretch"
        boxes = [_stored(box, clip) for box in request.regions]
        region = boxes[0] if isinstance(request.region, Box) else boxes or None
        self.request = replace(request, framing=framing, region=region, channel_axis=axis)
        """What is then left for the engine to do."""

    def __call__(self, frame: np.ndarray, target: np.ndarray, turns: Sequence[Turn] | None = None) -> np.ndarray:
        """For a frame as it is stored, and its upright (h, w, C) target."""
        if self._passes_box:
            return target
        finding = self._findings.get(target.shape)
        if finding is None and (self._request.framing != "auto" or shows_anything(target)):
            finding, lines = place(self._request, self._turn.upright(frame), target, self._name, turns)
            if finding.region and not self._request.region:
                raise InputError(
                    f"{self._name} covers only the box {finding.region} of the clip; give that as --region"
                )
            self._findings[target.shape] = finding
            for line in lines:
                self._warn(line)
        return np.ascontiguousarray(self._turn.stored(finding.cut(target, target.shape) if finding else target))


def _stored(box: Box, clip: Clip) -> Box:
    """A box of the upright frame, in the frame as it is stored."""
    turn = clip.orientation
    height, width = turn.upright(clip.first_pixels).shape[:2]
    left, right = (box.left, box.right) if turn.across > 0 else (width - box.right, width - box.left)
    top, bottom = (box.top, box.bottom) if turn.down > 0 else (height - box.bottom, height - box.top)
    return Box(top, left, bottom, right) if turn.transposed else Box(left, top, right, bottom)


def as_frame(source: Frame, result: np.ndarray, is_map: bool) -> Frame:
    """The last of two or four channels is the result's own alpha. Short of that, a picture keeps the frame's."""
    result = change_depth(result, np.uint8) if result.dtype == bool else result
    if result.ndim == 3 and result.shape[2] in (2, 4):
        return replace(
            source, pixels=result[..., 0] if result.shape[2] == 2 else result[..., :3], alpha=result[..., -1]
        )
    return replace(source, pixels=result, alpha=None if is_map else source.alpha)
