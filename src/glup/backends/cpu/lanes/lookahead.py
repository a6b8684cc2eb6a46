"""Keeps memory busy during arithmetic that needs none of it."""

from collections.abc import Sequence

import numpy as np

from .memory import CACHE_LINE, Buffer, Variable
from .tracing import loop
from .values import Value, clip, constant

# Of each image in a step. More would only wait for each other, and crowd the second-level cache.
_MOST_LINES = 32


class Lookahead:
    """Asks for rows `top` up to `bottom` of some images, an even share in each of so many `steps`."""

    def __init__(self, images: Sequence[Buffer], top: Value, bottom: Value, steps: Value) -> None:
        self._starts, self._taken = [image.at(top) for image in images], Variable(constant(0, np.int64))
        self._shares = [
            clip((bottom - top) * image.strides[0] // (steps * CACHE_LINE) + 1, 1, _MOST_LINES) * CACHE_LINE
            for image in images
        ]

    def step(self) -> None:
        for start, share in zip(self._starts, self._shares, strict=True):
            for offset in loop(0, share, CACHE_LINE):
                start.shifted(self._taken.value * share + offset).prefetch()
        self._taken.value += 1
