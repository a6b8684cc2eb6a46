"""The click tool: SAM 2 sees the photo once, and then turns each click into a mask."""

from collections.abc import Callable

import numpy as np

from glup.editor.marks import pixels_of, png_of
from glup.editor.photo import Photo
from glup.editor.strokes import Click, Edit, Pointing
from glup.errors import GlupError, InputError
from glup.operators import sam

LEVELS_PER_LOGIT, ZERO = 8, 128
"""A click keeps its logits in 8 bits."""


def logits_of(click: Click) -> np.ndarray:
    return (levels_of(click).astype(np.float32) - ZERO) / LEVELS_PER_LOGIT


def levels_of(click: Click) -> np.ndarray:
    return pixels_of(click.png, (sam.SIDE // 4,) * 2, "selection")


class Selector:
    """`status` says what it is busy with. It gives that up once the photo `is_open` no more."""

    def __init__(self, photo: Photo, is_open: Callable[[], bool] = lambda: True) -> None:
        self._photo, self._is_open = photo, is_open
        self._encoded: sam.Encoded | None = None
        self.status = ""

    def prepare(self) -> sam.Encoded:
        if self._encoded is None:
            try:
                self._report("Loading the model")
                folder = sam.fetch(sam.DEFAULT_MODEL, lambda share: self._report(f"Downloading the model, {share:.0%}"))
                self._report("Loading the model")
                self._encoded = sam.Encoded(
                    folder, self._photo.pixels, lambda share: self._report(f"Studying the photo, {share:.0%}")
                )
            finally:
                self.status = ""
        return self._encoded

    def click(self, new: Pointing, edit: Edit) -> Click:
        """The mask for this click together with those that came before it in the edit."""
        earlier = [] if new.is_box else edit.clicks
        if not earlier and new.side == "outside":
            raise InputError("nothing is selected to leave that out of; click on the subject first")
        places: dict[str, list[sam.Point]] = {"inside": [], "outside": [], "box": []}
        for each in *earlier, new:
            shares = np.sort(np.divide(each.points, self._photo.shape[::-1]).clip(0, 1), axis=0)
            places["box" if each.is_box else each.side] += map(tuple, shares.tolist())
        prompt = sam.Prompt(*map(tuple, places.values()))
        logits = self.prepare().logits(prompt, logits_of(earlier[-1]) if earlier else None)
        levels = np.rint(logits * LEVELS_PER_LOGIT + ZERO).clip(0, 255).astype(np.uint8)
        return Click(id=new.id, side=new.side, points=new.points, png=png_of(levels))

    def _report(self, status: str) -> None:
        if not self._is_open():
            raise GlupError("the photo was closed")
        self.status = status
