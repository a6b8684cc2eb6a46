"""Finds the opacity in a mask as tools leave it: grey, a cut-out, logits, ids, coloured or plotted."""

import math
from typing import NamedTuple

import numpy as np

from glup.errors import InputError
from glup.methods.white import NEVER, full_scale, white_of

from .values import is_grey, sparse

# A cubic resize takes probabilities this far past 0 and 1.
_OVERSHOOT = 0.3
# Data sets mark the unlabelled rim of their ids with this.
_VOID = 255
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
# In 8-bit levels: the most that a channel of black has in a lossy file, and the side of a bin of colours.
_BLACK, _BIN = 24, 32


class Opacity(NamedTuple):
    plane: np.ndarray
    """(h, w), of the mask's own dtype unless that held logits."""
    opaque: float
    notes: tuple[str, ...] = ()


def read_mask(small: np.ndarray, *, logits: bool = False, opaque: float | None = None) -> Opacity:
    """`opaque` is given where it is known, as from a clip's other frames. The values are then opacities."""
    small = np.atleast_3d(small)
    if logits:
        plane = _probabilities(small)
        return Opacity(
            plane, 1, () if plane.max() >= 0.5 else ("no logit is above 0, so the result is empty or nearly so",)
        )
    if small.dtype.kind == "f" and not math.isfinite(float(small.max()) - float(small.min())):
        raise InputError("the mask holds NaN or infinity; replace them, as with numpy.nan_to_num")
    plane, notes = _one_channel(small)
    if opaque is not None:
        return Opacity(plane, opaque, notes)
    if (subject := _subject_of_ids(plane)) is not None:
        return Opacity(*subject, notes)
    opaque, high = _opaque_value(plane), float(plane.max())
    if plane.min() < high < opaque / 2:
        notes += (f"the mask's values reach only {high:.3g} of {opaque:g}, so the result is empty or nearly so",)
    return Opacity(plane, opaque, notes)


def looks_like_mask(small: np.ndarray) -> bool:
    """Whether an image is grey or a cut-out, and is mostly clear or opaque, with some of each."""
    small = sparse(np.atleast_3d(small))
    try:
        plane, opaque, notes = read_mask(small)
    except InputError:
        return False
    clear, solid = np.mean(plane < 0.06 * opaque), np.mean(plane > 0.94 * opaque)
    return bool(not notes and min(clear, solid) > 0.002 and clear + solid > 0.7)


def _probabilities(logits: np.ndarray) -> np.ndarray:
    if logits.shape[2] > 1:
        raise InputError(f"the logits have {logits.shape[2]} channels, but need one; pass those of one mask")
    if logits.dtype.kind in "bu":
        raise InputError(f"the mask holds {logits.dtype}, which can't be negative as logits are; leave out logits")
    if np.isnan(logits).any():
        raise InputError("the logits hold NaN; replace them, as with numpy.nan_to_num")
    dtype = logits.dtype if logits.dtype.kind == "f" else np.float32
    return (0.5 + 0.5 * np.tanh(0.5 * logits[..., 0].astype(np.float32))).astype(dtype)


def _one_channel(small: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    channels = small.shape[2]
    if channels > 4:
        raise InputError(
            f"the mask has {channels} channels, but needs one; pass the channel of the class that you want"
        )
    # An alpha that is even says nothing, unless the image is a cut-out of nothing or of everything.
    alpha = small[..., -1] if channels in (2, 4) else None
    if alpha is not None and (alpha.min() < alpha.max() or not alpha.any()):
        return alpha, ()
    if channels < 3 or not _has_colour(small):
        return small[..., int(channels > 2)], ()
    white = white_of(small[..., :3], NEVER)
    colours = np.multiply(small[..., :3], 255 / white, dtype=np.float32)
    if (found := _subject_of_colours(colours)) is not None:
        plane = found[0] * np.float32(white)
        return (plane if small.dtype.kind == "f" else np.rint(plane)).astype(small.dtype), found[1:]
    if alpha is not None:
        return alpha, ("the mask is a colour picture with no transparency, so all of the photo is its subject",)
    raise InputError("the mask is a colour picture; pass a grey mask, or a cut-out with an alpha channel")


def _has_colour(small: np.ndarray) -> bool:
    """However small the coloured part is."""
    red, green, blue = small[..., :3].transpose(2, 0, 1)
    highest = np.maximum(np.maximum(red, green), blue)
    spread = highest.astype(np.float32) - np.minimum(np.minimum(red, green), blue)
    return not is_grey(small) or bool(spread.max() > 0.2 * max(float(highest.max()), white_of(small, NEVER) / 4))


def _subject_of_colours(colours: np.ndarray) -> tuple[np.ndarray, str] | None:
    """The opacity in 0..1 of all that isn't background, and a line that says so. None for a photo.

    The background is black, or the dark end of a colour map that grows lighter, as Matplotlib's default does.
    """
    bins = (colours // _BIN).clip(0, 255 // _BIN).astype(np.int32) @ (256 // _BIN) ** np.arange(3, dtype=np.int32)
    counts = np.bincount(bins.ravel())
    ranked = np.argsort(-counts)[: np.count_nonzero(counts)]
    steps = np.abs(np.diff(sparse(colours, 1 << 18), axis=1)).max(axis=2) if colours.shape[1] > 1 else np.zeros(1)
    if counts[ranked[:24]].sum() < 0.85 * bins.size or np.mean(steps < 1.5) < 0.6:
        return None
    common = [np.median(colours[bins == each], axis=0) for each in ranked[:8] if counts[each] > 1e-3 * bins.size]
    background, luma = min(common, key=lambda colour: colour @ _LUMA), colours @ _LUMA
    if background.max() < _BLACK:
        distance = colours.max(axis=2) - background.max()
        distance /= _least_solid(colours, distance)
    elif background @ _LUMA < 50 < luma.max() - 100 and np.mean(colours.min(axis=2) > 240) < 1e-3:
        distance = (luma - background @ _LUMA) / (luma.max() - background @ _LUMA)
    else:
        named = [_hex(colour) for colour in [*common, colours[bins == ranked[min(1, len(ranked) - 1)]][0]]]
        raise InputError(
            f"the mask is a colour picture of {' and '.join(list(dict.fromkeys(named))[:4])}, and it is unclear which "
            "is the background; save it in grey with a white subject, without a plot's margins"
        )
    levels = np.rint(255 * distance.clip(0, 1)).astype(np.uint8)
    opacity = (levels > 0).astype(np.float32) if _are_ids(levels) else levels / np.float32(255)
    return opacity, f"the mask is in colours, and all that isn't {_hex(background)} is taken for its subject"


def _least_solid(colours: np.ndarray, distance: np.ndarray) -> float:
    """How bright a colour on black must be to count as opaque: as bright as the darkest subject's own.

    A subject's rim has its hue, so each hue's brightest pixels are its own colour.
    """
    bright = distance > max(2 * _BLACK, 0.2 * distance.max())
    if not bright.any():
        return float(distance.max()) or 1
    hues = np.rint(2 * colours[bright] / colours[bright].max(axis=1, keepdims=True)).astype(int) @ [1, 3, 9]
    common = np.flatnonzero(np.bincount(hues) >= 0.05 * len(hues))
    return min((float(np.quantile(distance[bright][hues == hue], 0.7)) for hue in common), default=distance.max())


def _hex(colour: np.ndarray) -> str:
    return "#" + bytes(np.rint(colour).clip(0, 255).astype(np.uint8)).hex()


def _subject_of_ids(plane: np.ndarray) -> tuple[np.ndarray, float] | None:
    """For the numbers of classes or of instances: a plane in which all but 0 has one value, and that value."""
    low, high = float(plane.min()), float(plane.max())
    if plane.dtype.kind == "b" or low < 0 or high <= 1 or high in (65535, low):
        return (plane, high) if 0 < low == high < 32 and plane.dtype.kind != "f" else None
    if plane.dtype.kind == "f" and (sparse(plane) % 1).any():
        return None
    if 0.9 * _VOID <= high <= _VOID:  # Unless it is a rim around ids, it is a mask's white.
        ids, rim = np.count_nonzero((plane > 0) & (plane < _VOID // 4)), np.count_nonzero(plane >= _VOID // 4)
        if 2 * rim > ids or rim > np.count_nonzero(plane == _VOID):
            return None
    if low > 0:
        if high >= 32 or not _are_ids(plane - plane.min()):
            return None
        named = ", ".join(f"{value:g}" for value in np.unique(plane)[:6])
        raise InputError(f"the mask holds the ids {named} and no 0, so its background is unclear; pass ids == SUBJECT")
    if not _are_ids(plane):
        return None
    if plane.min(where=plane > 0, initial=plane.max()) == high:
        return plane, high
    opaque = 1 if plane.dtype.kind == "f" else full_scale(plane.dtype) if plane.dtype.itemsize <= 2 else 255
    return (plane > 0) * plane.dtype.type(opaque), opaque


def _are_ids(plane: np.ndarray) -> bool:
    """Each id fills a patch, where a soft edge's values stand alone. And ids border on 0, where a faint mask's nest."""
    corner = plane[:-1, :-1]
    flat = (corner == plane[1:, :-1]) & (corner == plane[:-1, 1:]) & (corner == plane[1:, 1:])
    turns = plane[:, 1:] != plane[:, :-1]
    before, after = plane[:, :-1][turns], plane[:, 1:][turns]
    if not len(before):
        return len(np.unique(plane[:, 0])) == 2
    values = np.union1d(before, after)
    if len(values) <= 2:
        return True
    in_patches = np.isin(values, corner[flat & np.pad(turns[:-1, 1:], ((0, 0), (0, 1)))])
    outline = np.concatenate([before[after == 0], after[before == 0]])
    return bool(in_patches.mean() > 0.7 and len(outline) and np.mean(outline > values[values > 0][0]) > 0.02)


def _opaque_value(mask: np.ndarray) -> float:
    low, high = float(mask.min()), float(mask.max())
    if mask.dtype.kind == "f":
        if low >= -_OVERSHOOT and high <= 1 + _OVERSHOOT:
            return 1
        # Ringing stays near an edge, but most of a background's logits are below 0.
        if low >= -255 * _OVERSHOOT and 128 <= high <= 255 * (1 + _OVERSHOOT) and np.mean(sparse(mask) < -2) < 0.25:
            return 255
    elif low >= 0 and high <= 65535:
        if mask.dtype.kind == "b" or high == 1:
            return 1
        if mask.dtype.itemsize == 1:
            return full_scale(mask.dtype)
        # Eight bits are often saved in sixteen, as they are.
        return (
            255
            if high <= 255 and (high or mask.dtype != np.uint16)
            else min(white_of(np.full((1, 1), high, np.uint16)), full_scale(mask.dtype))
        )
    raise InputError(
        f"the mask's values run from {low:.3g} to {high:.3g}, not from 0 to 1; "
        "if they are logits, say so with logits=True, or --logits"
    )
