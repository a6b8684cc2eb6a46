"""A mask's connected pieces: tidying them, judging them, and the box around them.

Each function takes a mask's plane in any dtype, and its value for opaque.
"""

import numpy as np

from glup.backends.rows import Rows, strips

from .values import sparse

# A scrap, and a pinhole, is smaller than this share of the largest piece.
SCRAP, PINHOLE = 0.01, 0.002
# A mask with this many pieces, not counting specks, is seldom of one subject.
MANY_PIECES = 6
_SPECK = 2e-4
_LEVELS = 0.5, 0.25, 0.1, 0.03, 0


def tidied(mask: np.ndarray, opaque: float) -> np.ndarray:
    """A copy of an (h, w) mask without scraps and pinholes.

    It is an area opening and closing (Vincent 1993) at a few levels, so that a scrap's soft rim goes with it.
    """
    mask, largest = mask.copy(), _pieces(mask > opaque / 2)[1].max(initial=0)
    # In a coarse mask, even a pinhole of a few samples is a large share.
    pinhole = max(PINHOLE * largest, min(4.5, 0.02 * largest))
    levels = _LEVELS if mask.dtype.kind == "f" or opaque > 100 else [0]
    for level, lower in zip(levels, [*levels[1:], 0], strict=True):
        labels, areas = _pieces(mask > level * opaque)
        mask[np.r_[False, areas < SCRAP * largest][labels]] = lower * opaque
    for level, lower in zip(levels, [*levels[1:], 0], strict=True):
        labels, areas = _pieces(mask < (1 - level) * opaque, diagonal=False)
        mask[np.r_[False, areas < pinhole][labels]] = (1 - lower) * opaque
    return mask


def concern(mask: np.ndarray, opaque: float) -> str | None:
    """Why the cut-out by an (h, w) mask deserves a look, in words that follow "its mask is"; or else None."""
    if not mask.max() > opaque / 2:
        return "empty" if mask.max() < 0.15 * opaque else "mostly unsure"
    alpha = sparse(mask, 1 << 20) / np.float32(opaque)
    if np.count_nonzero(alpha > 0.85) < 0.5 * np.count_nonzero(alpha > 0.15):
        return "mostly unsure"
    areas = _pieces(alpha > 0.5)[1]
    count = np.count_nonzero(areas > _SPECK * areas.sum())
    return f"in {count} pieces" if count >= MANY_PIECES else None


def subject_box(mask: Rows, opaque: float, margin: int = 0) -> tuple[int, int, int, int] | None:
    """The left, top, right and bottom of all that shows in an (H, W, 1) mask, with a margin as far as there is room.

    It takes one pass over the mask. An empty mask has no box.
    """
    height, width = mask.shape[:2]
    rows, columns = np.zeros(height, bool), np.zeros(width, bool)
    for span in strips(range(height), mask):
        strip = mask[span.start : span.stop].reshape(len(span), width)
        rows[span.start : span.stop] = strip.max(axis=1) > 0.02 * opaque
        columns |= strip.max(axis=0) > 0.02 * opaque
    if not rows.any():
        return None
    (top, bottom), (left, right) = (np.flatnonzero(shown)[[0, -1]].tolist() for shown in (rows, columns))
    return max(0, left - margin), max(0, top - margin), min(width, right + 1 + margin), min(height, bottom + 1 + margin)


def _pieces(region: np.ndarray, diagonal: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Labels from 1 up, and the area that each has."""
    from scipy import ndimage  # It takes longer to load than most masks take to redraw.

    labels, count = ndimage.label(region, np.ones((3, 3)) if diagonal else None)
    return labels, np.bincount(labels[region], minlength=count + 1)[1:]
