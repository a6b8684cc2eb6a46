"""NumPy's own files, for any dtype and number of channels. None of them is alpha."""

import io
from functools import cache
from typing import BinaryIO

import numpy as np

from glup.errors import FileError
from glup.files.formats import NPZ, Format
from glup.files.raster import Outgoing, Raster, Source, opened, sliced

# Depth models save their cameras, confidences and photos beside the map, which goes by one of these names.
_DEPTH_NAMES = ("depth", "depths", "depth_map", "disparity")


def stored(source: Source, format: Format) -> np.ndarray:
    """The array as it was saved. Of a .npz, it is the only one that could be an image, or else the depth map."""
    if format is not NPZ:
        return np.load(io.BytesIO(source)) if isinstance(source, bytes) else np.load(source, mmap_mode="r")
    with opened(source) as file, np.load(file) as arrays:
        names = [name for name in arrays if name.lower() in _DEPTH_NAMES][:1] or list(arrays)
        if len(names) > 1:
            # A camera's matrices have at most four columns.
            names = [name for name in names if np.ndim(a := arrays[name]) > 1 and max(a.shape[-2:]) > 4]
        if len(names) != 1:
            raise FileError(f"it holds the arrays {', '.join(arrays)}; save just the image, or name it depth")
        return arrays[names[0]]


def open_raster(source: Source, format: Format) -> Raster:
    def load() -> np.ndarray:
        array = stored(source, format)
        while array.ndim > 3 and len(array) == 1:
            array = array[0]
        if array.ndim not in (2, 3) or array.dtype.kind not in "buif":
            raise FileError(f"it holds {array.dtype} in the shape {array.shape}; save numbers as (H, W) or (H, W, C)")
        channels_first = array.ndim == 3 and len(array) <= 4 < min(array.shape[1:])
        return array.transpose(1, 2, 0) if channels_first else array

    whole = cache(load) if format is NPZ else load  # It can't be mapped.
    height, width = whole().shape[:2]
    return Raster((height, width), sliced(whole))


def save(file: BinaryIO, format: Format, image: Outgoing, quality: int | None) -> None:
    shape = image.shape[:2] if image.shape[2] == 1 else image.shape
    np.lib.format.write_array_header_1_0(file, {"descr": image.dtype.str, "fortran_order": False, "shape": shape})
    file.writelines(strip.data for strip in image.strips)
