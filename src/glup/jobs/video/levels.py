"""Brings an operator's numbers to a clip's levels, on one scale for all frames so that nothing flickers."""

from collections.abc import Callable, Iterable

import numpy as np

from glup.errors import OperatorError
from glup.files.conversion import change_depth, white
from glup.files.video.writer import Destination
from glup.kinds.table import Kind

# A picture that stays below this share of white is too dark to show what scale it is on.
DARK = 1 / 8
# The room that is left for measurements to grow, where only the first frame's are known.
_HEADROOM = 1.5


class Levels:
    """Turns small targets into uint8 or uint16, but for bools and for an output that holds any number as it is."""

    def __init__(self, destination: Destination, kind: Kind, matte: bool, warn: Callable[[str], object]) -> None:
        self._keeps_numbers, self._deep = destination.keeps_floats, destination.is_sequence and not matte
        self._has_units, self._warn = kind.has_units, warn
        self._span: tuple[float, float] | None = None
        self._clips = False

    def learn(self, targets: Iterable[np.ndarray]) -> None:
        """Sets the scale of a map by all of a clip's targets, where they can be seen ahead."""
        least, most = np.inf, -np.inf
        for target in targets:
            if self._keeps(target) or not (self._has_units or np.atleast_3d(target).shape[2] == 1):
                return
            values = target[np.isfinite(target)].astype(np.float64)
            least, most = min(least, values.min(initial=np.inf)), max(most, values.max(initial=-np.inf))
            whole = target.dtype.kind != "f"
        # Other maps than measurements may be grey pictures, with some overshoot.
        if least <= most and not whole and (self._has_units or 1.3 < most <= DARK * 255 or most > 1.3 * 255):
            self._span = self._measured(least, most, "")

    def __call__(self, target: np.ndarray, small: np.ndarray) -> np.ndarray:
        channels = np.atleast_3d(target).shape[2]
        target = target.reshape(target.shape[:2]) if channels == 1 else target
        if channels > 4 and not self._keeps_numbers:
            raise OperatorError(f"the result has {channels} channels and a clip holds 4; write frames/%05d.npy")
        if self._keeps(target):
            return target
        low, high = self._span or self._choose_span(target, small)
        if channels == 1 and not self._clips:
            self._check_range(target[::4, ::4], low, high)
        deep = high > 255 if target.dtype.kind != "f" else self._deep
        return change_depth((target.astype(np.float32) - low) / (high - low), np.uint16 if deep else small.dtype)

    def _keeps(self, target: np.ndarray) -> bool:
        return self._keeps_numbers or target.dtype in (np.bool_, np.uint8, np.uint16)

    def _check_range(self, values: np.ndarray, low: float, high: float) -> None:
        values, slack = values[np.isfinite(values)], 0.05 * (high - low)
        if np.count_nonzero((values < low - slack) | (values > high + slack)) > 0.02 * values.size:
            self._clips = True
            self._warn(
                f"values run from {values.min():.4g} to {values.max():.4g}, and those outside {low:.4g}..{high:.4g} "
                "are clipped; write frames/%05d.tif to keep them"
            )

    def _measured(self, least: float, most: float, whose: str) -> tuple[float, float]:
        if least >= -0.01 and most <= 1.01:
            return 0, 1
        self._warn(f"the values {least:.6g}..{most:.6g}{whose} are written as black..white in every frame")
        return least, max(most, least + 1e-6)

    def _choose_span(self, target: np.ndarray, small: np.ndarray) -> tuple[float, float]:
        """The values that become black and white. The first frame that shows them settles them.

        Pictures come as 0..1, 0..255 or 0..65535, with some overshoot. Anything else, such as depth, is stretched.
        """
        values = target[np.isfinite(target)]
        least, low, high, most = np.percentile(values, [0, 5, 95, 100]).tolist() if values.size else [0, 0, 0, 0]
        whole, unclear = target.dtype.kind != "f", least == most or small.max() < DARK * white(small.dtype)
        if self._has_units and not whole and least < most:
            self._span = self._measured(min(least, 0), most * (_HEADROOM if most > 1.01 else 1), "")
            return self._span
        for top in (255, 65535) if whole else (1, 255, 65535):
            bright_enough = top == 1 or whole or unclear or most > DARK * top
            if low >= -top / 2 and (most if unclear else high / 2) <= top and bright_enough:
                self._span = None if unclear else (0, top)
                return 0, top
        if unclear:
            return least, max(most, least + 1)
        self._span = self._measured(least, most, " of the first result")
        return self._span
