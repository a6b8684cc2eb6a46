"""Carries an edit on into the parts of the photo that it doesn't reach."""

import numpy as np

from glup.backends.cpu.planes import gaussian_blur
from glup.kinds.tiles import by_tiles

from .features import BLOCK
from .gains import IDENTITY, applied
from .grade import Grade
from .judging import Model
from .planes import pooled, ramp, window
from .warping import magnified

# New content is mirrored for up to this share of the edit's size, so that a thin margin doesn't show what it replaced.
_MIRRORED = 0.025
# A change of light is a ratio, but near black it is more nearly a difference.
_PEDESTAL = np.float32(0.1)


def carry_on(models: np.ndarray, small: np.ndarray, edit: np.ndarray, reached: tuple[slice, ...]) -> None:
    """Fills in the models around those `reached` by the edit. They and `small` cover the whole photo."""
    inner = models[:, *reached]
    if inner.shape == models.shape:
        return
    carried = magnified(_carried(models, small, edit, reached), BLOCK)
    length = _MIRRORED * np.sqrt(inner[0].size)

    def tile(rows: range, columns: range) -> None:
        shifted = [
            range(span.start - part.start, span.stop - part.start)
            for span, part in zip((rows, columns), reached, strict=True)
        ]
        down, across = (
            np.maximum(0, np.maximum(-np.array(span), np.array(span) + 1 - size))
            for span, size in zip(shifted, inner.shape[1:], strict=True)
        )
        distance = np.hypot(down[:, None], across, dtype=np.float32)
        if distance.any():
            far = carried(rows, columns)
            far[:12] *= ramp(far[13], 0.1, 0.6)
            near = 1 - ramp(distance / (4 + length * far[12].clip(0, 1)), 0.4, 1)
            far[12] = 0
            blend = far[:13] + near * (window(inner, *shifted) - far[:13])
            np.copyto(models[:, rows.start : rows.stop, columns.start : columns.stop], blend, where=distance > 0)

    by_tiles(tile, models.shape[1:], (48, 128))


def _carried(models: np.ndarray, small: np.ndarray, edit: np.ndarray, reached: tuple[slice, ...]) -> np.ndarray:
    """For each block: an offset and a gain, and how much of the edit nearby is new, and is changed at all.

    The model is the edit's grade, times the light that the grade leaves unexplained nearby.
    """
    model, known = Model.of(models[:, *reached]), np.zeros((6, *small.shape[1:]), np.float32)
    inner = known[:, *reached]
    inner[:3] = small[:, *reached] + model.offset + applied(model.gain, small[:, *reached]) + model.new * edit
    inner[3], inner[4], inner[5] = model.new, model.offset[0] != 0, 1
    before, known = pooled(small, BLOCK), pooled(known, BLOCK)
    cover = known[5]
    after, (new, changed) = np.split(known[:5] / np.maximum(cover, 1e-6), [3])
    # New content says little about the light, but at a new sky it is all that there is.
    weight = (cover > 0.99) * (1.03 - new) + 1e-4 * cover
    grade = Grade.between(before, after, weight)
    graded = grade(before)
    filled = spread(np.stack([*after, *graded, changed]) * weight, weight, cover)
    ratio = ((np.abs(filled[:3]) + _PEDESTAL) / (np.abs(filled[3:6]) + _PEDESTAL)).clip(0.1, 10)
    gain = ratio[:, None] * grade.gain(before)
    offset = ratio * (graded + _PEDESTAL) - _PEDESTAL - applied(gain, before)
    return np.concatenate([offset, *(gain - IDENTITY), spread(known[3:4], cover, cover), filled[6:]])


def spread(sums: np.ndarray, weight: np.ndarray, cover: np.ndarray) -> np.ndarray:
    """Weighted means everywhere: over a few blocks where they are covered, and ever wider ones further out."""
    means = gaussian_blur(sums, 1) / np.maximum(gaussian_blur(weight, 1), 1e-20)
    if max(cover.shape) <= 2:
        return means
    wider = magnified(spread(pooled(sums, 2), pooled(weight, 2), pooled(cover, 2)), 2)(*map(range, cover.shape))
    return wider + ramp(gaussian_blur(cover, 1), 0.05, 0.45) * (means - wider)
