"""Finds where an edit changed nothing but for the generator's noise and tint, and gives the photo back there."""

import numpy as np

from glup.backends.cpu.planes import gaussian_blur
from glup.kinds.tiles import by_tiles, widened

from .features import BLOCK
from .gains import energy
from .grade import Grade
from .judging import Model
from .planes import assembled, grey, pooled, ramp, window
from .warping import magnified

_LEVEL = 1 / 255
# The root mean square of a tint that nobody asked for. Generators' tints are mostly of one to four levels.
_SLIGHT = 5 * _LEVEL
# What noise leaves in a flat area, over a few blocks.
_NOISE = 2.5 * _LEVEL
# Below this share of the kept content, areas that look unchanged are where a grade happens to cross zero.
_LEAST_SHARE = 0.2
_ABOVE_USUAL, _CLEANEST = 6, 0.4
_REACH = 12


def restore_unchanged(models: np.ndarray, small: np.ndarray, edit: np.ndarray, lines: np.ndarray) -> None:
    """Zeroes the models where nothing changed, and takes the tint off what lies around, so that there is no seam.

    `lines` is the share of each sample that is new for certain, however little it differs.
    """
    before, after, new, gain, contrast = _blocks(models, small, edit)
    kept = 1 - ramp(new, 0.3, 0.7)
    tint = Grade.between(before, after, kept * (_size(after - before) < 2.5 * _SLIGHT), spread=3 * _LEVEL)(before)

    def around(planes: np.ndarray, weight: np.ndarray, sigma: float, floor: float = 1e-3) -> np.ndarray:
        return gaussian_blur(planes * weight, sigma) / (gaussian_blur(weight, sigma) + floor)

    allowed = _NOISE + 0.1 * np.sqrt(gaussian_blur(contrast, 1))
    deviation = _size(around(after - tint, kept, 1)) / allowed
    # A cleaner editor is taken more nearly at its word, so that a faint flare that it removed stays removed.
    noisiness = float(np.clip(_ABOVE_USUAL * np.median(deviation), _CLEANEST, 1))
    calm = 1 - ramp(deviation, noisiness, 2 * noisiness)
    # Smoothed skin or a blurred background has the photo's colours, but not its detail.
    calm *= 1 - ramp(np.abs(around(gain, kept * contrast, 2, (2 * _LEVEL) ** 2)), 0.25, 0.4)
    calm *= ramp(around(calm, kept, 4), 0.55, 0.8)
    weight = calm * kept
    if weight.sum() <= _LEAST_SHARE * kept.sum() or np.average(_size(tint - before) ** 2, weights=weight) > _SLIGHT**2:
        return
    calm *= 1 - ramp(_size(tint - before), 3 * _SLIGHT, 4 * _SLIGHT)
    fields = magnified(np.stack([calm, *around(before - after, calm * kept, 6, 0.05)]), BLOCK)
    model, news = Model.of(models), models[12].copy()

    def tile(rows: range, columns: range) -> None:
        area = np.s_[..., rows.start : rows.stop, columns.start : columns.stop]
        wider, inner = (widened(rows, _REACH), widened(columns, _REACH)), np.s_[..., _REACH:-_REACH, _REACH:-_REACH]
        [same], untint = np.split(fields(*wider), [1])
        # Specks that differ by no more than noise don't count, but what is clearly new keeps its rim.
        share, own, other = (window(planes, *wider) for planes in (news, small, edit))
        differs = ramp(
            np.sqrt(gaussian_blur(energy(other - own + untint), 1) / 3),
            1.5 * noisiness * _NOISE,
            3 * noisiness * _NOISE,
        )
        clear = ramp(gaussian_blur(share, 1) * np.maximum(differs, ramp(gaussian_blur(share, 3), 0.6, 0.9)), 0.25, 0.5)
        rim = ramp(gaussian_blur(clear, 1.5), 0.03, 0.25)[inner]
        model.offset[area] += untint[inner]
        models[area] *= np.maximum(np.maximum(rim, ramp(lines[area], 0, 0.3)), 1 - ramp(same[inner], 0.05, 0.9))

    by_tiles(tile, news.shape, (128, 512))


def _blocks(models: np.ndarray, small: np.ndarray, edit: np.ndarray) -> list[np.ndarray]:
    """Each block's colour before and after, its share of new content, its change of contrast, and its variance."""

    def means(rows: range, columns: range) -> np.ndarray:
        area = [range(span.start * BLOCK, span.stop * BLOCK) for span in (rows, columns)]
        before, after, model = window(small, *area), window(edit, *area), Model.of(window(models, *area))
        own = grey(before)
        parts = (
            before,
            after,
            [model.new, grey(model.gain.sum(axis=1)) + model.new, np.square(own - gaussian_blur(own, 2))],
        )
        return pooled(np.concatenate(parts), BLOCK)

    planes = assembled(means, (9, *(-(-size // BLOCK) for size in small.shape[1:])), (24, 256))
    return [planes[:3], planes[3:6], *planes[6:]]


def _size(colours: np.ndarray) -> np.ndarray:
    return np.sqrt(energy(colours) / 3)
