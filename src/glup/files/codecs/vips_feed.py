"""Feeds strips to a libvips saver while they are computed.

Savers pull their pixels from an image, and Python can't define one. It can define a file, so the strips pose as an
uncompressed TIFF, which libvips reads from the top as the saver asks for it.
"""

import os
import queue
import struct
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pyvips

_ROWS = 8


def feed(
    save: Callable[[pyvips.Image], None], shape: tuple[int, int, int], dtype: np.dtype, strips: Iterable[np.ndarray]
) -> None:
    """Runs `save` on another thread, so that one strip is encoded while this thread computes the next."""
    file = _PosedFile(_tiff_header(shape, dtype), int(np.prod(shape)) * dtype.itemsize)

    def run() -> None:
        source = pyvips.SourceCustom()
        source.on_read(file.read)
        source.on_seek(file.seek)
        save(pyvips.Image.tiffload_source(source, access="sequential", fail_on="error", unlimited=True))

    with ThreadPoolExecutor(1) as pool:
        saving = pool.submit(run)
        try:
            for strip in strips:
                if not file.append(strip.astype(dtype.newbyteorder("<"), copy=False).data.cast("B"), saving):
                    break
        finally:
            # An early end makes the saver fail, and stop.
            file.append(memoryview(b""), saving)
        saving.result()


class _PosedFile:
    """A header that may be read in any order, then a body that is read once, in order."""

    def __init__(self, header: bytes, body_size: int) -> None:
        self._header, self._size, self._position = header, len(header) + body_size, 0
        self._waiting: queue.Queue[memoryview] = queue.Queue(1)
        self._part, self._part_position, self._ended = memoryview(b""), len(header), False

    def append(self, part: memoryview, reader: Future[None]) -> bool:
        """Waits for room, and says whether the reader is still there."""
        while not reader.done():
            with suppress(queue.Full):
                self._waiting.put(part, timeout=0.05)
                return True
        return False

    def read(self, size: int) -> bytes | memoryview:
        data: bytes | memoryview = b""
        if self._position < len(self._header):
            data = self._header[self._position : self._position + size]
        elif self._position == self._part_position:
            if not self._part and not self._ended:
                self._part = self._waiting.get()
                self._ended = not self._part
            data, self._part = self._part[:size], self._part[size:]
            self._part_position += len(data)
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int) -> int:
        self._position = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        return self._position


def _tiff_header(shape: tuple[int, int, int], dtype: np.dtype) -> bytes:
    """A little-endian BigTIFF up to its pixels: the signature, the strips' offsets and sizes, and the directory."""
    height, width, channels = shape
    row = width * channels * dtype.itemsize
    tops = np.arange(0, height, _ROWS)
    sizes = (np.minimum(_ROWS, height - tops) * row).astype("<u8")
    single = {
        256: width,
        257: height,
        258: 8 * dtype.itemsize,
        259: 1,  # No compression.
        262: 1,  # Grey, with further channels.
        277: channels,
        278: _ROWS,
        339: "uif".index(dtype.kind) + 1,
    }
    kinds = bytes(2 * channels)  # Of the further channels: unspecified.
    directory = 16 + 2 * sizes.nbytes + len(kinds)
    entries = {tag: (4, 1, value) for tag, value in single.items()}
    if channels > 1:
        entries[338] = (3, channels - 1, directory - len(kinds) if channels > 5 else 0)
    offsets = (directory + 16 + 20 * (len(entries) + 2) + tops * row).astype("<u8")
    # A table of up to eight bytes stands in its entry.
    entries[273] = (16, len(tops), 16 if len(tops) > 1 else offsets[0])
    entries[279] = (16, len(tops), 16 + sizes.nbytes if len(tops) > 1 else sizes[0])
    packed = b"".join(struct.pack("<HHQQ", tag, *entries[tag]) for tag in sorted(entries))
    start = struct.pack("<2sHHHQ", b"II", 43, 8, 0, directory)
    return start + offsets.tobytes() + sizes.tobytes() + kinds + struct.pack("<Q", len(entries)) + packed + bytes(8)
