"""HEIC, through pillow-heif: the libvips wheel has no HEVC."""

from functools import cache
from pathlib import Path

import numpy as np

from glup.errors import require
from glup.files.formats import Format
from glup.files.metadata import Metadata
from glup.files.raster import Outgoing, Raster, sliced


def open_raster(path: Path, format: Format) -> Raster:
    file = require("pillow_heif", "formats", "HEIC").open_heif(path, convert_hdr_to_8bit=False)
    info = file.info
    bits = info["bit_depth"] if info["bit_depth"] > 8 else None

    @cache
    def load() -> np.ndarray:
        pixels = np.array(file)
        if bits:
            pixels |= pixels >> bits  # The decoder only shifts, which leaves white short of 65535.
        if file.premultiplied_alpha:
            colours, alpha, white = pixels[..., :-1], pixels[..., -1:], np.iinfo(pixels.dtype).max
            colours[...] = np.minimum(colours * np.float32(white) / np.maximum(alpha, 1) + 0.5, white)
        return pixels

    metadata = Metadata(info.get("icc_profile"), info.get("exif"), info.get("xmp"), bits=bits)
    return Raster(file.size[::-1], sliced(load), file.has_alpha, metadata, len(file))


def save(path: Path, format: Format, image: Outgoing, quality: int | None) -> None:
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
        heif.encode(mode, (width, height), pixels, path, enc_params={"preset": "fast"}, **options)
    except (RuntimeError, ValueError) as error:
        raise OSError(" ".join(str(error).split())) from error
