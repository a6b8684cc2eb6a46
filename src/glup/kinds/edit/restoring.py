"""The steps from a photo and its edit to the full-size result."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from glup.backends.cpu.shrink import scan
from glup.backends.grid import Grid
from glup.backends.rows import Drawing, Rows
from glup.backends.taps import cell_means
from glup.errors import InputError
from glup.kinds.tiles import by_tiles
from glup.methods.white import full_scale

from .alignment import align
from .drift import Drift
from .features import softened
from .grain import Grain, patch_sampling
from .judging import Model, judge_into
from .margins import carry_on
from .opacity import opacity
from .pictures import UnitImage, check_form
from .planes import assembled, grey, pooled, source_of
from .rendering import Levels, render
from .sharpening import doubled
from .unchanged import restore_unchanged
from .warping import Mesh, Warped, centres

# A larger edit is judged at this size. Its new content still comes from all of its pixels.
_MOST_SAMPLES = 1_700_000
# Below this ratio an image is read as it is, not at twice its size.
_LEAST_DOUBLED = 1.25


class RestoredEdit(NamedTuple):
    pixels: Drawing  # Of the photo's size, with the edit's channels.
    drift: Drift  # As a string, it is one line for the user.
    changes: Drawing  # How much of each pixel counted as new content, in one channel of uint8.


def restore_edit(
    photo: Rows, edited: np.ndarray, *, enlarged: np.ndarray | None = None, dtype: DTypeLike | None = None
) -> RestoredEdit:
    """Brings a generative edit back to the full-size photo.

    All images are (H, W, C), grey or colour and with or without alpha, of uint8, uint16 or floats. `edited` may have
    any size. `enlarged` is `edited` as another upscaler enlarged it, and supplies the new content. The result has the
    edit's dtype unless `dtype` is given. With the photo's, it has the photo's white and all of its precision.
    """
    check_form(photo, "the photo")
    check_form(edited, "the edit")
    full = photo.shape[0], photo.shape[1]
    shape = min(full[0], edited.shape[0]), min(full[1], edited.shape[1])
    judged = Grid.within(shape, _MOST_SAMPLES).small_shape
    both_have_alpha = photo.shape[2] % 2 == edited.shape[2] % 2 == 0
    sizes = [tuple(map(min, full, (2 * judged[0], 2 * judged[1]))), *[shape] * both_have_alpha]
    photo = photo[: full[0]] if sizes[0] == full else photo
    patches, *copies = scan(photo, patch_sampling(full), *(cell_means(full, size) for size in sizes))

    reduced, whole = _pictures(copies[0], edited)
    edit, supplied = whole.within(full), None
    if enlarged is not None:
        supplied = UnitImage.of(enlarged, "the enlargement", edit).within(full)
        _check_enlargement(supplied, edit)
    samples = edit.within(judged)
    to_photo = align(reduced, samples, whole.shape[1] * full[0] / (whole.shape[0] * full[1]))
    to_edit = to_photo.inverse()
    fineness = 2 if _is_much_larger(full, judged) else 1
    models = _models(Warped(reduced.colours, reduced.shape, to_photo), samples, to_edit, fineness)
    shares = Model.of(models.source(*map(range, models.shape))).new.copy()

    def is_new(places: np.ndarray) -> np.ndarray:
        sides = np.reshape(shares.shape, (2, 1))
        return shares[*(models.mesh.at(to_photo.at(places)) * sides).astype(np.int64).clip(0, sides - 1)] > 0.9

    source = supplied or edit
    enlargement = Warped(source.colours, source.shape, to_edit)
    if not supplied and _is_much_larger(full, shape):
        enlargement = Warped(doubled(edit.colours), (2 * shape[0], 2 * shape[1]), to_edit)
    grain = Grain.lacking(full, UnitImage(patches, reduced.white), source, is_new) if shares.any() else Grain.none()
    alpha = partial(opacity, edit, to_edit, UnitImage(copies[-1], reduced.white)) if edit.has_alpha else None
    stored = edited.dtype if dtype is None else np.dtype(dtype)
    fill = partial(render, photo, models, enlargement, grain, alpha, _levels(reduced, whole, stored))
    changes = Drawing(
        (*full, 1), np.dtype(np.uint8), partial(_draw_shares, models._replace(source=source_of(shares[None])), full)
    )
    return RestoredEdit(Drawing((*full, edited.shape[2]), stored, fill), Drift(to_photo, full), changes)


def _pictures(photo: np.ndarray, edited: np.ndarray) -> tuple[UnitImage, UnitImage]:
    """The white of 16 bits is in doubt, so the other image is asked."""
    if photo.dtype == np.uint16 != edited.dtype:
        edit = UnitImage.of(edited, "the edit")
        return UnitImage.of(photo, "the photo", edit), edit
    original = UnitImage.of(photo, "the photo")
    return original, UnitImage.of(edited, "the edit", original)


def _draw_shares(new: Warped, full: tuple[int, int], top: int, out: np.ndarray) -> None:
    def tile(rows: range, columns: range) -> None:
        [shares] = new.at(centres(range(top + rows.start, top + rows.stop), full[0]), centres(columns, full[1]))
        out[rows.start : rows.stop, columns.start : columns.stop, 0] = shares.clip(0, 1) * 255 + 0.5

    by_tiles(tile, out.shape, (256, 1024))


def _models(photo: Warped, edit: UnitImage, to_edit: Mesh, fineness: int) -> Warped:
    """The models of the edit's samples, and of as many more around them as it takes to cover the photo."""
    nodes = to_edit.nodes * np.reshape(edit.shape, (2, 1, 1))
    frame = [range(round(axis.min()), max(round(axis.min()) + 1, round(axis.max()))) for axis in nodes]
    within = [range(max(0, span.start), min(size, span.stop)) for span, size in zip(frame, edit.shape, strict=True)]
    reached = tuple(
        slice(part.start - span.start, part.stop - span.start) for part, span in zip(within, frame, strict=True)
    )
    shape = len(frame[0]), len(frame[1])

    def seen(*area: range) -> np.ndarray:
        ys, xs = (
            centres(range(fineness * (whole.start + span.start), fineness * (whole.start + span.stop)), fineness * size)
            for span, whole, size in zip(area, frame, edit.shape, strict=True)
        )
        return pooled(photo.at(ys, xs), fineness)

    small, colours = (
        assembled(seen, (3, *shape)),
        edit.whole()[:, within[0].start : within[0].stop, within[1].start : within[1].stop],
    )
    small[:, *reached] = softened(small[:, *reached], colours)
    models = np.empty((13, *shape), np.float32)
    judge_into(models[:, *reached], small[:, *reached], colours)
    restore_unchanged(models[:, *reached], small[:, *reached], colours)
    carry_on(models, small, colours, reached)
    return Warped(
        source_of(models),
        shape,
        to_edit.then(np.divide(edit.shape, shape), [-span.start / len(span) for span in frame]),
    )


def _is_much_larger(shape: tuple[int, int], other: tuple[int, int]) -> bool:
    return math.prod(shape) >= _LEAST_DOUBLED**2 * math.prod(other)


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
