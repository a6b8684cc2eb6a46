"""Reads a small image as another tool left it: with a palette, with its channels first, or turned."""

from pathlib import Path

import numpy as np

from glup.engine.framing import Turn
from glup.engine.placement import channels_last, holds_channels_first, looks_channels_first
from glup.engine.request import Request
from glup.errors import InputError, Note
from glup.files.images import ImageFile, Picture
from glup.files.video.orientation import Orientation
from glup.jobs.guides import GuideFile, check_finite
from glup.jobs.options import Options

_MASK_NOTE = Note("the small image looks like a mask; --kind mask redraws its edges from the photo")
# Class maps use at most this many values, and ids in a grey file stay below it.
_MOST_CLASSES = 64
# For each of EXIF's numbers that turns: whether rows and columns swap, and the steps down and across after that.
_EXIF = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def open_target(path: Path, options: Options) -> ImageFile:
    """An edit is a photo, and is held to a photo's rules."""
    return (GuideFile if options.request.kind.is_photo else ImageFile)(path, options.pixel_limit)


def read_target(file: ImageFile, guide_shape: tuple[int, ...], request: Request) -> tuple[Picture, list[str]]:
    """The picture with its channels last, and any warnings."""
    warnings = []
    stored = file.read_array()
    if stored is not None and stored.ndim == 4 and len(stored) == 1 and request.kind.has_channels:
        stored = stored[0]
    axis = request.channel_axis
    if axis is None and stored is not None and request.kind.has_channels and holds_channels_first(stored, guide_shape):
        axis = 0
        warnings.append(_axis_warning(file, stored, "channels first, but written with them last"))
    if axis is not None:
        if stored is None:
            raise InputError(f"--channel-axis is for .npy files, and {file.name} is a {file.format.name}; leave it out")
        pixels = channels_last(stored.reshape(stored.shape[-3:]), axis, file.name)
        picture = Picture(np.array(pixels, pixels.dtype.newbyteorder("="), order="C"))
    else:
        picture = file.read_indices() if request.labels or request.kind.has_ids else file.read()
        if stored is not None and stored.ndim == 3 and looks_channels_first(stored.shape, guide_shape):
            moved = file.shape != stored.shape[:2]
            reading = "channels first, but written with them last" if moved else f"{len(stored)} rows high"
            warnings.append(_axis_warning(file, stored, reading))
    if request.kind.is_opacity:
        check_finite(picture.pixels, file.name)
    return picture, warnings


def _axis_warning(file: ImageFile, stored: np.ndarray, reading: str) -> str:
    return (
        f"{file.name} has shape {stored.shape}, and is read as {reading}; "
        "give --channel-axis 0 if its channels come first, or --channel-axis -1 if they come last"
    )


def suggestions(request: Request, picture: Picture, file: ImageFile | None = None) -> list[str]:
    """For a picture that the user has said nothing about. A clip's frames come without a file."""
    if request.kind.name or request.chosen("labels", "holes"):
        return []
    from glup.kinds.mask_reading import looks_like_mask

    if file and _looks_like_classes(picture.pixels, file.paletted):
        keeps = "its palette and indices" if file.paletted else "each one whole"
        flag = "--kind classes or --labels" if file.paletted or picture.pixels.ndim == 2 else "--labels"
        return [f"{file.name} looks like a map of classes, whose values will blend; {flag} keeps {keeps}"]
    return [_MASK_NOTE] if looks_like_mask(picture.stacked()) else []


def _looks_like_classes(pixels: np.ndarray, paletted: bool) -> bool:
    """A few values in flat regions, and not just the black and white of a mask."""
    if pixels.dtype.kind not in "iu" or min(pixels.shape[:2]) < 4:
        return False
    rows = np.atleast_3d(pixels)[:: max(1, len(pixels) // 64)]
    if rows.shape[2] > 3 or (rows[:, 1:] == rows[:, :-1]).all(axis=2).mean() < 0.8:
        return False
    values = np.unique(rows.reshape(-1, rows.shape[2]), axis=0)
    if np.ptp(values, axis=1).any():
        return 1 < len(values) <= _MOST_CLASSES if paletted else 2 < len(values) <= _MOST_CLASSES // 4
    ids = values[values != 255]  # Which data sets use for "ignore".
    return 2 < len(values) <= _MOST_CLASSES and ids.max() < _MOST_CLASSES


def exif_turns(guide: GuideFile) -> list[Turn]:
    """What sets upright a result for the photo's pixels as they are stored."""
    return [Orientation(None, *_EXIF[guide.orientation]).upright] if guide.orientation in _EXIF else []
