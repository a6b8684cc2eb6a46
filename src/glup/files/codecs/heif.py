"""HEIC, through pillow-heif: the libvips wheel has no HEVC."""

from functools import cache
from typing import BinaryIO

import numpy as np

from glup.errors import require
from glup.files.codecs.boxes import check_whole
from glup.files.codecs.levels import filled, straightened
from glup.files.formats import Format
from glup.files.metadata import Metadata
from glup.files.raster import Outgoing, Raster, Source, opened, sliced


def open_raster(source: Source, format: Format) -> Raster:
    check_whole(source)
    with opened(source) as stream:
        file = require("pillow_heif", "formats", "HEIC").open_heif(stream, convert_hdr_to_8bit=False)
    info = file.info
    bits = info["bit_depth"] if info["bit_depth"] > 8 else None

    @cache
    def load() -> np.ndarray:
        pixels = filled(np.asarray(file), bits) if bits else np.array(file)
        return straightened(pixels) if file.premultiplied_alpha else pixels

    metadata = Metadata(info.get("icc_profile"), info.get("exif"), info.get("xmp"), bits=bits)
    return Raster(file.size[::-1], sliced(load), file.has_alpha, metadata, len(file))


def save(file: BinaryIO, format: Format, image: Outgoing, quality: int | None) -> None:
    heif = require("pillow_heif", "formats", "HEIC")
    height, width, channels = image.shape
    mode = ("L", "LA", "RGB", "RGBA")[channels - 1] + (";16" if image.dtype == np.uint16 else "")
    metadata = image.metadata
    given = {
        "icc_profile": metadata.profile,
        "exif": metadata.exif and b"Exif\0\0" + metadata.exif,
        "xmp": metadata.xmp,
    }
    options: dict[str, object] = {name: value for name, value in given.items() if value}
    options |= (
        {"quality": -1, "chroma": 444, "matrix_coefficients": 0} if quality == 100 else {"quality": quality or 75}
    )
    heif.options.SAVE_HDR_TO_12_BIT = metadata.bits != 10
    pixels = image.whole().tobytes()
    try:
        heif.encode(mode, (width, height), pixels, file, enc_params={"preset": "fast"}, **options)
    except (RuntimeError, ValueError) as error:
        raise OSError(" ".join(str(error).split())) from error
