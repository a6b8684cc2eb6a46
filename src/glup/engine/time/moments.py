"""A clip's frames as they come: the motion to the one before, and which of them are key frames."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from glup.backends.cpu.shrink import average
from glup.backends.grid import Grid

from ..request import Request
from ..sampler import Sampler
from .motion import View, colours_of, flow_between, is_cut, moving
from .warping import Window, resized

# Motion is found in a copy of the frame with at most this many pixels. Its faults add up on the way to a key frame.
_KEY_PIXELS, _STEADYING_PIXELS = 480 * 270, 320 * 180


@dataclass
class Moment:
    """One frame. Without a `view`, its motion isn't followed."""

    guide: np.ndarray | Sampler
    number: int
    view: View | None = None
    back: np.ndarray | None = None
    """The flow to the frame before. The first frame of a shot has none."""
    moving: np.ndarray | None = None
    """Where it has moved since then, if its noise is to be steadied."""
    targets: Any = None
    """A key frame's: an image, or a tuple, list or dict that holds some."""

    @property
    def pixels(self) -> np.ndarray:
        return self.guide.rows[:] if isinstance(self.guide, Sampler) else self.guide

    def colours(self, window: Window, shape: tuple[int, ...]) -> np.ndarray:
        """Its planes at a target's height and width: the very samples that an operator would see, if it has those."""
        assert self.view
        sampler, scale = self.guide if isinstance(self.guide, Sampler) else None, self.view.scale
        if sampler and sampler.sampled.small.shape[:2] == shape and not window.box:
            return colours_of(sampler.sampled.small, scale)
        if sampler and sampler.guide is None:  # The paper's methods keep no pixels.
            return resized(self.view.colours, shape)
        pixels = window.box.cut(self.pixels) if window.box else self.pixels
        grid = Grid.between(pixels.shape, tuple(map(min, shape, pixels.shape)))
        return resized(colours_of(average(pixels, grid), scale), shape)


class Watcher:
    """Makes each frame a moment. If the request follows motion, it finds that and the cuts, such as a new size."""

    def __init__(self, request: Request) -> None:
        self._follows, self._steadies, self._number = request.follows_motion, request.steadies_guide, -1
        self._pixels = _STEADYING_PIXELS if request.every == 1 else _KEY_PIXELS
        self._view: View | None = None
        self._form: object = None

    def moment(self, frame: np.ndarray) -> Moment:
        self._number += 1
        if not self._follows:
            return Moment(frame, self._number)
        before, back = self._view if self._form == (frame.shape, frame.dtype) else None, None
        view = View(frame, self._pixels, before.scale if before else None)
        if before and is_cut(view, before, back := flow_between(view, before)):
            view, back = View(frame, self._pixels), None
        self._view, self._form = view, (frame.shape, frame.dtype)
        moves = moving(view, before, back) if before and back is not None and self._steadies else None
        return Moment(frame, self._number, view, back, moves)


def spans(
    moments: Iterator[Moment], is_key: Callable[[Moment], bool], longest: float = math.inf
) -> Iterator[list[Moment]]:
    """Runs of frames, none of which crosses a cut. Each stops at a key frame, or at the last frame of its shot.

    Where a run that follows a key frame would pass the `longest`, its first frames go on ahead, one by one.
    """
    held: list[Moment] = []
    while True:
        try:
            moment = next(moments, None)
        except Exception:
            if held:  # The frames before a fault are still owed.
                yield held
            raise
        if held and (moment is None or moment.back is None):
            yield held
            held = []
        if moment is None:
            return
        held.append(moment)
        if is_key(moment):
            yield held
            held = []
        elif len(held) > longest and held[0].back is not None:
            yield [held.pop(0)]
