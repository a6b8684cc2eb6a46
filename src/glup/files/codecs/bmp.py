"""Windows bitmaps, which the libvips wheel lacks: with a palette, run lengths or bit fields."""

import struct
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from glup.errors import FileError
from glup.files.formats import Format
from glup.files.raster import Outgoing, Raster, Spans, sliced

_PLAIN, _RUNS_OF_8, _RUNS_OF_4, _BIT_FIELDS = range(4)
_RGBA_MASKS = (0xFF0000, 0xFF00, 0xFF, 0xFF000000)


def open_raster(path: Path, format: Format) -> Raster:
    with path.open("rb") as file:
        header = file.read(2048)
    start, size = struct.unpack_from("<II", header, 10)
    if size == 12:
        width, signed_height, _, bits, compression = *struct.unpack_from("<4H", header, 18), _PLAIN
    else:
        width, signed_height, _, bits, compression = struct.unpack_from("<iiHHI", header, 18)
    if compression > _BIT_FIELDS or bits not in (1, 2, 4, 8, 16, 24, 32):
        raise FileError(f"it is a rare kind of BMP ({bits} bits, compression {compression}); save it as a PNG")
    height = abs(signed_height)
    masks: tuple[int, ...] = (0x7C00, 0x3E0, 0x1F) if bits == 16 else _RGBA_MASKS[:3]
    if compression == _BIT_FIELDS:
        masks = tuple(filter(None, struct.unpack_from("<4I" if size >= 56 else "<3I", header, 54)))
    runs = cache(lambda: _expand_runs(path.read_bytes()[start:], height, width, bits))

    def load() -> np.ndarray:
        if compression in (_RUNS_OF_8, _RUNS_OF_4):
            return runs()[::-1]
        rows = np.memmap(path, np.uint8, "r", start, (height, (width * bits + 31) // 32 * 4))
        return rows[::-1] if signed_height > 0 else rows

    def strips(spans: Spans) -> Iterator[np.ndarray]:
        for strip in sliced(load)(spans):
            rows = strip[..., 0]
            if bits <= 8:
                indices = rows if compression else _unpack(rows, bits)
                yield _palette(header[14 + size : start], 3 if size == 12 else 4, bits)[indices[:, :width]]
            elif bits == 24:
                yield rows[:, : 3 * width].reshape(-1, width, 3)[..., ::-1]
            else:
                packed = rows.view(f"<u{bits // 8}")[:, :width]
                yield np.dstack([((packed & mask) * (255 / mask) + 0.5).astype(np.uint8) for mask in masks])

    return Raster((height, width), strips, has_alpha=bits > 8 and len(masks) == 4)


def save(path: Path, format: Format, image: Outgoing, quality: int | None) -> None:
    height, width, channels = image.shape
    order = ([0], [0, 0, 0, 1], [2, 1, 0], [2, 1, 0, 3])[channels - 1]
    stride = (width * len(order) + 3) // 4 * 4
    fields = struct.pack("<4I4s48x", *_RGBA_MASKS, b"BGRs") if image.has_alpha else b""
    palette = np.arange(256, dtype=np.uint8).repeat(4).tobytes() if channels == 1 else b""
    start = 54 + len(fields) + len(palette)
    end = start + height * stride
    if end >= 2**32:
        raise OSError("a BMP holds at most 4 GB; write a .tif")
    resolution = [min(round(1000 * value), 2**31 - 1) for value in image.metadata.resolution or (0, 0)]
    with path.open("wb") as file:
        file.write(struct.pack("<2sI4xIIiiH", b"BM", end, start, 40 + len(fields), width, height, 1))
        file.write(struct.pack("<HIIii8x", 8 * len(order), _BIT_FIELDS if fields else _PLAIN, end - start, *resolution))
        file.write(fields + palette)
        for strip in image.strips:  # Its rows run upward.
            rows = np.zeros((len(strip), stride), np.uint8)
            rows[:, : width * len(order)] = strip[::-1, :, order].reshape(len(strip), -1)
            end = file.seek(end - rows.nbytes)
            file.write(rows.data)


def _palette(table: bytes, entry: int, bits: int) -> np.ndarray:
    colours = np.frombuffer(table.ljust(entry << bits, b"\0"), np.uint8, entry << bits).reshape(-1, entry)[:, 2::-1]
    return colours[:, :1] if (colours == colours[:, :1]).all() else colours


def _unpack(packed: np.ndarray, bits: int) -> np.ndarray:
    shifts = np.arange(8 - bits, -1, -bits, dtype=np.uint8)
    return ((packed[..., None] >> shifts) & (2**bits - 1)).reshape(*packed.shape[:-1], -1)


def _expand_runs(data: bytes, height: int, width: int, bits: int) -> np.ndarray:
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
