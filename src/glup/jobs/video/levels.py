"""Brings an operator's numbers to a clip's levels, on one scale for all frames so that nothing flickers."""

from collections.abc import Callable

import numpy as np

from glup.errors import OperatorError
from glup.files.conversion import change_depth, white
from glup.files.video.writer import Destination

# A picture that stays below this share of white is too dark to show what scale it is on.
DARK = 1 / 8


class Levels:
    """Turns small targets into uint8 or uint16, but for bools and for an output that holds any number as it is."""

    def __init__(self, destination: Destination, matte: bool, warn: Callable[[str], object]) -> None:
        self._keeps_numbers, self._deep = destination.keeps_floats, destination.is_sequence and not matte
        self._warn = warn
        self._span: tuple[float, float] | None = None

    def __call__(self, target: np.ndarray, small: np.ndarray) -> np.ndarray:
        channels = np.atleast_3d(target).shape[2]
        target = target.reshape(target.shape[:2]) if channels == 1 else target
        if channels > 4 and not self._keeps_numbers:
            raise OperatorError(f"the result has {channels} channels and a clip holds 4; write frames/%05d.npy")
        if self._keeps_numbers or target.dtype in (np.bool_, np.uint8, np.uint16):
            return target
        low, high = self._span or self._choose_span(target, small)
        deep = high > 255 if target.dtype.kind != "f" else self._deep
        return change_depth((target.astype(np.float32) - low) / (high - low), np.uint16 if deep else small.dtype)

    def _choose_span(self, target: np.ndarray, small: np.ndarray) -> tuple[float, float]:
        """The values that become black and white. The first frame that shows them settles them.

        Pictures come as 0..1, 0..255 or 0..65535, with some overshoot. Anything else, such as depth, is stretched.
        """
        values = target[np.isfinite(target)]
        least, low, high, most = np.percentile(values, [0, 5, 95, 100]).tolist() if values.size else [0, 0, 0, 0]
        whole, unclear = target.dtype.kind != "f", least == most or small.max() < DARK * white(small.dtype)
        for top in (255, 65535) if whole else (1, 255, 65535):
            bright_enough = top == 1 or whole or unclear or most > DARK * top
            if low >= -top / 2 and (most if unclear else high / 2) <= top and bright_enough:
                self._span = None if unclear else (0, top)
                return 0, top
        if unclear:
            return least, max(most, least + 1)
        self._warn(f"the values {least:.6g}..{most:.6g} of the first result are written as black..white in every frame")
        self._span = least, max(most, least + 1e-6)
        return self._span
