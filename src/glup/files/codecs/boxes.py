"""The boxes that HEIC and AVIF files are made of."""

import os
import struct

from glup.files.raster import Source, opened


def check_whole(source: Source) -> None:
    """A decoder paints missing tiles green, and says nothing. What follows the picture's boxes may be cut."""
    with opened(source) as file:
        start, end = 0, file.seek(0, os.SEEK_END)
        while start + 16 <= end:
            file.seek(start)
            size, kind, long_size = struct.unpack(">I4sQ", file.read(16))
            size = long_size if size == 1 else size
            if size < 8:  # The box runs to the end of the file.
                return
            start += size
            if start > end and kind in (b"meta", b"mdat"):
                raise ValueError(f"it has {end:,} of its {start:,} bytes")
