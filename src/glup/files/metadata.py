"""What an image file says besides its pixels."""

import re
import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from glup.files.gain_maps import GainMap

_ORIENTATION = 0x0112
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:\s*=\s*["']|>\s*))[2-8]""")


Box = tuple[int, int, int, int]
"""Top, left, bottom and right, of which the last two lie just outside."""


@dataclass(frozen=True)
class Windows:
    """The part of an EXR's plane that is shown, and the part that has pixels. Its picture is the box around both."""

    display: Box
    data: Box

    @property
    def shape(self) -> tuple[int, int]:
        shown, stored = self.slices(self.display), self.slices(self.data)
        return max(shown[0].stop, stored[0].stop), max(shown[1].stop, stored[1].stop)

    def slices(self, box: Box) -> tuple[slice, slice]:
        """Where a window is in the picture."""
        top, left = min(self.display[0], self.data[0]), min(self.display[1], self.data[1])
        return slice(box[0] - top, box[2] - top), slice(box[1] - left, box[3] - left)


@dataclass(frozen=True)
class Metadata:
    profile: bytes | None = None
    """The ICC colour profile."""
    exif: bytes | None = None
    """From its TIFF header on."""
    xmp: bytes | None = None
    iptc: bytes | None = None
    resolution: tuple[float, float] | None = None
    """Pixels a millimetre, across and down."""
    texts: dict[str, str] = field(default_factory=dict)
    """A PNG's text chunks, by keyword."""
    bits: int | None = None
    """The bits that are in use, where 10 or 12 of them were spread over 16."""
    extra_band: bool = False
    """Whether the last of two or four channels is known not to be alpha."""
    windows: Windows | None = None
    chromaticities: tuple[float, ...] | None = None
    """An EXR's red, green, blue and white, each as x and y."""
    glow: Callable[[], np.ndarray] | None = field(default=None, compare=False)
    """Gives the (H, W) mask of an EXR's pixels that have light and next to no alpha, and so are still premultiplied."""
    gain_map: GainMap | None = None

    def upright(self) -> "Metadata":
        """For pixels that have been turned as the file asked, so that no viewer turns them again."""
        exif = self.exif and _reset_orientation(self.exif.removeprefix(b"Exif\0\0"))
        return replace(self, exif=exif, xmp=self.xmp and _XMP_ORIENTATION.sub(rb"\g<1>1", self.xmp))

    def rearranged(self) -> "Metadata":
        """For a picture whose things are not all where the photo had them, so that its gain map would show ghosts."""
        return replace(self, gain_map=self.gain_map and replace(self.gain_map, fits=None))

    def for_colours(self, count: int) -> "Metadata":
        """Without a profile that describes another number of colours."""
        space = {1: b"GRAY", 3: b"RGB "}.get(count)
        return self if self.profile and self.profile[16:20] == space else replace(self, profile=None)


def _reset_orientation(exif: bytes) -> bytes:
    """Also unlinks the thumbnail, which shows the picture as it was stored, and before any edit."""
    order = "<" if exif.startswith(b"II") else ">"
    patched = bytearray(exif)
    with suppress(struct.error):
        (start,) = struct.unpack_from(order + "I", exif, 4)
        (count,) = struct.unpack_from(order + "H", exif, start)
        for entry in range(start + 2, start + 2 + 12 * count, 12):
            if struct.unpack_from(order + "H", exif, entry) == (_ORIENTATION,):
                struct.pack_into(order + "HIHH", patched, entry + 2, 3, 1, 1, 0)
        struct.pack_into("I", patched, start + 2 + 12 * count, 0)
    return bytes(patched)
