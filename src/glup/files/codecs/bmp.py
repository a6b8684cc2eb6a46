"""Windows bitmaps, with a palette, run lengths or bit fields.

The libvips wheel lacks them. Pillow 13 scrambles an 8-bit mask whose palette is black and white, drops or
refuses the alpha of 16-bit pixels, and writes alpha that even it reads as opaque.
"""

import struct
from functools import cached_property
from typing import BinaryIO

import numpy as np

from glup.errors import FileError
from glup.files.formats import Format
from glup.files.raster import Outgoing, Raster, Source, mapped, opened, sliced

_PLAIN, _RUNS_OF_8, _RUNS_OF_4, _BIT_FIELDS = range(4)
_RGBA_MASKS = (0xFF0000, 0xFF00, 0xFF, 0xFF000000)
_GREYS = np.arange(256, dtype=np.uint8).repeat(3).reshape(256, 3)


def open_raster(source: Source, format: Format) -> Raster:
    bitmap = _Bitmap(source)
    paletted = bitmap.bits <= 8 and not np.array_equal(bitmap.palette, _GREYS)
    has_alpha = bitmap.bits in (16, 32) and len(bitmap.masks) == 4
    return Raster(bitmap.shape, sliced(bitmap.rows), has_alpha, paletted=paletted).through(bitmap.colours)


def read_indices(source: Source, format: Format) -> tuple[np.ndarray, np.ndarray]:
    bitmap = _Bitmap(source)
    return bitmap.indices(bitmap.rows()).copy(), np.pad(bitmap.palette, ((0, 0), (0, 1)), constant_values=255)


def save(file: BinaryIO, format: Format, image: Outgoing, quality: int | None = None) -> None:
    height, width, channels = image.shape
    order = ([0], [0, 0, 0, 1], [2, 1, 0], [2, 1, 0, 3])[channels - 1]
    stride = (width * len(order) + 3) // 4 * 4
    fields = struct.pack("<4I4s48x", *_RGBA_MASKS, b"BGRs") if image.has_alpha else b""
    colours = _GREYS if image.palette is None else image.palette
    palette = np.pad(colours[:, 2::-1], ((0, 256 - len(colours)), (0, 1))).tobytes() if channels == 1 else b""
    start = 54 + len(fields) + len(palette)
    end = start + height * stride
    if end >= 2**32:
        raise OSError("a BMP holds at most 4 GB; write a .tif")
    resolution = [min(round(1000 * value), 2**31 - 1) for value in image.metadata.resolution or (0, 0)]
    file.write(struct.pack("<2sI4xIIiiH", b"BM", end, start, 40 + len(fields), width, height, 1))
    file.write(struct.pack("<HIIii8x", 8 * len(order), _BIT_FIELDS if fields else _PLAIN, end - start, *resolution))
    file.write(fields + palette)
    for strip in image.strips:  # Its rows run upward.
        rows = np.zeros((len(strip), stride), np.uint8)
        rows[:, : width * len(order)] = strip[::-1, :, order].reshape(len(strip), -1)
        end = file.seek(end - rows.nbytes)
        file.write(rows.data)


save_indices = save


class _Bitmap:
    def __init__(self, source: Source) -> None:
        with opened(source) as file:
            header = file.read(2048)
        start, size = struct.unpack_from("<II", header, 10)
        if size == 12:
            width, height, _, bits, compression = *struct.unpack_from("<4H", header, 18), _PLAIN
        else:
            width, height, _, bits, compression = struct.unpack_from("<iiHHI", header, 18)
        depths = {_PLAIN: (1, 2, 4, 8, 16, 24, 32), _RUNS_OF_8: (8,), _RUNS_OF_4: (4,), _BIT_FIELDS: (16, 24, 32)}
        if bits not in depths.get(compression, ()):
            raise FileError(f"it is a rare kind of BMP ({bits} bits, compression {compression}); save it as a PNG")
        self._source, self._start, self._upward = source, start, height > 0
        self._in_runs = compression in (_RUNS_OF_8, _RUNS_OF_4)
        self.shape, self.bits = (abs(height), width), bits
        self.masks: tuple[int, ...] = (0x7C00, 0x3E0, 0x1F) if bits == 16 else _RGBA_MASKS[:3]
        if compression == _BIT_FIELDS:
            red, green, blue, *alpha = struct.unpack_from("<4I" if size >= 56 else "<3I", header, 54)
            self.masks = (red, green, blue, *filter(None, alpha))
        table, entry = header[14 + size : start], 3 if size == 12 else 4
        entries = np.frombuffer(table, np.uint8, len(table) // entry * entry).reshape(-1, entry)
        self.palette = entries[: 2 ** min(bits, 8), 2::-1]

    def rows(self) -> np.ndarray:
        """From the top, as they are packed and padded."""
        height, width = self.shape
        stored = (height, (width * self.bits + 31) // 32 * 4)
        rows = self._runs if self._in_runs else mapped(self._source, "u1", self._start, stored)
        return rows[::-1] if self._upward else rows

    def indices(self, rows: np.ndarray) -> np.ndarray:
        return (rows if self._in_runs else _unpack(np.asarray(rows), self.bits))[:, : self.shape[1]]

    def colours(self, strip: np.ndarray) -> np.ndarray:
        rows, width = strip[..., 0], self.shape[1]
        if self.bits <= 8:
            colours = np.pad(self.palette, ((0, 256 - len(self.palette)), (0, 0)))
            return (colours[:, :1] if (colours == colours[:, :1]).all() else colours)[self.indices(rows)]
        if self.bits == 24:
            return rows[:, : 3 * width].reshape(-1, width, 3)[..., ::-1]
        packed = rows.view(f"<u{self.bits // 8}")[:, :width]
        return np.dstack([((packed & mask) * (255 / max(1, mask)) + 0.5).astype(np.uint8) for mask in self.masks])

    @cached_property
    def _runs(self) -> np.ndarray:
        with opened(self._source) as file:
            return _expand_runs(file.read()[self._start :], *self.shape, self.bits)


def _unpack(packed: np.ndarray, bits: int) -> np.ndarray:
    shifts = np.arange(8 - bits, -1, -bits, dtype=np.uint8)
    return ((packed[..., None] >> shifts) & (2**bits - 1)).reshape(*packed.shape[:-1], -1)


def _expand_runs(data: bytes, height: int, width: int, bits: int) -> np.ndarray:
    if height * width > max(1 << 24, 256 * len(data)):  # Two bytes fill at most 255 pixels.
        raise ValueError("it is too short for its size")
    indices = np.zeros((height, width), np.uint8)
    at = x = y = 0
    while y < height:
        count, code = data[at], data[at + 1]
        at += 2
        if count:
            values = np.resize(_unpack(np.array([code], np.uint8), bits), count)
        elif code == 0:
            x, y = 0, y + 1
            continue
        elif code == 1:
            break
        elif code == 2:
            x, y, at = x + data[at], y + data[at + 1], at + 2
            continue
        else:
            length = (code * bits + 15) // 16 * 2
            values = _unpack(np.frombuffer(data, np.uint8, length, at), bits)[:code]
            at += length
        indices[y, x : x + len(values)] = values[: max(0, width - x)]
        x += len(values)
    return indices
