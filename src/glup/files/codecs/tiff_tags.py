"""The EXIF of TIFF files, which libvips neither reads nor writes.

An EXIF block is itself a TIFF without pixels, so both ways it is a copy of tags from one TIFF directory to another.
tifffile refuses to write the tag that points at EXIF, and Pillow 13 writes it only along with pixels that it holds
whole, of at most 8 bits a colour.
"""

import io
import struct
from contextlib import suppress
from typing import BinaryIO, NamedTuple

import numpy as np

# Description, make, model, software, date, artist, rating, copyright, and Windows' title to subject.
_DESCRIPTIVE = {270, 271, 272, 305, 306, 315, 18246, 33432, *range(40091, 40096)}
_EXIF_AND_GPS = {34665, 34853}
# The maker's note and the interoperability directory hold offsets, which would point nowhere after a move.
_IMMOVABLE = {37500, 40965}
# For each type, the bytes of a number and the numbers in a value.
_TYPES = {5: (4, 2), 10: (4, 2), 3: (2, 1), 8: (2, 1)} | dict.fromkeys((1, 2, 6, 7), (1, 1))
_TYPES |= dict.fromkeys((4, 9, 11, 13), (4, 1)) | dict.fromkeys((12, 16, 17, 18), (8, 1))
_LONGEST_VALUE, _ALL_VALUES = 1 << 15, 1 << 19
_DAMAGE = (struct.error, KeyError, ValueError, OverflowError, IndexError, OSError)


class _Entry(NamedTuple):
    type: int
    length: int
    field: bytes
    """The value, or where it is."""


def read_exif(file: BinaryIO) -> bytes | None:
    block = io.BytesIO(b"II*\0" + bytes(4))
    with suppress(*_DAMAGE):
        if _copy_tags(_Tiff(file), _Tiff(block)):
            return block.getvalue()
    return None


def add_exif(file: BinaryIO, exif: bytes) -> None:
    """A damaged block is left out."""
    block = io.BytesIO(b"II*\0" + bytes(4))
    with suppress(*_DAMAGE):
        _copy_tags(_Tiff(io.BytesIO(exif)), _Tiff(block))
    _copy_tags(_Tiff(block), _Tiff(file))


def _copy_tags(source: "_Tiff", target: "_Tiff") -> bool:
    """Says whether there were any. The target gets a new first directory at its end."""

    def copied(entries: dict[int, _Entry]) -> dict[int, _Entry]:
        values = {tag: source.value(entry) for tag, entry in entries.items() if tag not in _IMMOVABLE}
        return {tag: target.store(entries[tag].type, value) for tag, value in values.items() if value is not None}

    first = source.directory(source.first)
    added = copied({tag: first[tag] for tag in _DESCRIPTIVE & first.keys()})
    for tag in _EXIF_AND_GPS & first.keys():
        if (pointer := source.value(first[tag])) is not None:
            position = target.append_directory(copied(source.directory(int(pointer[0]))))
            added[tag] = target.store(18 if target.big else 4, np.array([position]))
    if added:
        target.set_first(target.append_directory(target.directory(target.first) | added))
    return bool(added)


class _Tiff:
    """The directories of a TIFF or BigTIFF in either byte order."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._budget = file, _ALL_VALUES  # Any number of tags may point at one long value.
        file.seek(0)
        start = file.read(4)
        self._order, self.big = {b"II": "<", b"MM": ">"}[start[:2]], b"+" in start
        self._offset, self._count = ("Q", "Q") if self.big else ("I", "H")
        self._width = 8 if self.big else 4
        self._entry = f"HH{self._offset}{self._width}s"
        file.seek(self._width)
        (self.first,) = self._read(self._offset)

    def directory(self, position: int) -> dict[int, _Entry]:
        if not position:
            return {}
        self._file.seek(position)
        entries = [self._read(self._entry) for _ in range(min(self._read(self._count)[0], 1000))]
        return {tag: _Entry(*entry) for tag, *entry in entries}

    def value(self, entry: _Entry) -> np.ndarray | None:
        size, numbers = _TYPES.get(entry.type, (0, 0))
        total, data = size * numbers * entry.length, entry.field
        if not 0 < total <= min(_LONGEST_VALUE, self._budget):
            return None
        self._budget -= total
        if total > self._width:
            self._file.seek(*struct.unpack(self._order + self._offset, entry.field))
            data = self._file.read(total)
        return np.frombuffer(data, f"{self._order}u{size}", total // size)

    def store(self, type: int, value: np.ndarray) -> _Entry:
        size, numbers = _TYPES[type]
        data = value.astype(f"{self._order}u{size}").tobytes()
        field = data if len(data) <= self._width else self._pack(self._offset, self._append(data))
        return _Entry(type, len(value) // numbers, field)

    def append_directory(self, entries: dict[int, _Entry]) -> int:
        packed = b"".join(self._pack(self._entry, tag, *entries[tag]) for tag in sorted(entries))
        return self._append(self._pack(self._count, len(entries)) + packed + bytes(self._width))

    def set_first(self, position: int) -> None:
        self._file.seek(self._width)
        self._file.write(self._pack(self._offset, position))

    def _append(self, data: bytes) -> int:
        end = self._file.seek(0, io.SEEK_END)
        self._file.write(bytes(end % 2) + data)
        return end + end % 2

    def _read(self, layout: str) -> tuple:
        return struct.unpack(self._order + layout, self._file.read(struct.calcsize(self._order + layout)))

    def _pack(self, layout: str, *values: object) -> bytes:
        return struct.pack(self._order + layout, *values)
