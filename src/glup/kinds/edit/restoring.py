"""The steps from a photo and its edit to the full-size result."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from glup.backends.grid import Grid
from glup.errors import InputError

from .alignment import align
from .drift import Drift
from .evidence import softened
from .grain import Grain
from .judging import Model, judge_into
from .margins import carry_on
from .opacity import opacity
from .pictures import Picture
from .planes import assembled, by_tiles, grey, pooled, source_of
from .rendering import render
from .sharpening import doubled
from .unchanged import settle
from .warping import Layer, Mesh, centres

# A larger edit is judged at this size. Its new content still comes from all of its pixels.
_MOST_SAMPLES = 1_700_000
# Below this ratio an image is read as it is, not at twice its size.
_LEAST_DOUBLED = 1.25


@dataclass(frozen=True)
class RestoredEdit:
    """`pixels` has the photo's size, and the edit's dtype and channels. `str(drift)` is one line for the user."""

    pixels: np.ndarray
    drift: Drift
    _new: Layer

    def changes(self) -> np.ndarray:
        """How much of each pixel counted as new content, from 0 to 255, as (H, W) uint8."""
        height, width = self.pixels.shape[:2]
        shares = np.empty((height, width), np.uint8)

        def tile(rows: range, columns: range) -> None:
            [new] = self._new.at(centres(rows, height), centres(columns, width))
            shares[rows.start : rows.stop, columns.start : columns.stop] = new.clip(0, 1) * 255 + 0.5

        by_tiles(tile, shares.shape, (256, 1024))
        return shares


def restore_edit(
    photo: np.ndarray, edited: np.ndarray, *, enlarged: np.ndarray | None = None, out: np.ndarray | None = None
) -> RestoredEdit:
    """Brings a generative edit back to the full-size photo.

    All images are (H, W, C), grey or colour and with or without alpha, of uint8, uint16 or floats. `edited` may have
    any size. `enlarged` is `edited` as another upscaler enlarged it, and supplies the new content. `out` takes the
    result, and must have the photo's height and width, and the edit's channels and dtype.
    """
    if out is None:
        out = np.empty((*photo.shape[:2], edited.shape[2]), edited.dtype)
    original = Picture.of(_apart(photo, out), "the photo")
    whole = Picture.of(_apart(edited, out), "the edit", original)
    edit = whole.within(original.shape)
    supplied = None
    if enlarged is not None:
        supplied = Picture.of(_apart(enlarged, out), "the enlargement", edit).within(original.shape)
        _check_enlargement(supplied, edit)

    samples = edit.within(Grid.within(edit.shape, _MOST_SAMPLES).small_shape)
    reduced = original.within((2 * samples.shape[0], 2 * samples.shape[1]))
    to_photo = align(reduced, samples, whole.shape[1] * original.shape[0] / (whole.shape[0] * original.shape[1]))
    to_edit = to_photo.inverse()
    fineness = 2 if _is_much_larger(original, samples) else 1
    models = _models(Layer(reduced.colours, reduced.shape, to_photo), samples, to_edit, fineness)
    shares = Model.of(models.source(*map(range, models.shape))).new.copy()

    def is_new(places: np.ndarray) -> np.ndarray:
        sides = np.reshape(shares.shape, (2, 1))
        return shares[*(models.mesh.at(to_photo.at(places)) * sides).astype(np.int64).clip(0, sides - 1)] > 0.9

    source = supplied or edit
    enlargement = Layer(source.colours, source.shape, to_edit)
    if not supplied and _is_much_larger(original, edit):
        enlargement = Layer(doubled(edit.colours), (2 * edit.shape[0], 2 * edit.shape[1]), to_edit)
    grain = Grain.lacking(original, source, is_new) if shares.any() else Grain.none()
    alpha = opacity(original, edit, to_edit) if edit.has_alpha else None
    render(original, models, enlargement, grain, alpha, Picture(out, edit.white), _limits(whole.pixels))
    return RestoredEdit(out, Drift(to_photo, original.shape), models._replace(source=source_of(shares[None])))


def _models(photo: Layer, edit: Picture, to_edit: Mesh, fineness: int) -> Layer:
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
    settle(models[:, *reached], small[:, *reached], colours)
    carry_on(models, small, colours, reached)
    return Layer(
        source_of(models),
        shape,
        to_edit.then(np.divide(edit.shape, shape), [-span.start / len(span) for span in frame]),
    )


def _is_much_larger(photo: Picture, edit: Picture) -> bool:
    return math.prod(photo.shape) >= _LEAST_DOUBLED**2 * math.prod(edit.shape)


def _check_enlargement(enlargement: Picture, edit: Picture) -> None:
    shape = Grid.within(np.minimum(enlargement.shape, edit.shape).tolist(), 64 * 64).small_shape
    own, other = (grey(picture.within(shape).whole()) for picture in (enlargement, edit))
    # Upscalers shift the tones a little, and those that work by diffusion redraw the detail.
    if np.std(own - other) > 0.02 + 0.4 * np.std(other):
        raise InputError("the enlargement doesn't show the edit; enlarge the edit as it is, without cropping it")


def _apart(image: np.ndarray, out: np.ndarray) -> np.ndarray:
    return image.copy() if np.may_share_memory(image, out) else image


def _limits(edited: np.ndarray) -> tuple[float, float]:
    if edited.dtype.kind != "f":
        return 0, np.iinfo(edited.dtype).max
    return (0, 1) if edited.min() >= 0 and edited.max() <= 1 else (-np.inf, np.inf)
