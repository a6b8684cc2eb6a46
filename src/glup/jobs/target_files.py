"""Reads a small image as another tool left it: with a palette or its channels first, padded or turned."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from glup.api.framing import as_framing, channels_last, locate, looks_channels_first, news_of
from glup.errors import InputError, describe
from glup.files import formats
from glup.files.images import ImageFile, Picture
from glup.files.video.orientation import Orientation
from glup.jobs.guides import GuideFile, check_finite
from glup.jobs.job import Note
from glup.jobs.options import Options, TargetOptions
from glup.jobs.targets import looks_turned
from glup.kinds.framing import Finding, Turn

MASK_NOTE = Note("the small image looks like a mask; --kind mask redraws its edges from the photo")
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


def as_flag(name: str, value: object) -> str:
    return f"--{name} {value}"


def open_target(path: Path, options: Options) -> ImageFile:
    """An edit is a photo, and is held to a photo's rules."""
    return (GuideFile if options.kind == "edit" else ImageFile)(path, options.pixel_limit)


def read_target(
    file: ImageFile, guide_shape: tuple[int, ...], given: TargetOptions, kind: str | None
) -> tuple[Picture, list[str]]:
    """The picture with its channels last, and any warnings."""
    warnings = []
    stored = np.load(file.name, mmap_mode="r") if file.format is formats.NPY else None
    if given.channel_axis is not None:
        if stored is None:
            raise InputError(f"--channel-axis is for .npy files, and {file.name} is a {file.format.name}; leave it out")
        pixels = channels_last(stored.reshape(stored.shape[-3:]), given.channel_axis, file.name)
        picture = Picture(np.array(pixels, pixels.dtype.newbyteorder("="), order="C"))
    else:
        picture = file.read_indices() if given.labels else file.read()
        if stored is not None and stored.ndim == 3 and looks_channels_first(stored.shape, guide_shape):
            moved = file.shape != stored.shape[:2]
            reading = "channels first, but written with them last" if moved else f"{len(stored)} rows high"
            warnings.append(
                f"{file.name} has shape {stored.shape}, and is read as {reading}; "
                "give --channel-axis 0 if its channels come first, or --channel-axis -1 if they come last"
            )
    if kind == "mask":
        check_finite(picture.pixels, file.name)
    return picture, warnings


def suggestions(file: ImageFile, picture: Picture) -> list[str]:
    """For a picture that the user has said nothing about."""
    from glup.kinds.mask import looks_like_mask

    if _looks_like_classes(picture.pixels, file.paletted):
        keeps = "its palette and indices" if file.paletted else "each one whole"
        return [f"{file.name} looks like a map of classes, whose values will blend; --labels keeps {keeps}"]
    return [MASK_NOTE] if looks_like_mask(picture.stacked()) else []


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


def place(
    overview: Callable[[], np.ndarray],
    shape: tuple[int, ...],
    target: np.ndarray,
    name: str,
    framing: str | Sequence[float],
    turns: Sequence[Turn],
) -> tuple[Finding, list[str]]:
    """How an (h, w, C) target lies on an upright photo of this shape, and what there is to say about that."""
    tagged, on_its_side = bool(turns), looks_turned(shape, target.shape)
    if on_its_side and not turns:
        turns = [partial(np.rot90, k=1), partial(np.rot90, k=-1)]
    finding, lines = locate(overview, shape, target, as_framing(framing), turns), list[str]()
    if finding.turn:
        cause = "its tool ignored the photo's orientation tag" if tagged else "it lay on its side"
        lines.append(Note(f"{name} is turned to fit the photo, as {cause}"))
    elif on_its_side and finding.framing == "stretch":
        lines.append(
            f"{name} is {describe(target.shape)} but the photo is {describe(shape)} when upright, so it looks turned "
            "by 90°, though its edges don't show which way; if its tool ignored the orientation, rotate it first"
        )
    elif framing == "auto" and finding.suspect:
        return finding, [str(news_of(finding, name, as_flag))]
    if framing == "auto" and not finding.suspect and (news := news_of(finding, name, as_flag)):
        lines.append(Note(news))
    return finding, lines


def framed(picture: Picture, finding: Finding, target_shape: tuple[int, ...]) -> Picture:
    """The part that covers the photo, upright. The picture has the view of the target in `finding`, at any size."""
    from glup.api.framing import cut_alike

    turn = finding.turn or (lambda pixels: pixels)
    shape = turn(np.empty((*target_shape[:2], 0))).shape

    def cut(pixels: np.ndarray) -> np.ndarray:
        part = cut_alike(turn(np.atleast_3d(pixels)), finding.box, shape)
        return np.ascontiguousarray(part if pixels.ndim == 3 else part[..., 0])

    return replace(picture, pixels=cut(picture.pixels), alpha=None if picture.alpha is None else cut(picture.alpha))
