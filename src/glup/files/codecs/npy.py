"""NumPy's own files, for any dtype and number of channels. None of them is alpha."""

import io
from typing import BinaryIO

import numpy as np

from glup.errors import FileError
from glup.files.formats import Format
from glup.files.raster import Outgoing, Raster, Source, sliced


def open_raster(source: Source, format: Format) -> Raster:
    def load() -> np.ndarray:
        array = np.load(io.BytesIO(source)) if isinstance(source, bytes) else np.load(source, mmap_mode="r")
        while array.ndim > 3 and len(array) == 1:
            array = array[0]
        if array.ndim not in (2, 3) or array.dtype.kind not in "buif":
            raise FileError(f"it holds {array.dtype} in the shape {array.shape}; save numbers as (H, W) or (H, W, C)")
        channels_first = array.ndim == 3 and len(array) <= 4 < min(array.shape[1:])
        return array.transpose(1, 2, 0) if channels_first else array

    height, width = load().shape[:2]
    return Raster((height, width), sliced(load))


def save(file: BinaryIO, format: Format, image: Outgoing, quality: int | None) -> None:
    shape = image.shape[:2] if image.shape[2] == 1 else image.shape
    np.lib.format.write_array_header_1_0(file, {"descr": image.dtype.str, "fortran_order": False, "shape": shape})
    file.writelines(strip.data for strip in image.strips)
