"""Images that are read, or drawn, some rows at a time, so that they need not fit in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

# Two readers of one file take turns, so the second steps back by this much, which a file's `Rows` must find cheap.
STRIP_ROWS = 192


class Rows(Protocol):
    """An (H, W, C) image, of which an array is one.

    It is read by one thread at a time. Reading downward is cheap, and so is stepping back by a few hundred rows.
    Going back further may cost a new pass over a file.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, rows: slice, /) -> np.ndarray: ...


@dataclass(frozen=True)
class Drawing:
    """A result that is made when it is asked for. `fill(top, out)` writes its rows from `top` on into `out`.

    `out` is (h, W, C) of this dtype, and shares no memory with the images that the result is made from.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fill: Callable[[int, np.ndarray], None]

    def __getitem__(self, rows: slice, /) -> np.ndarray:
        span = range(self.shape[0])[rows]
        out = np.empty((len(span), *self.shape[1:]), self.dtype)
        if span:
            self.fill(span.start, out)
        return out


def strips(rows: range, *images: Rows, multiple: int = 1) -> list[range]:
    """Spans in which to read these rows of some images side by side. Arrays need only one."""
    if all(isinstance(image, np.ndarray) for image in images):
        return [rows]
    height = max(1, STRIP_ROWS // multiple) * multiple
    return [rows[first : first + height] for first in range(0, len(rows), height)]


class Strip:
    """Some rows of an image, read once, which any thread may then slice by the image's own row numbers."""

    def __init__(self, image: Rows, top: int, bottom: int) -> None:
        self.shape, self.dtype, self._top = image.shape, image.dtype, max(0, top)
        self._pixels = image[self._top : min(bottom, image.shape[0])]

    def __getitem__(self, rows: slice, /) -> np.ndarray:
        return self._pixels[rows.start - self._top : rows.stop - self._top]
