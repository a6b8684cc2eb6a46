"""The files that an edit is exported as, all at the photo's size."""

from collections.abc import Callable

import numpy as np

from glup.editor.marks import INSIDE, OUTSIDE, Marks
from glup.editor.matte import hardened
from glup.editor.photo import Photo
from glup.editor.state import Editor, Result, recoloured
from glup.editor.strokes import Layer
from glup.errors import InputError
from glup.files.conversion import change_depth
from glup.files.images import Picture, encode_image
from glup.files.metadata import Metadata
from glup.kinds.cutout import cut_out
from glup.operators.marks import BACKGROUND, FOREGROUND, UNKNOWN

JPEG_QUALITY = 95


def cutout(editor: Editor) -> Picture:
    """The subject with its estimated foreground colours, and the matte as alpha."""
    result = editor.finish()
    alpha = _cutout_alpha(result)
    colours = cut_out(_edited_pixels(result), alpha)[:][..., :3]
    return _like(editor.photo, result, colours, change_depth(_with_own_alpha(editor.photo, alpha), colours.dtype))


def matte(editor: Editor) -> Picture:
    alpha = _with_own_alpha(editor.photo, _cutout_alpha(editor.finish()))
    return Picture(change_depth(alpha, np.uint16), None, Metadata(resolution=editor.photo.metadata.resolution))


def edited(editor: Editor) -> Picture:
    result = editor.finish(cutout=False)
    return _like(editor.photo, result, _edited_pixels(result), editor.photo.alpha)


def trimap(editor: Editor) -> Picture:
    """White for the subject, black for the background, and grey where there is no stroke."""
    return Picture(np.array([UNKNOWN, BACKGROUND, FOREGROUND])[_marks(editor, "cutout").labels.clip(max=INSIDE)])


def scribbles(editor: Editor) -> Picture:
    """The colour strokes on a transparent layer. Those that keep a colour are painted in the photo's own."""
    marks = _marks(editor, "recolour")
    layer, kept = marks.palette()[marks.labels], marks.labels == OUTSIDE
    layer[kept] = np.insert(change_depth(editor.photo.pixels[kept], np.uint8), 3, 255, axis=1)
    return Picture(layer[..., :3], layer[..., 3], Metadata(profile=editor.photo.metadata.profile))


EXPORTS: dict[str, Callable[[Editor], Picture]] = {
    "cutout.png": cutout,
    "cutout.tif": cutout,
    "matte.png": matte,
    "matte.tif": matte,
    "edited.jpg": edited,
    "edited.png": edited,
    "edited.tif": edited,
    "trimap.png": trimap,
    "scribbles.png": scribbles,
}


def export(editor: Editor, name: str) -> bytes:
    """The contents of one of the `EXPORTS`."""
    picture = EXPORTS[name](editor)
    suffix = name[name.index(".") :]
    return encode_image(picture.pixels, suffix, picture, quality=JPEG_QUALITY if suffix == ".jpg" else None)


def _cutout_alpha(result: Result) -> np.ndarray:
    if result.cutout.matte is None:
        missing = "subject" if result.cutout.lacks == "inside" else "background"
        raise InputError(f"nothing is cut out yet; paint a stroke on the {missing} first")
    return hardened(result.cutout.matte.alpha, result.hardness)


def _edited_pixels(result: Result) -> np.ndarray:
    filtered, tint, share = result.filtered.whole(), result.recolour.tint, result.recolour.matte
    return recoloured(filtered, tint.colours.whole(), share.alpha if share else None) if tint else filtered


def _with_own_alpha(photo: Photo, alpha: np.ndarray) -> np.ndarray:
    return alpha if photo.alpha is None else alpha * change_depth(photo.alpha, np.float32)


def _like(photo: Photo, result: Result, colours: np.ndarray, alpha: np.ndarray | None) -> Picture:
    """A grey photo stays grey, and so keeps its profile, unless it was recoloured."""
    return Picture(colours[..., 0] if photo.is_grey and not result.recolour.tint else colours, alpha, photo.metadata)


def _marks(editor: Editor, layer: Layer) -> Marks:
    marks = Marks(editor.photo.shape)
    marks.draw(editor.history.current.on(layer))
    if not marks.labels.any():
        raise InputError(f"there are no {'cut-out' if layer == 'cutout' else 'colour'} strokes to export; paint some")
    return marks
