"""A container that can be finished even when the disk fills up.

A file without its index, which comes last, is lost as a whole. So the file is kept longer than what is written, by the
room that the index will need, and a packet for which it can't grow is refused while that room is still there.
"""

import io
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

# Upper bounds, in bytes: of an index's fixed part, and of what a packet adds to the file besides its data.
_INDEX, _OVERHEAD = 4096, 48


class Muxer:
    """Streams are added to `container`. Every fault of the disk is raised as an OSError."""

    def __init__(self, path: Path, format: str, time_base: Fraction, tag_colours: bool) -> None:
        """An MP4 names its matrix only beside primaries and a transfer, unless `tag_colours` insists."""
        self._file, self._needed = _File(path), _INDEX
        self._refusal: OSError | None = None
        self.container = av.open(
            self._file, "w", format=format, container_options=_options(format, time_base, tag_colours)
        )

    def start(self) -> None:
        with self._checked():
            self.container.start_encoding()
        self._needed += self._file.end

    def write(self, packets: Iterable[av.Packet]) -> None:
        """Takes all of the packets, or none, and after a refusal no more."""
        if self._refusal:
            raise self._refusal
        packets = list(packets)
        size = sum(packet.size + sum(side.data_size for side in packet.iter_sidedata()) for packet in packets)
        self._needed += size + _OVERHEAD * len(packets)
        try:
            self._file.reserve(self._needed)
        except OSError as error:
            self._refusal = error
            raise
        with self._checked():
            self.container.mux(packets)

    def close(self) -> None:
        with self._checked(), self._file, self.container:
            self._file.truncate(self._file.end)

    @contextmanager
    def _checked(self) -> Iterator[None]:
        try:
            yield
        finally:
            if self._file.fault:
                raise self._file.fault


class _File(io.FileIO):
    """It notes a failed write and doesn't raise it, since PyAV would print a traceback for each but the first."""

    def __init__(self, path: Path) -> None:
        super().__init__(str(path), "w")
        self.end = 0
        """Of what was written, as opposed to reserved."""
        self.fault: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            count = super().write(data)
        except OSError as error:
            self.fault, count = self.fault or error, len(data)
        self.end = max(self.end, self.tell())
        return count

    def reserve(self, size: int) -> None:
        """With zeros, as only Linux has a call for it."""
        position, length = self.tell(), self.seek(0, io.SEEK_END)
        try:
            while length < size:
                length += super().write(bytes(size - length))
        finally:
            self.seek(position)


def _options(format: str, time_base: Fraction, tag_colours: bool) -> dict[str, str]:
    if format in ("matroska", "webm"):
        # Sound may begin before zero, with samples that prime its decoder. By default that would delay every track.
        return {"avoid_negative_ts": "disabled"}
    # Tracks' starts are stored in this scale, whose default would round them to milliseconds.
    scale = time_base.denominator * math.ceil(48_000 / time_base.denominator)
    return {"movflags": "+faststart" + "+write_colr" * tag_colours, "movie_timescale": str(scale)}
