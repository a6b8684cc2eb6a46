"""Redraws a small mask's edges from the photo."""

import math

import numpy as np
from numpy.typing import DTypeLike

from glup.backends.cpu.planes import blur, enlarge, enlarged_part
from glup.backends.rows import Drawing, Rows
from glup.backends.taps import cell_means
from glup.errors import InputError
from glup.methods.white import full_scale

from .cascade.colours import Shape, shrunk
from .cascade.features import Window
from .cascade.steps import (
    COARSE,
    FINE,
    LAST,
    LONGEST_STEP,
    Cascade,
    Place,
    Start,
    drawing,
    last_step,
    read_guide,
    sizes,
    steps,
)
from .exactness import trust
from .network import shipped
from .values import is_grey, sparse
from .veils import veil_opacity

# A network's faults grow with the picture, not with its mask's pixels, so they are mended at one size.
COARSE_PIXELS = 360 * 360
WORKING_PIXELS = 2_000_000
# A cubic resize takes probabilities this far past 0 and 1.
_OVERSHOOT = 0.3
_FAINT = 0.01


def upsample_mask(guide: Rows, small: np.ndarray, *, dtype: DTypeLike | None = None) -> Drawing:
    """The (H, W, 1) mask for a guide, from a mask of any size that covers the same view.

    It has the small mask's dtype and its value for opaque. With `dtype` it spans that type's range instead, or 0..1
    for floats, which is how a mask of bools gets soft edges.
    """
    small = _opacity(np.atleast_3d(small))
    opaque, full = _opaque_value(small), guide.shape[:2]
    stored = small.dtype if dtype is None else np.dtype(dtype)
    scale = np.float32(opaque if dtype is None else full_scale(stored))
    rounding = np.float32(0.5 * (stored.kind in "iu"))

    coarse = coarse_size(full)
    stages = sizes(coarse, full, WORKING_PIXELS)
    alpha = _unit_plane(small, opaque, [shape for stage, shape in stages if stage != LAST][-1])
    veil = None if alpha.min() == alpha.max() else veil_opacity(_within(alpha, coarse))
    if veil is not None:
        alpha = np.minimum(alpha / enlarge(veil[None], alpha.shape)[0], 1)

    def finish(place: Place, values: np.ndarray) -> np.ndarray:
        values = _snapped(values)
        if veil is not None:
            values = values * enlarged_part(veil[None], full, place)[0]
        return values > 0.5 if stored.kind == "b" else values * scale + rounding

    if veil is None and alpha.min() == alpha.max():
        level = small[0, 0, 0] if dtype is None and 0 < alpha[0, 0] < 1 else finish(np.s_[:, :], alpha[:1, :1])
        return Drawing((*full, 1), stored, lambda _, out: np.copyto(out, level, "unsafe"))
    # A guide that is held whole is shrunk to the mask's size later, without rounding.
    copies = read_guide(guide, stages, *[cell_means(full, alpha.shape)] * (stages[-1][0] == LAST))
    start, networks = start_from(alpha, coarse)._replace(trust=trust(copies[-1], alpha)), shipped("mask")
    return drawing(full, stored, last_step(steps(MASK, networks, guide, start, stages, copies[0]), networks), finish)


def looks_like_mask(small: np.ndarray) -> bool:
    """Whether an image has one channel in effect, and is mostly clear or opaque, with some of each."""
    try:
        values = _opacity(sparse(np.atleast_3d(small)))
        alpha = values / _opaque_value(values)
    except InputError:
        return False
    clear, opaque = np.mean(alpha < 0.06), np.mean(alpha > 0.94)
    return bool(min(clear, opaque) > 0.002 and clear + opaque > 0.7)


def coarse_size(full: Shape) -> Shape:
    scale = min(1 / LONGEST_STEP, math.sqrt(COARSE_PIXELS / math.prod(full)))
    return tuple(max(1, round(side * scale)) for side in full)


def start_from(alpha: np.ndarray, coarse: Shape) -> Start:
    value = enlarge(_within(alpha, coarse)[None], coarse)
    return Start(np.concatenate([value, np.zeros_like(value)]), alpha, (0, 1))


def _within(plane: np.ndarray, largest: Shape) -> np.ndarray:
    return shrunk(plane[..., None], tuple(map(min, plane.shape, largest)))[..., 0]


def _opacity(small: np.ndarray) -> np.ndarray:
    """A view of the one channel that holds the mask."""
    channels = small.shape[2]
    if channels > 4:
        raise InputError(
            f"the mask has {channels} channels, but needs one; pass the channel of the class that you want"
        )
    if channels in (2, 4):
        # An alpha that is even says nothing, unless the image is a cut-out of nothing or of everything.
        alpha = small[..., -1:]
        if alpha.min() < alpha.max() or not alpha.any() or (channels == 4 and not is_grey(small)):
            return alpha
    if channels > 2 and not is_grey(small):
        raise InputError("the mask is a colour picture; pass a grey mask, or a cut-out with an alpha channel")
    return small[..., 1:2] if channels > 2 else small[..., :1]


def _opaque_value(mask: np.ndarray) -> float:
    low, high = float(mask.min()), float(mask.max())
    if not math.isfinite(high - low):
        raise InputError("the mask holds NaN or infinity; replace them, as with numpy.nan_to_num")
    if mask.dtype.kind == "f":
        if low >= -_OVERSHOOT and high <= 1 + _OVERSHOOT:
            return 1
        # Ringing stays near an edge, but most of a background's logits are below 0.
        if low >= -255 * _OVERSHOOT and 128 <= high <= 255 * (1 + _OVERSHOOT) and np.mean(sparse(mask) < -2) < 0.25:
            return 255
    elif low >= 0 and high <= 65535:
        if mask.dtype.kind == "b" or (0 < high < 32 and np.isin(sparse(mask), (0, high)).all()):
            return max(1, high)  # The number of a class.
        if mask.dtype.itemsize == 1:
            return full_scale(mask.dtype)
        return 255 if high == 255 or (high < 255 and mask.dtype != np.uint16) else min(65535, full_scale(mask.dtype))
    raise InputError(
        f"the mask's values run from {low:.3g} to {high:.3g}, not from 0 to 1; "
        "if they are logits, pass their sigmoid, 1 / (1 + exp(-logits))"
    )


def _unit_plane(mask: np.ndarray, opaque: float, largest: Shape) -> np.ndarray:
    """The mask in 0..1. One that is already enlarged is first shrunk in its own dtype, to spare memory."""
    return np.divide(_within(mask[..., 0], largest), opaque, dtype=np.float32).clip(0, 1)


def _snapped(alpha: np.ndarray) -> np.ndarray:
    """What is within `_FAINT` of clear or opaque becomes so. Beyond twice that, nothing changes."""
    return np.maximum(np.minimum(alpha, 2 * (alpha - _FAINT)), 2 * (alpha + _FAINT) - 1).clip(0, 1)


def _amplitude(estimate: np.ndarray, stage: str) -> np.ndarray:
    """It is 0 where all is clear, or all is opaque, for as far as the stage may move an edge."""
    near = blur(estimate[:1], [1] * {COARSE: 25, FINE: 7, LAST: 3}[stage])
    near *= 1 - near
    return np.clip(40 * near, 0, 0.25, out=near)


MASK = Cascade(
    windows={
        COARSE: (Window(2, 1), Window(3, 3), Window(3, 8)),
        FINE: (Window(1, 2), Window(2, 4)),
        LAST: (Window(1, 2),),
    },
    amplitude=_amplitude,
    unit=0.25,
    bounded=True,
)
