"""Images as the codecs see them: strips of (rows, width, channels), with any alpha as the last channel."""

import io
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from glup.files.metadata import Metadata

Spans = Iterable[tuple[int, int]]
Source = Path | bytes
"""A file, or its contents."""


@dataclass(frozen=True)
class Raster:
    """An upright image of which only the header has been read."""

    shape: tuple[int, int]
    strips: Callable[[Spans], Iterator[np.ndarray]]
    """One pass over the file: the rows of each (top, bottom), which must run down the image."""
    has_alpha: bool = False
    metadata: Metadata = field(default_factory=Metadata)
    pages: int = 1
    paletted: bool = False
    """Whether the file stores indices of at most 8 bits, which `strips` expands."""
    corrected: bool = False
    """Whether libvips alone would give other colours."""

    def through(self, step: Callable[[np.ndarray], np.ndarray]) -> "Raster":
        """The same image, with a step applied to each strip."""
        return replace(self, strips=lambda spans: map(step, self.strips(spans)))


@dataclass(frozen=True)
class Outgoing:
    """An image to save, whose strips may be computed as they are asked for."""

    shape: tuple[int, int, int]
    dtype: np.dtype
    strips: Iterator[np.ndarray]
    has_alpha: bool
    metadata: Metadata
    palette: np.ndarray | None = None
    """(N, 4) RGBA, if the one channel holds indices."""

    def whole(self) -> np.ndarray:
        array, top = np.empty(self.shape, self.dtype), 0
        for strip in self.strips:
            array[top : top + len(strip)] = strip
            top += len(strip)
        return array


def opened(source: Source) -> BinaryIO:
    return io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")


def mapped(source: Source, dtype: np.dtype | str, start: int, shape: tuple[int, ...]) -> np.ndarray:
    """An array that the source holds as it is in memory."""
    if isinstance(source, bytes):
        return np.frombuffer(source, dtype, math.prod(shape), start).reshape(shape)
    return np.memmap(source, dtype, "r", start, shape)


def sliced(load: Callable[[], np.ndarray]) -> Callable[[Spans], Iterator[np.ndarray]]:
    """The `strips` of an array. It is asked for anew each time, so that a mapped file's pages don't pile up."""

    def strips(spans: Spans) -> Iterator[np.ndarray]:
        for top, bottom in spans:
            rows = np.atleast_3d(load()[top:bottom])
            yield np.array(rows, rows.dtype.newbyteorder("="), order="C")

    return strips
