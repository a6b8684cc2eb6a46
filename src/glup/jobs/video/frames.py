"""What both kinds of clip job do around the engine: they lay out each target, and make a frame of each result."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from glup.engine.framing import FITTED, Finding, Turn
from glup.engine.placement import check_turnable, place, shows_anything
from glup.engine.request import Request
from glup.files.conversion import change_depth
from glup.files.video.reader import Clip, Frame


class Layout:
    """Frames stay turned as they are stored, and their targets are cut to the frame and turned to match.

    The first target that shows anything settles the framing for all of its size.
    """

    def __init__(self, request: Request, clip: Clip, name: str, warn: Callable[[str], object]) -> None:
        self._request, self._turn, self._name, self._warn = request, clip.orientation, name, warn
        if clip.orientation.turns:
            check_turnable(request, "the clip is stored turned")
        self._findings: dict[tuple[int, ...], Finding] = {}
        axis = None if request.kind.is_map and request.channel_axis is None else -1
        self.request = replace(request, framing=FITTED if request.chosen("framing") else "stretch", channel_axis=axis)
        """What is then left for the engine to do."""

    def __call__(self, frame: np.ndarray, target: np.ndarray, turns: Sequence[Turn] | None = None) -> np.ndarray:
        """For a frame as it is stored, and its upright (h, w, C) target."""
        finding = self._findings.get(target.shape)
        if finding is None and (self._request.framing != "auto" or shows_anything(target)):
            finding, lines = place(self._request, self._turn.upright(frame), target, self._name, turns)
            self._findings[target.shape] = finding
            for line in lines:
                self._warn(line)
        return np.ascontiguousarray(self._turn.stored(finding.cut(target, target.shape) if finding else target))


def as_frame(source: Frame, result: np.ndarray, is_map: bool) -> Frame:
    """The last of two or four channels is the result's own alpha. Short of that, a picture keeps the frame's."""
    result = change_depth(result, np.uint8) if result.dtype == bool else result
    if result.ndim == 3 and result.shape[2] in (2, 4):
        return replace(
            source, pixels=result[..., 0] if result.shape[2] == 2 else result[..., :3], alpha=result[..., -1]
        )
    return replace(source, pixels=result, alpha=None if is_map else source.alpha)
