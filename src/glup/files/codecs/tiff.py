"""TIFF: tifffile reads the tags, libvips streams the pixels where it can, and tifffile decodes the rest whole."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any, BinaryIO

import numpy as np
import tifffile

from glup.errors import FileError, require
from glup.files.codecs import palettes, vips
from glup.files.codecs.levels import lab_to_srgb, straightened
from glup.files.codecs.tiff_tags import add_exif, read_exif
from glup.files.conversion import change_depth, white
from glup.files.formats import Format
from glup.files.metadata import Metadata
from glup.files.raster import Outgoing, Raster, Source, opened, sliced

_INVERTED, _GREY, _RGB, _PALETTE, _CMYK, _YCBCR, _LAB, _ICC_LAB = 0, 1, 2, 3, 5, 6, 8, 9
_COLOURS = {_INVERTED: 1, _GREY: 1, _RGB: 3, _PALETTE: 1, _CMYK: 4, _LAB: 3, _ICC_LAB: 3}
_UNSPECIFIED, _PREMULTIPLIED, _ALPHA = range(3)
_JPEG = (6, 7)
# None, the faxes', LZW, deflate, PackBits and WebP.
_VIPS_COMPRESSIONS = (1, 2, 3, 4, 5, *_JPEG, 8, 32946, 32773, 50001)
_D50 = (0.3457, 0.3585)

logging.getLogger("tifffile").setLevel(logging.CRITICAL)

read_indices = palettes.read_indices


def open_raster(source: Source, format: Format) -> Raster:
    with _first_page(source) as page:
        _check_whole(page)
        plain_ycbcr = page.photometric == _YCBCR and page.compression not in _JPEG
        if plain_ycbcr and page.tags.valueof("YCbCrSubSampling", (2,))[0] == 1:  # libvips would take it for RGB.
            raise FileError("it is a rare kind of TIFF (plain YCbCr); save it as RGB")
        extras = _extra_bands(page)
        # libvips calls every extra band alpha, so several of them say nothing.
        alphas = [index - len(extras) for index, kind in enumerate(extras) if kind != _UNSPECIFIED]
        alpha = alphas[0] if len(alphas) == 1 or _PREMULTIPLIED in extras else None
        streams = page.photometric not in _COLOURS or _suits_vips(page, extras)
        raster = vips.open_raster(source, format) if streams else _open_whole(source, page)
        paletted = page.photometric == _PALETTE and not extras and page.bitspersample <= 8
    if alpha not in (None, -1):
        raster = raster.through(lambda rows: np.dstack([np.delete(rows, alpha, 2), rows[..., alpha]]))
    if _PREMULTIPLIED in extras and not streams:
        raster = raster.through(partial(_straightened, bands=len(extras) - 1))
    with opened(source) as file:
        metadata = replace(raster.metadata, exif=read_exif(file), extra_band=len(extras) > (alpha is not None))
    return replace(raster, has_alpha=alpha is not None, metadata=metadata, paletted=paletted)


def save(file: BinaryIO, format: Format, image: Outgoing, quality: int | None) -> None:
    vips.save(file, format, image, quality)
    channels = image.shape[2]
    last_is_alpha = image.has_alpha or (channels in (2, 4) and not image.metadata.extra_band)
    if bands := channels - (1 if channels < 3 else 3) - (last_is_alpha and channels != 3):
        file.seek(0)
        with tifffile.TiffFile(file) as tiff:  # libvips has called them all alpha.
            tiff.pages.first.tags["ExtraSamples"].overwrite([_UNSPECIFIED] * bands + [_ALPHA] * last_is_alpha)
    if image.metadata.exif:
        add_exif(file, image.metadata.exif)


def save_indices(file: BinaryIO, format: Format, image: Outgoing) -> None:
    palettes.save_indices(file, format, image)
    if image.metadata.exif:
        add_exif(file, image.metadata.exif)


@contextmanager
def _first_page(source: Source) -> Iterator[Any]:
    # For these microscopes' files it would read every page at once.
    with opened(source) as file, tifffile.TiffFile(file, is_lsm=False, is_ndpi=False, is_scanimage=False) as tiff:
        yield tiff.pages.first


def _check_whole(page: Any) -> None:
    """Both libvips and tifffile make up the tiles that a file lacks."""
    size = page.parent.filehandle.size
    needed = max(start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=False))
    if needed > size:
        raise ValueError(f"it has {size:,} of its {needed:,} bytes")


def _extra_bands(page: Any) -> tuple[int, ...]:
    """The kind of each band after the colours. A lone one that no tag describes is alpha, as OpenCV writes it."""
    count = max(0, page.samplesperpixel - _COLOURS.get(page.photometric, 3))
    kinds = tuple(page.extrasamples) or (_ALPHA,) * (count == 1)
    return (kinds + (_UNSPECIFIED,) * count)[:count]


def _suits_vips(page: Any, extras: tuple[int, ...]) -> bool:
    """It refuses the others, but for those that it misreads: planes of grey, premultiplied floats, and Lab's white."""
    planar = page.planarconfig == 2 and page.samplesperpixel > 1
    return (
        page.compression in _VIPS_COMPRESSIONS
        and page.bitspersample in ((1, 2, 4, 8, 16, 32) if page.samplesperpixel == 1 else (8, 16, 32))
        and page.photometric not in (_LAB, _ICC_LAB)
        and not (planar and (page.photometric == _GREY or page.is_tiled))
        and (_PREMULTIPLIED not in extras or (len(extras) == 1 and page.dtype in (np.uint8, np.uint16)))
    )


def _open_whole(source: Source, page: Any) -> Raster:
    tag, bits, space = page.tags.valueof, page.bitspersample, page.photometric
    if page.compression not in (1, 8, 32946) or page.predictor == 3 or bits not in (1, 8, 16, 32, 64):
        require("imagecodecs", "formats", "this kind of TIFF")
    orientation = tag("Orientation", 1)
    transposed = orientation in (5, 6, 7, 8)
    down, across = -1 if orientation in (3, 4, 7, 8) else 1, -1 if orientation in (2, 3, 6, 7) else 1
    profile, colours, point = page.iccprofile, page.colormap, tag("WhitePoint")
    white_point = (point[0] / point[1], point[2] / point[3]) if point and space in (_LAB, _ICC_LAB) else _D50

    @cache
    def load() -> np.ndarray:
        with _first_page(source) as page:
            planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]
        pixels = planes[0] if len(planes) == 1 else planes[..., 0].transpose(1, 2, 0)
        return (pixels.swapaxes(0, 1) if transposed else pixels)[::down, ::across]

    def in_grey_or_rgb(rows: np.ndarray) -> np.ndarray:
        if space == _PALETTE:
            return np.dstack([(colours.T >> 8).astype(np.uint8)[rows[..., 0].astype(np.intp)], rows[..., 1:]])
        if rows.dtype.kind in "bu" and bits in range(1, 16) and bits != 8:
            rows = change_depth(rows / np.float32(2**bits - 1), np.uint8 if bits < 8 else np.uint16)
        if space == _INVERTED:
            rows[..., 0] = white(rows.dtype) - rows[..., 0]
        if space in (_LAB, _ICC_LAB):
            rows[..., :3] = change_depth(lab_to_srgb(_lab(rows[..., :3], space), white_point), rows.dtype)
        return vips.cmyk_to_srgb(rows, profile) if space == _CMYK else rows

    step, xmp = -1 if transposed else 1, tag("XMP")
    metadata = Metadata(
        None if space in (_CMYK, _LAB, _ICC_LAB) else profile,
        xmp=xmp if isinstance(xmp, bytes) else None,
        resolution=page.get_resolution("millimeter")[::step]
        if tag("ResolutionUnit", 2) in (2, 3) and tag(282)
        else None,
        bits=bits if bits in (10, 12) else None,
    )
    height, width = (int(page.imagelength), int(page.imagewidth))[::step]
    raster = Raster((height, width), sliced(load), False, metadata, len(page.parent.pages), corrected=True)
    return raster.through(in_grey_or_rgb)


def _lab(codes: np.ndarray, space: int) -> np.ndarray:
    """L* fills the codes, and a* and b* count from zero or, in the ICC's kind, from the middle."""
    if codes.dtype.kind == "f":
        return codes.astype(np.float32)
    step = np.float32(256 ** (codes.itemsize - 1))
    opponents = codes[..., 1:] / step - 128 if space == _ICC_LAB else codes[..., 1:].view(f"i{codes.itemsize}") / step
    return np.dstack([100 * change_depth(codes[..., 0], np.float32), opponents])


def _straightened(rows: np.ndarray, bands: int) -> np.ndarray:
    """The bands between the colours and the alpha were never multiplied."""
    straight = straightened(rows)
    straight[..., -1 - bands :] = rows[..., -1 - bands :]
    return straight
