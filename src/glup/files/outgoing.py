"""From the strips of a picture to what a codec saves: cut to the part that is shown, as colours or as indices."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from glup.errors import InputError
from glup.files import formats
from glup.files.conversion import Conversion
from glup.files.gain_maps import HDRGM, without_mentions
from glup.files.metadata import Metadata
from glup.files.picture import Picture
from glup.files.raster import Outgoing


def outgoing(
    path: Path, format: formats.Format, strips: Iterator[Picture], height: int, sample: np.ndarray | None
) -> tuple[Outgoing, list[str]]:
    """The image as its format can hold it, and the warnings, which grow as its strips are taken."""
    first = next(strips)
    strips, metadata, shape = chain([first], strips), first.metadata, (height, first.pixels.shape[1])
    if (windows := metadata.windows) and windows.shape == shape and format is not formats.EXR:
        rows, columns = windows.slices(windows.display)
        strips, shape = _cropped(strips, rows, columns), (rows.stop - rows.start, columns.stop - columns.start)
    is_picture = first.palette is None and np.atleast_3d(first.pixels).shape[2] in (3, 4)
    metadata, loss = _settle_gain_map(metadata, format, shape, is_picture)
    if first.palette is not None:
        return _paletted(path, format, strips, shape, first.palette, metadata)
    sample = first.pixels if sample is None else sample
    conversion = Conversion(path, format, first.pixels, first.alpha is not None, metadata, sample)
    if loss:
        conversion.warnings.append(f"{path}: the photo's HDR gain map is left out, since {loss}")
    converted = (conversion(strip.pixels, strip.alpha) for strip in strips)
    image = Outgoing(
        (*shape, conversion.channels), conversion.dtype, converted, conversion.has_alpha, conversion.metadata
    )
    return image, conversion.warnings


def _settle_gain_map(
    metadata: Metadata, format: formats.Format, shape: tuple[int, int], is_picture: bool
) -> tuple[Metadata, str | None]:
    """The metadata with its gain map or with no trace of it, and why a picture loses it. A mask has no use for it."""
    gain_map, is_announced = metadata.gain_map, HDRGM in (metadata.xmp or b"")
    plain = replace(metadata, xmp=without_mentions(metadata.xmp), gain_map=None)
    if not is_picture or not (gain_map or is_announced):
        return plain, None
    if not gain_map:
        return plain, "only its description is at hand; start from the camera's own file to keep it"
    if gain_map.fits != shape:
        return plain, "it doesn't line up with the result"
    if format is not formats.JPEG:
        return plain, "only a JPEG can hold it; write a .jpg to keep it"
    return replace(plain, gain_map=gain_map), None


def _cropped(strips: Iterable[Picture], rows: slice, columns: slice) -> Iterator[Picture]:
    top = 0
    for strip in strips:
        part = slice(max(0, rows.start - top), max(0, rows.stop - top)), columns
        top += len(strip.pixels)
        if strip.pixels[part].size:
            yield replace(strip, pixels=strip.pixels[part], alpha=None if strip.alpha is None else strip.alpha[part])


def _paletted(
    path: Path,
    format: formats.Format,
    strips: Iterable[Picture],
    shape: tuple[int, int],
    palette: np.ndarray,
    metadata: Metadata,
) -> tuple[Outgoing, list[str]]:
    palette = _as_palette(palette)
    indices = (_as_indices(strip.pixels, palette) for strip in strips)
    if format.palette:
        planes = (strip[..., None] for strip in indices)
        image = Outgoing((*shape, 1), np.dtype(np.uint8), planes, False, metadata.for_colours(3), palette)
        return image, _palette_warnings(path, format, palette)
    # A format for data gets the indices, and one for pictures their colours.
    colours = palette if palette[:, 3].min() < 255 else palette[:, :3]
    for_data = format in (formats.NPY, formats.EXR, formats.PFM)
    table = np.arange(len(palette), dtype=np.uint8 if format is formats.NPY else np.float32)
    pictures = (Picture((table if for_data else colours)[strip], None, metadata) for strip in indices)
    return outgoing(path, format, pictures, shape[0], None)


def _as_palette(colours: np.ndarray) -> np.ndarray:
    """(N, 4) RGBA, from RGB or RGBA."""
    colours = np.asarray(colours)
    if colours.dtype != np.uint8 or colours.ndim != 2 or len(colours) > 256 or colours.shape[1] not in (3, 4):
        raise InputError(f"the palette is {colours.dtype} of {colours.shape}; give up to 256 rows of 8-bit RGB or RGBA")
    return np.pad(colours, ((0, 0), (0, 4 - colours.shape[1])), constant_values=255)


def _as_indices(pixels: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """(H, W) of uint8."""
    if pixels.dtype.kind not in "biu" or pixels.shape[2:] not in ((), (1,)):
        raise InputError(
            f"a palette needs one channel of whole numbers, and these are {pixels.dtype} of {pixels.shape}"
        )
    if pixels.min() < 0 or pixels.max() >= len(palette):
        raise InputError(
            f"the indices run from {pixels.min()} to {pixels.max()}, but the palette has {len(palette)} colours; "
            "give it one for each"
        )
    return pixels.reshape(pixels.shape[:2]).astype(np.uint8, copy=False)


def _palette_warnings(path: Path, format: formats.Format, palette: np.ndarray) -> list[str]:
    """For a format that has palettes."""
    translucent = palette[palette[:, 3] < 255, 3].tolist()
    if not translucent or format is formats.PNG or (format is formats.GIF and translucent == [0]):
        return []
    held = "only one colour that is wholly transparent" if format is formats.GIF else "no transparency"
    return [f"{path}: a {format.name}'s palette holds {held}; write a .png to keep it"]
