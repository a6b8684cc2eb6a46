"""TIFF: libvips moves the pixels where it can, and tifffile reads the scientific kinds that libvips can't."""

import logging
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from glup.errors import FileError, require
from glup.files.codecs import vips
from glup.files.codecs.tiff_tags import add_exif, read_exif, read_numbers
from glup.files.formats import Format
from glup.files.metadata import Metadata
from glup.files.raster import Outgoing, Raster, sliced

_BITS, _COMPRESSION, _COLOURS, _ORIENTATION, _CHANNELS, _PLANES = 258, 259, 262, 274, 277, 284
_TILE_WIDTH, _SUBSAMPLING = 322, 530
_GREY, _RGB, _YCBCR = 1, 2, 6
_JPEG = (6, 7)


def open_raster(path: Path, format: Format) -> Raster:
    tags = read_numbers(path)
    colours = tags.get(_COLOURS)
    if colours == _YCBCR and tags.get(_COMPRESSION) not in _JPEG and tags.get(_SUBSAMPLING) == 1:
        raise FileError("it is a rare kind of TIFF (plain YCbCr); save it as RGB")  # libvips would take it for RGB.
    # libvips refuses 64 bits and tiled planes, and scrambles planes that aren't colours.
    planar = tags.get(_PLANES) == 2 and tags.get(_CHANNELS, 1) > 1
    scientific = tags.get(_BITS) == 64 or (planar and (colours == _GREY or _TILE_WIDTH in tags))
    if not scientific or colours not in (_GREY, _RGB):
        raster = vips.open_raster(path, format)
    elif tags.get(_ORIENTATION, 1) == 1:
        raster = _open_with_tifffile(path, planar)
    else:
        raise FileError("it is a rare kind of TIFF (turned, with planes or 64 bits); save it upright")
    return replace(raster, metadata=replace(raster.metadata, exif=read_exif(path)))


def save(path: Path, format: Format, image: Outgoing, quality: int | None) -> None:
    vips.save(path, format, image, quality)
    if image.metadata.exif:
        add_exif(path, image.metadata.exif)


def _open_with_tifffile(path: Path, planar: bool) -> Raster:
    tifffile = require("tifffile", "formats", "a TIFF with planes or 64 bits")
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)

    @cache
    def load() -> np.ndarray:
        pixels = tifffile.imread(path, key=0)
        return pixels.transpose(1, 2, 0) if planar else pixels

    with tifffile.TiffFile(path) as file:
        page = file.pages[0]
        shape, has_alpha = (page.imagelength, page.imagewidth), page.samplesperpixel in (2, 4)
        return Raster(shape, sliced(load), has_alpha, Metadata(page.iccprofile), len(file.pages))
