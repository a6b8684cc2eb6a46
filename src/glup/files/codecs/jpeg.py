"""JPEG, through libvips, with any gain map.

The map is a second JPEG after the first, which lists both in a Multi-Picture Format (MPF) segment. It is carried over
here, since libvips' own Ultra HDR saver drops the photo's XMP and resolution.
"""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

from glup.files.codecs import vips
from glup.files.formats import Format
from glup.files.gain_maps import HDRGM, GainMap, announcing
from glup.files.raster import Outgoing, Raster, Source, opened

_START, _END, _SCAN, _APP1, _APP2 = b"\xff\xd8", b"\xff\xd9", b"\xff\xda", b"\xff\xe1", b"\xff\xe2"
_MPF, _ISO, _APPLE = b"MPF\0", b"urn:iso:std:iso:ts:21496:-1\0", b"http://ns.apple.com/HDRGainMap/"
_VERSION_TAG, _COUNT_TAG, _PICTURES_TAG = 0xB000, 0xB001, 0xB002
_PRIMARY = 0x030000


def open_raster(source: Source, format: Format) -> Raster:
    raster = vips.open_raster(source, format)
    with opened(source) as file, suppress(struct.error):
        if jpeg := next(filter(_is_gain_map, _further_pictures(file)), None):
            gain_map = GainMap(jpeg, vips.orientation(source, format), raster.shape)
            return replace(raster, metadata=replace(raster.metadata, gain_map=gain_map))
    return raster


def save(file: BinaryIO, format: Format, image: Outgoing, quality: int | None) -> None:
    metadata = image.metadata
    if not metadata.gain_map:
        return vips.save(file, format, image, quality)
    gain_map, encoded = _upright(metadata.gain_map), io.BytesIO()
    described = replace(metadata, xmp=announcing(metadata.xmp, gain_map))
    vips.save(encoded, format, replace(image, metadata=described), quality)
    photo = encoded.getvalue()
    split = next(start - 4 for marker, start, _ in _segments(encoded) if marker[1] >> 4 != 0xE)
    head = photo[:split] + _segment(_APP2, _ISO + bytes(4)) * (_ISO in gain_map)
    file.writelines([head, _index(len(head), len(photo) - split, len(gain_map)), photo[split:], gain_map])
    return None


def _segments(file: BinaryIO) -> Iterator[tuple[bytes, int, bytes]]:
    """Each marker before the pixels, where its body starts, and the body."""
    start = len(_START)
    while True:
        file.seek(start)
        marker, length = struct.unpack(">2sH", file.read(4))
        if marker == _SCAN or marker[0] != 0xFF or length < 2:
            return
        yield marker, start + 4, file.read(length - 2)
        start += 2 + length


def _segment(marker: bytes, body: bytes) -> bytes:
    return marker + struct.pack(">H", len(body) + 2) + body


def _further_pictures(file: BinaryIO) -> Iterator[bytes]:
    """The MPF segment is a little TIFF directory, and counts the pictures' places from its own start."""
    end = file.seek(0, io.SEEK_END)
    for marker, start, body in _segments(file):
        if marker == _APP2 and body.startswith(_MPF):
            tiff = body.removeprefix(_MPF)
            order = "<" if tiff.startswith(b"II") else ">"
            (directory,) = struct.unpack_from(order + "I", tiff, 4)
            (count,) = struct.unpack_from(order + "H", tiff, directory)
            tags = struct.iter_unpack(order + "H2xII", tiff[directory + 2 :][: 12 * count])
            table = b"".join(tiff[place : place + size] for tag, size, place in tags if tag == _PICTURES_TAG)
            for size, place in struct.iter_unpack(order + "4xII4x", table[16:]):
                file.seek(start + len(_MPF) + place)
                yield file.read(min(size, end))
            return


def _is_gain_map(jpeg: bytes) -> bool:
    if not (jpeg.startswith(_START) and jpeg.rstrip(b"\0").endswith(_END)):
        return False
    return any(name in body for _, _, body in _segments(io.BytesIO(jpeg)) for name in (HDRGM, _ISO, _APPLE))


def _index(before: int, after: int, gain_map: int) -> bytes:
    """The MPF segment, for a photo with these numbers of bytes on either side of it, and a map of that many."""
    header = struct.pack(">2sHIH", b"MM", 42, 8, 3)
    header += struct.pack(">HHI4s HHII", _VERSION_TAG, 7, 4, b"0100", _COUNT_TAG, 4, 1, 2)
    header += struct.pack(">HHII 4x", _PICTURES_TAG, 7, 32, len(header) + 16)
    place = len(header) + 32 + after
    photo = before + 4 + len(_MPF) + place
    return _segment(_APP2, _MPF + header + struct.pack(">III4x III4x", _PRIMARY, photo, 0, 0, gain_map, place))


def _upright(gain_map: GainMap) -> bytes:
    """Turned as the photo was when it was read."""
    if gain_map.orientation == 1:
        return gain_map.jpeg
    kept = (
        _segment(marker, body)
        for marker, _, body in _segments(io.BytesIO(gain_map.jpeg))
        if marker in (_APP1, _APP2) and not body.startswith(b"Exif")
    )
    return _START + b"".join(kept) + vips.turned_jpeg(gain_map.jpeg, gain_map.orientation).removeprefix(_START)
