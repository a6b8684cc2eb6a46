"""Middlebury's files of optical flow: a tag, the size, and each pixel's steps right and down."""

import struct
from typing import BinaryIO

import numpy as np

from glup.errors import FileError
from glup.files.formats import Format
from glup.files.raster import Outgoing, Raster, Source, mapped, opened, sliced

_HEADER = struct.Struct("<4sii")
# A part beyond the first means "unknown", and the second is what is written for that.
_KNOWN, _UNKNOWN = 1e9, 1e10


def open_raster(source: Source, format: Format) -> Raster:
    with opened(source) as file:
        _, width, height = _HEADER.unpack(file.read(_HEADER.size))
    raster = Raster((height, width), sliced(lambda: mapped(source, "<f4", _HEADER.size, (height, width, 2))))
    return raster.through(lambda rows: np.where(np.abs(rows) <= _KNOWN, rows, np.nan))


def save(file: BinaryIO, format: Format, image: Outgoing, quality: int | None) -> None:
    height, width, channels = image.shape
    if channels != 2:
        raise FileError(f"a .flo file holds the two channels of flow, and the result has {channels}; write a .npy")
    file.write(_HEADER.pack(b"PIEH", width, height))
    file.writelines(np.where(np.isnan(strip), _UNKNOWN, strip).astype("<f4").data for strip in image.strips)
