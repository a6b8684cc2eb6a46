"""Two of a picture's properties that PyAV can't reach: the shape that Matroska shows it in, and its chroma location.

Both are found in the header that FFmpeg writes, so only FFmpeg's own output is parsed here, and never an input.
"""

import io
import zlib
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO

import av

# Added to the picture's title, it saves a place in the header for the shape.
SPACER = " " * 32

_SEGMENT, _TRACKS, _TRACK, _NAME, _VIDEO, _COLOUR = 0x18538067, 0x1654AE6B, 0xAE, 0x536E, 0xE0, 0x55B0
_CHECKSUM, _VOID = 0xBF, 0xEC
_WIDTH, _HEIGHT, _SHOWN_WIDTH, _SHOWN_HEIGHT, _SHOWN_UNIT = 0xB0, 0xBA, 0x54B0, 0x54BA, 0x54B2
_PIXELS, _RATIO = 0, 3
_SITING = (0x55B7, 0x55B8)
_LOCATIONS = {
    (1, 1): "topleft",
    (2, 1): "top",
    (1, 2): "left",
    (2, 2): "center",
    (1, 3): "bottomleft",
    (2, 3): "bottom",
}


def chroma_location(stream: av.VideoStream) -> str | None:
    """FFmpeg's name for where a clip's chroma samples lie among its pixels, if the clip says."""
    header = io.BytesIO()
    try:
        with av.open(header, "w", format="matroska") as trial:
            trial.add_stream_from_template(stream, opaque=True)
            trial.start_encoding()
    except (ValueError, av.FFmpegError):
        return None
    video = _children(_children(_children(_tracks(header))[_TRACK])[_VIDEO])
    colour = _children(video.get(_COLOUR, b""))
    across, down = (int.from_bytes(colour.get(name, b"")) for name in _SITING)
    return _LOCATIONS.get((across, down))


def set_pixel_aspect(file: BinaryIO, aspect: Fraction, webm: bool) -> None:
    """Rewrites in place the first track of a finished file, whose title ends with SPACER."""
    tracks = _tracks(file)
    start, entry = file.tell() - len(tracks), next(body for name, body in _elements(tracks) if name == _TRACK)
    track = _children(entry)
    video = _children(track[_VIDEO])
    width, height = int.from_bytes(video[_WIDTH]) * aspect, int.from_bytes(video[_HEIGHT])
    shape = width / height
    if webm:
        # It knows only whole pixels. A height close by may make the shape exact, as 486 does for 480 at 16:9.
        exact = height + -height % shape.denominator
        height = exact if exact < 1.05 * height else height
    shown = (round(shape * height), height, _PIXELS) if webm else (*shape.as_integer_ratio(), _RATIO)
    for name, number in zip((_SHOWN_WIDTH, _SHOWN_HEIGHT, _SHOWN_UNIT), shown, strict=True):
        video[name] = number.to_bytes(number.bit_length() // 8 + 1)
    track[_VIDEO] = _packed(video)
    if title := track.pop(_NAME).removesuffix(SPACER.encode()):
        track[_NAME] = title
    rewritten = _packed(track)
    rewritten += _element(_VOID, bytes(len(entry) - len(rewritten) - 3), 2)

    tracks = tracks.replace(entry, rewritten, 1)
    if tracks[0] == _CHECKSUM:
        tracks = _element(_CHECKSUM, zlib.crc32(tracks[6:]).to_bytes(4, "little"), 1) + tracks[6:]
    file.seek(start)
    file.write(tracks)


def _tracks(file: BinaryIO) -> bytes:
    """The body of the list of tracks, at whose end the file is left."""
    file.seek(0)
    while True:
        name, size = _start(file)
        body = b"" if name == _SEGMENT else file.read(size)
        if name == _TRACKS:
            return body


def _elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    file = io.BytesIO(data)
    while file.tell() < len(data):
        name, size = _start(file)
        yield name, file.read(size)


def _children(data: bytes) -> dict[int, bytes]:
    """Without the padding."""
    return {name: body for name, body in _elements(data) if name != _VOID}


def _start(file: BinaryIO) -> tuple[int, int]:
    """An element's name and size. The leading zeros of each count its further bytes, up to a marking one."""
    name, size = (int.from_bytes((first := file.read(1)) + file.read(8 - first[0].bit_length())) for _ in range(2))
    return name, size - (1 << (size.bit_length() - 1))


def _packed(children: dict[int, bytes]) -> bytes:
    # A byte of a size holds seven bits, and all ones would mean "unknown".
    return b"".join(_element(name, body, ((len(body) + 1).bit_length() + 6) // 7) for name, body in children.items())


def _element(name: int, body: bytes, size_bytes: int) -> bytes:
    return name.to_bytes((name.bit_length() + 7) // 8) + (1 << 7 * size_bytes | len(body)).to_bytes(size_bytes) + body
