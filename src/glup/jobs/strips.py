"""Image files as `Rows`: read a strip at a time, so that memory follows the width and not the pixel count."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

STRIP_PIXELS = 4_000_000
# The rows that stay in hand above the last that were asked for. Going back further starts a new pass.
_KEPT_ROWS = 256

Item = TypeVar("Item")
Pass = Generator[Sequence[np.ndarray], None, None]


def spans_of(shape: Sequence[int], pixels: float = STRIP_PIXELS) -> list[tuple[int, int]]:
    """The (top, bottom) of strips that hold at most this many pixels, or one row."""
    rows = max(1, int(min(pixels, STRIP_PIXELS)) // shape[1])
    return [(top, min(top + rows, shape[0])) for top in range(0, shape[0], rows)]


class Scanner:
    """Holds the latest strips of a pass down some images of one size. Each of its `layers` is one of those as `Rows`.

    `start` begins a pass, in which each strip has an array for each image. `reached` is told each strip's last row.
    """

    def __init__(self, height: int, start: Callable[[], Pass], reached: Callable[[int], object] = int) -> None:
        self._start, self._reached, self._pass = start, reached, start()
        self._held = deque[tuple[int, Sequence[np.ndarray]]]()
        self._bottom = 0
        self._read_on()
        first = self._held[0][1]
        self._kept = max(_KEPT_ROWS, len(first[0]))
        self.layers = [_Layer(self, index, (height, *each.shape[1:]), each.dtype) for index, each in enumerate(first)]

    def rows(self, layer: int, top: int, bottom: int) -> np.ndarray:
        if top < self._held[0][0]:
            self._pass.close()
            self._pass, self._bottom = self._start(), 0
            self._held.clear()
        while self._bottom < bottom:
            while len(self._held) > 1 and self._held[1][0] <= top - self._kept:
                self._held.popleft()
            self._read_on()
        parts = [
            strip[layer][max(0, top - first) : bottom - first]
            for first, strip in self._held
            if first < bottom and first + len(strip[layer]) > top
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _read_on(self) -> None:
        strip = [np.atleast_3d(each) for each in next(self._pass)]
        self._held.append((self._bottom, strip))
        self._bottom += len(strip[0])
        self._reached(self._bottom)


@dataclass(frozen=True)
class _Layer:
    scanner: Scanner
    number: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, rows: slice, /) -> np.ndarray:
        if not (span := range(self.shape[0])[rows]):
            return np.empty((0, *self.shape[1:]), self.dtype)
        return self.scanner.rows(self.number, span.start, span.stop)


def ahead(items: Iterator[Item]) -> Generator[Item, None, None]:
    """Makes each item on another thread while the one before it is in use."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
