"""Images as the codecs see them: strips of (rows, width, channels), with any alpha as the last channel."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from glup.files.metadata import Metadata

Spans = Iterable[tuple[int, int]]


@dataclass(frozen=True)
class Raster:
    """An upright image of which only the header has been read."""

    shape: tuple[int, int]
    strips: Callable[[Spans], Iterator[np.ndarray]]
    """One pass over the file: the rows of each (top, bottom), which must run down the image."""
    has_alpha: bool = False
    metadata: Metadata = field(default_factory=Metadata)
    pages: int = 1


@dataclass(frozen=True)
class Outgoing:
    """An image to save, whose strips may be computed as they are asked for."""

    shape: tuple[int, int, int]
    dtype: np.dtype
    strips: Iterator[np.ndarray]
    has_alpha: bool
    metadata: Metadata

    def whole(self) -> np.ndarray:
        array, top = np.empty(self.shape, self.dtype), 0
        for strip in self.strips:
            array[top : top + len(strip)] = strip
            top += len(strip)
        return array


def sliced(load: Callable[[], np.ndarray]) -> Callable[[Spans], Iterator[np.ndarray]]:
    """The `strips` of an array. It is asked for anew each time, so that a mapped file's pages don't pile up."""

    def strips(spans: Spans) -> Iterator[np.ndarray]:
        for top, bottom in spans:
            rows = np.atleast_3d(load()[top:bottom])
            yield np.array(rows, rows.dtype.newbyteorder("="), order="C")

    return strips
