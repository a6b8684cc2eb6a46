"""`--cutout` and `--background` for images."""

from pathlib import Path
from typing import Any

import numpy as np

from glup.errors import InputError
from glup.files import formats
from glup.files.conversion import change_depth
from glup.files.images import Picture
from glup.files.metadata import Metadata
from glup.jobs.guides import GuideFile


def check_holds_alpha(output: Path) -> None:
    if not formats.output_format(output).alpha:
        raise InputError(
            f"{output} can't hold the alpha of --cutout; write a .png, .tif or .webp, or give --background"
        )


def checked_background(text: str | None) -> str | None:
    """`--background` as `Options` holds it, which means the same in any folder."""
    if text is None or text == "blur":
        return text
    if Path(text).is_file():
        return str(Path(text).absolute())
    from glup.api.cutout import COLOUR_EXAMPLES, parse_colour

    if not parse_colour(text):
        raise InputError(
            f"--background {text} is neither a file, a colour nor blur; write a colour as {COLOUR_EXAMPLES}"
        )
    return text


def read_background(text: str | None) -> Any:
    """From that to what `lifted` takes."""
    if text is None:
        return None
    from glup.api.cutout import as_background

    return picture_in_srgb(Path(text)) if Path(text).is_absolute() else as_background(text)


def picture_in_srgb(path: Path) -> np.ndarray:
    from glup.files.codecs.vips import to_srgb

    picture = GuideFile(path).read()
    pixels = np.atleast_3d(picture.pixels)[..., :3]
    pixels = pixels if pixels.dtype == np.uint8 else change_depth(pixels, np.uint16)
    return to_srgb(pixels, picture.profile) if picture.profile else pixels


def lifted(
    photo: np.ndarray, matte: np.ndarray, background: Any, metadata: Metadata, rows: slice = slice(None)
) -> Picture:
    """Some rows of the cut-out or the composite. `photo` has any alpha of its own as its last channel."""
    from glup.api.cutout import lift

    pixels = lift(photo, matte, background, 65535 if photo.dtype == np.uint16 else None)[rows]
    return Picture(pixels[..., :3], pixels[..., 3] if background is None else None, metadata)
