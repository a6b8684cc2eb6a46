"""The steps from a photo and its edit to the full-size result."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from glup.backends.cpu.shrink import scan
from glup.backends.grid import Grid
from glup.backends.rows import Drawing, Rows
from glup.backends.taps import cell_means
from glup.errors import InputError, Note
from glup.kinds.box import Box
from glup.kinds.enlarged import Enlarged
from glup.kinds.mask_reading import read_mask
from glup.methods.white import full_scale

from .alignment import RELATED
from .features import softened
from .grain import Grain
from .judging import ALL_NEW, Model, judge_into
from .lines import renew_lines
from .locating import OVERVIEW_WIDTH, locate
from .margins import carry_on
from .opacity import opacity
from .pairing import Pair
from .pictures import UnitImage, check_form
from .planes import assembled, grey, source_of
from .rendering import Levels, Renderer
from .sharpening import doubled
from .stitching import Permission, Stitch
from .tint import Tint
from .unchanged import restore_unchanged
from .warping import Warped, centres

# With this likeness to the whole photo, an edit is not looked for anywhere else.
_SURE = 24.0
# An editor's own drift takes less than the first share off one side, and less than the second off the other.
_DRIFT = 0.1, 0.25
# An edit that passes the photo by this share of a side was extended on purpose.
_EXTENDED = 0.04
# A tint that is stronger than this may have been wanted.
_NOTABLE_TINT = 12 / 255


def restore_edit(
    photo: Rows,
    edited: np.ndarray,
    *,
    region: Box | None = None,
    within: np.ndarray | None = None,
    extend: bool = False,
    enlarged: np.ndarray | None = None,
    dtype: DTypeLike | None = None,
) -> Enlarged:
    """Brings a generative edit back to the full-size photo.

    All images are (H, W, C), grey or colour and with or without alpha, of uint8, uint16 or floats. `edited` may have
    any size, and shows the `region` of the photo, which is looked for unless it is given. It changes only what the
    mask `within` allows. With `extend` the result also holds what the edit shows beyond the photo. `enlarged` is
    `edited` as another upscaler enlarged it, and supplies the new content.

    The result has the edit's dtype unless `dtype` is given. With the photo's, it has the photo's white and all of its
    precision. It has the edit's channels, but keeps the photo's colours if a part of that is to stay as it is.
    Its `changes` say how much of each pixel counted as new content.
    """
    check_form(photo, "the photo")
    check_form(edited, "the edit")
    whole = Box.around(photo.shape)
    permission, notes = None, list[str]()
    if within is not None:
        plane, opaque, guesses = read_mask(within)
        permission, notes = Permission.of(plane, opaque, whole, region), [*guesses]
    pair = Pair(photo, edited, region or whole)
    found = None if region else _elsewhere(photo, pair)
    if found:
        pair = Pair(photo, edited, found)
    stitch, canvas = Stitch(whole, pair.view, permission), _canvas(pair, whole, extend)
    is_extended = max(np.divide(pair.extent.joined(whole).shape, whole.shape)) > 1 + _EXTENDED
    is_partial = pair.view != whole or permission is not None
    tint = pair.tint(stitch) if is_partial or is_extended or canvas != whole else None

    source = pair.edit
    if enlarged is not None:
        source = UnitImage.of(enlarged, "the enlargement", pair.edit).within((region or found or whole).shape)
        _check_enlargement(source, pair.edit)
    enlargement = Warped(source.colours, source.shape, pair.to_edit)
    if enlarged is None and pair.is_enlarged:
        enlargement = Warped(doubled(source.colours), (2 * source.shape[0], 2 * source.shape[1]), pair.to_edit)

    models = _models(pair, tint)
    shares = Model.of(models.source(*map(range, models.shape))).new
    grain = Grain.none()
    if canvas != whole or shares.any():
        ratio = math.sqrt(pair.view.area / pair.window.area * math.prod(pair.edit.shape) / math.prod(source.shape))
        grain = Grain.lacking(pair.view.shape, pair.patches, source, ratio, partial(_is_new, pair, shares))

    stored = edited.dtype if dtype is None else np.dtype(dtype)
    channels = edited.shape[2] + 2 * (is_partial and edited.shape[2] <= 2 < photo.shape[2])
    alpha = partial(opacity, pair.edit, pair.to_edit, pair.shrunk) if pair.edit.has_alpha else None
    levels = _levels(pair.reduced, pair.whole, stored)
    renderer = Renderer(photo, canvas, stitch, models, _beyond(pair, tint), enlargement, grain, alpha, levels)
    pixels = Drawing((*canvas.shape, channels), stored, renderer.fill)
    changes = Drawing((*canvas.shape, 1), np.dtype(np.uint8), renderer.fill_changes)

    report = str(pair.drift)
    if is_extended and not extend:
        notes.append(
            Note(f"the edit reaches beyond the photo, to {pair.extent}; that is cut off, unless you give `extend`")
        )
    elif canvas != whole:
        report += f"; the photo lies at {Box.around(whole.shape).placed(canvas, canvas.shape)} of the result"
    elif found:
        notes.append(
            Note(f"the edit shows the box {pair.extent} of the photo, so it is put there; `region` overrides that")
        )
    if pair.likeness < RELATED:
        notes.append(f"the edit's edges match none in the box {region}, but it is put there; check `region`")
    if permission and not permission.values.any():
        notes.append("the mask of `within` is clear all over, so the edit changes nothing")
    if tint and tint.size > _NOTABLE_TINT:
        notes.append(
            Note(f"the edit's colours are {255 * tint.size:.0f} levels off the photo's, which is undone as a tint")
        )
    elif tint and tint.size > 1 / 255:
        report += f"; its tint of {255 * tint.size:.0f} levels is taken off"
    return Enlarged(pixels, tuple(notes), report, changes, canvas if canvas != whole else None)


def _elsewhere(photo: Rows, pair: Pair) -> Box | None:
    """The box of an edit that was paired with the whole photo, if it shows only a part or much more."""
    whole, found = pair.view, None
    if pair.alignment.likeness < _SURE:
        overview = pair.reduced
        if min(np.divide(overview.shape, whole.shape)) < min(1, 0.8 * OVERVIEW_WIDTH / whole.shape[1]):
            shape = Grid.covering(whole.shape, max(1, whole.shape[1] / OVERVIEW_WIDTH)).small_shape
            overview = UnitImage(scan(photo, cell_means(whole.shape, shape))[0], overview.white)
        best = locate(overview, whole.shape, pair.whole)
        # The thorough look at the whole photo is slow, so it is spared where a part matches beyond doubt.
        if best and (best.likeness > 1.1 * _SURE or best.likeness > 1.1 * pair.likeness):
            if best.rival:
                raise InputError(
                    f"the edit fits both at {best.box} and at {best.rival}; give the right box as `region`"
                )
            found = best.box
    if not found and pair.likeness < RELATED:
        raise InputError(
            "the edit doesn't look like an edit of this photo: their edges match nowhere; check that it is the right "
            "pair and that neither was turned or mirrored, and if it shows only a part, give that box as `region`"
        )
    box = found or pair.extent
    shown = box.within(whole)
    if all(np.sort(1 - np.divide(shown.shape, whole.shape)) < _DRIFT) and (
        not found or (box.area < (1 + _EXTENDED) * shown.area and pair.likeness >= RELATED)
    ):
        return None
    # A new light on most of the photo is carried on into the rest.
    if not found and pair.tint(Stitch(whole, shown, None)) is None:
        return None
    # A side that all but touches the photo's border was cut there.
    slack = 1 + 0.005 * max(box.shape)
    return Box(*(border if abs(side - border) <= slack else side for side, border in zip(box, whole, strict=True)))


def _canvas(pair: Pair, photo: Box, extend: bool) -> Box:
    if not extend:
        return photo
    # Less than one of the edit's pixels is the error of the alignment.
    slack, extent = math.sqrt(pair.view.area / pair.window.area), pair.extent
    canvas = Box(
        *(side if abs(side - own) > slack else own for side, own in zip(extent.joined(photo), photo, strict=True))
    )
    for axis in 0, 1:
        if canvas.shape[axis] > photo.shape[axis] and pair.view.shape[1 - axis] < 0.97 * photo.shape[1 - axis]:
            raise InputError(
                f"the edit lies at {extent}, so it would extend only a part of one side of the photo; "
                "outpaint the whole side, or leave out `extend`"
            )
    return canvas


def _models(pair: Pair, tint: Tint | None) -> Warped:
    """The models of the edit's samples, and of as many more around them as it takes to cover the view."""
    frame, reached, small, colours = pair.frame, pair.reached.slices(pair.frame), pair.small.copy(), pair.colours
    if tint:
        colours = assembled(tint.removed(small[:, *reached], colours), colours.shape)
    small[:, *reached] = softened(small[:, *reached], colours)
    models = np.empty((13, *frame.shape), np.float32)
    judge_into(models[:, *reached], small[:, *reached], colours)
    lines = renew_lines(models[:, *reached], pair.small[:, *reached], colours)
    restore_unchanged(models[:, *reached], small[:, *reached], colours, lines)
    carry_on(models, small, colours, reached)
    if tint:  # The enlargement is still tinted.
        models[:3, *reached] += models[12, *reached] * (colours - pair.colours)
    scale, corner = np.divide(pair.samples.shape, frame.shape), np.divide(frame[1::-1], frame.shape)
    return Warped(source_of(models), frame.shape, pair.to_samples.then(scale, -corner))


def _beyond(pair: Pair, tint: Tint | None) -> Warped:
    """The models for what lies beyond the photo, where all is new."""
    shape, measured = pair.edit.shape, pair.reached.placed(Box.around(pair.samples.shape), pair.window.shape)
    corner = np.add(pair.window[1::-1], measured[1::-1])

    def source(*area: range) -> np.ndarray:
        models = np.tile(ALL_NEW, (1, *map(len, area)))
        if tint:
            ys, xs = (
                (centres(span, 1) - first) / side
                for span, first, side in zip(area, corner, measured.shape, strict=True)
            )
            models[:3] = tint.correction(pair.edit.colours(*area), ys, xs)
        return models

    return Warped(source, shape, pair.to_edit)


def _is_new(pair: Pair, shares: np.ndarray, places: np.ndarray) -> np.ndarray:
    """For (2, n) places, as shares of the whole edit's sides."""
    in_window = (places.T * pair.edit.shape - pair.window[1::-1]) / pair.window.shape
    index = np.floor(in_window * pair.samples.shape - pair.frame[1::-1]).astype(np.int64)
    inside = index.clip(0, np.subtract(shares.shape, 1))
    return (shares[*inside.T] > 0.9) | (index != inside).any(axis=1)


def _check_enlargement(enlargement: UnitImage, edit: UnitImage) -> None:
    shape = Grid.within(np.minimum(enlargement.shape, edit.shape).tolist(), 64 * 64).small_shape
    own, other = (grey(picture.within(shape).whole()) for picture in (enlargement, edit))
    # Upscalers shift the tones a little, and those that work by diffusion redraw the detail.
    if np.std(own - other) > 0.02 + 0.4 * np.std(other):
        raise InputError("the enlargement doesn't show the edit; enlarge the edit as it is, without cropping it")


def _levels(photo: UnitImage, edit: UnitImage, dtype: np.dtype[Any]) -> Levels:
    if dtype.kind != "f" and dtype not in (np.uint8, np.uint16):
        raise InputError(f"an edit can't be held as {dtype}; choose uint8, uint16 or a float for the dtype")
    white = next((each.white for each in (edit, photo) if each.pixels.dtype == dtype), full_scale(dtype))
    # Floats that keep within 0..1 stay so, and any others keep their highlights.
    floats = next((each.pixels for each in (edit, photo) if each.pixels.dtype.kind == "f"), None)
    bounded = dtype.kind != "f" or floats is None or (floats.min() >= 0 and floats.max() <= 1)
    low, high = (0.0, full_scale(dtype)) if bounded else (-np.inf, np.inf)
    return Levels(float(photo.white), float(white), low, high)
