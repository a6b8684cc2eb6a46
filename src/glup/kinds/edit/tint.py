"""Measures the change of colour that an editor gave to what it was meant to leave alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .gains import energy
from .grade import Grade
from .margins import spread
from .planes import Source, assembled, grey, pooled, ramp, source_of, window
from .warping import Mesh, Warped, centres

# A change whose root mean square is larger than this was asked for.
STRONGEST = 18 / 255
SIDE = 8
_NOISE = 2 / 255
# The least share of the reference that must show one tint.
_LEAST_SHARE = 0.25
_CLIPPED, _SHOULDER, _STEEPEST = 0.995, 0.06, 2.5
# Holds a grade to a plain shift in colours that the reference lacks.
_RIDGE = 3e-4


class Tint(NamedTuple):
    undo: Grade
    field: np.ndarray  # What is still to be added after that, in blocks.
    shape: tuple[int, ...]  # Of the samples that it was measured on.
    size: float  # Its root mean square.
    seen: tuple[float, float]  # The darkest and the lightest of the edit's values that show it.

    @classmethod
    def between(cls, small: np.ndarray, edit: np.ndarray, reference: np.ndarray) -> Tint | None:
        """`reference` is 1 in the blocks of `SIDE` samples that should be as they were. None if they were changed."""
        before, after, sound = _blocks(small, edit)

        def agreement(change: np.ndarray, slack: float) -> np.ndarray:
            return 1 - ramp(np.sqrt(energy(change) / 3), slack, 2 * slack)

        weight = reference * sound * agreement(after - before, 1.5 * STRONGEST)
        if weight.sum() < 1e-3:
            return None
        # The photo has no noise of the editor's, so the fit leads from it. Blocks that agree then lend their colours.
        grade = Grade.between(before, after, weight, 1.5 * _NOISE, _RIDGE)
        alike = sound * agreement(after - grade(before), _NOISE)
        grade = Grade.between(before, after, np.maximum(weight, alike), 1.5 * _NOISE, _RIDGE)
        undo = grade.inverse()
        left = before - undo(after)
        weight = reference * sound * agreement(left, 3 * _NOISE)
        size = np.sqrt((energy(after - before) * weight).sum() / (3 * weight.sum() + 1e-9))
        if weight.sum() < _LEAST_SHARE * reference.sum() or size > STRONGEST:
            return None
        weight += np.float32(1e-6)
        values = after[:, np.maximum(weight, alike) > 0.5 * weight.max()]
        seen = float(values.min()), float(values.max())
        return cls(undo, spread(left * weight, weight, weight), small.shape[1:], float(size), seen)

    def correction(self, colours: np.ndarray, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
        """What takes the tint off the edit's colours at these places, which are shares of the measured sides."""
        mesh = Mesh.identity().then(np.divide(self.shape, self.field.shape[1:]) / SIDE)
        field = Warped(source_of(self.field), self.field.shape[1:], mesh).at(ys.clip(0, 1), xs.clip(0, 1))
        plain = colours + self.undo.change(colours) + field
        # New white or black may have been clipped, and would get a cast. So it stays, unless the tint was seen there.
        if self.seen[1] < 1 - _SHOULDER:
            np.maximum(plain, 1 - _STEEPEST * (1 - colours), out=plain, where=colours < 1.001)
        if self.seen[0] > _SHOULDER:
            np.minimum(plain, _STEEPEST * colours, out=plain, where=colours >= 0)
        return plain - colours

    def removed(self, small: np.ndarray, edit: np.ndarray) -> Source:
        def source(rows: range, columns: range) -> np.ndarray:
            own, colours = window(small, rows, columns), window(edit, rows, columns)
            plain = colours + self.correction(colours, centres(rows, self.shape[0]), centres(columns, self.shape[1]))
            # What the tint pushed past white or black may have been anything up to the photo's own value.
            np.maximum(plain, np.minimum(own, 1), out=plain, where=colours > _CLIPPED)
            return np.minimum(plain, np.maximum(own, 0), out=plain, where=colours < 1 - _CLIPPED)

        return source


def _blocks(small: np.ndarray, edit: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each block's colour before and after, and from 0 to 1 how surely it shows the same thing in both."""

    def means(rows: range, columns: range) -> np.ndarray:
        area = [range(span.start * SIDE, span.stop * SIDE) for span in (rows, columns)]
        before, after = (pooled(window(planes, *area), 2) for planes in (small, edit))
        own, change = grey(before), grey(after - before)
        return pooled(np.concatenate([before, after, [own * own, change * change]]), SIDE // 2)

    planes = assembled(means, (8, *(-(-size // SIDE) for size in small.shape[1:])), (16, 128))
    before, after = planes[:3], planes[3:6]
    contrast, unevenness = planes[6] - grey(before) ** 2, planes[7] - grey(after - before) ** 2
    return before, after, 1 - ramp(unevenness / (_NOISE**2 + 0.1 * np.maximum(contrast, 0)), 1, 4)
