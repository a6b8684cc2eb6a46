"""`--cutout` and `--background` for images."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from glup.backends.rows import Rows
from glup.engine.cutouts import COLOUR_EXAMPLES, as_background, is_blur, lifted, parse_colour
from glup.engine.request import Request
from glup.errors import InputError
from glup.files import formats
from glup.files.conversion import change_depth
from glup.files.images import Picture
from glup.jobs.guides import Guide, GuideFile
from glup.jobs.options import Options
from glup.jobs.results import write_result
from glup.methods.white import full_scale


def prepared(request: Request, output: Path) -> Request:
    """The request with its background read, once the output is known to hold the result."""
    check_output(request, output)
    if request.cutout and not formats.output_format(output).alpha:
        raise InputError(
            f"{output} can't hold the alpha of --cutout; write a .png, .tif or .webp, or give --background"
        )
    if (text := request.background) is None:
        return request
    return replace(request, background=picture_in_srgb(Path(text)) if Path(text).is_absolute() else as_background(text))


def check_output(request: Request, output: Path) -> None:
    if (suffixes := request.kind.suffixes) and output.suffix.lower() not in suffixes:
        kind = request.spell("kind", request.kind.name)
        raise InputError(f"{output} can't hold the result of {kind}; write one of {' '.join(suffixes)}")


def checked_background(text: str | None, flag: str = "--background") -> str | None:
    """`--background` as a job holds it, which means the same in any folder."""
    if text is None or is_blur(text):
        return text
    if Path(text).is_file():
        return str(Path(text).absolute())
    if not parse_colour(text):
        raise InputError(f"{flag} {text} is neither a file, a colour nor blur; write a colour as {COLOUR_EXAMPLES}")
    return text


def picture_in_srgb(path: Path) -> np.ndarray:
    from glup.files.codecs.vips import to_srgb

    picture = GuideFile(path).read()
    pixels = np.atleast_3d(picture.pixels)[..., :3]
    pixels = pixels if pixels.dtype == np.uint8 else change_depth(pixels, np.uint16)
    return to_srgb(pixels, picture.profile) if picture.profile else pixels


def write_lifted(path: Path, request: Request, guide: Guide, matte: Rows, options: Options) -> list[str]:
    """Writes the cut-out, or the subject over the background that `prepared` has read."""
    dtype = guide.colours.dtype
    matte = matte if guide.streams else matte[:]
    result = lifted(request, guide.stacked(), matte, full_scale(dtype) if dtype.kind == "u" else None)

    def dress(pixels: np.ndarray, photo: Picture) -> Picture:
        metadata = photo.metadata if pixels.dtype == dtype else replace(photo.metadata, bits=None)
        return Picture(pixels[..., :3], pixels[..., 3] if pixels.shape[2] == 4 else None, metadata.rearranged())

    return write_result(path, result, replace(guide, alpha=None), dress, options)
