"""Passes over image files a strip at a time, so that memory follows the width and not the pixel count."""

from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from glup.files.images import ImageFile, Picture
from glup.jobs.job import Advance

if TYPE_CHECKING:
    from glup.api.bands import Bands

STRIP_PIXELS = 4_000_000

Item = TypeVar("Item")


@dataclass(frozen=True)
class Strip:
    top: int
    guide: Picture
    sides: dict[str, np.ndarray]
    """The same rows of each side image, with any alpha as their last channel."""

    @property
    def bottom(self) -> int:
        return self.top + len(self.guide.pixels)


class Passes:
    """The two passes over a guide and its side images: one makes the small images, and one the result."""

    def __init__(
        self, guide: ImageFile, sides: Mapping[str, ImageFile], bands: "Bands", advance: Advance, pixels: int
    ) -> None:
        self._guide, self._sides, self._advance = guide, sides, advance
        self._spans = list(bands.spans(pixels))
        self._rows_done = 0

    def __iter__(self) -> Iterator[Strip]:
        for strip in ahead(self._read()):
            yield strip
            self._rows_done += len(strip.guide.pixels)
            self._advance(self._rows_done, 2 * self._guide.shape[0])

    def _read(self) -> Iterator[Strip]:
        sides = {name: file.strips(self._spans) for name, file in self._sides.items()}
        for (top, _), guide in zip(self._spans, self._guide.strips(self._spans), strict=True):
            yield Strip(top, guide, {name: next(strips).stacked() for name, strips in sides.items()})


def ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Makes each item on another thread while the one before it is in use."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item


def with_neighbours(items: Iterable[Item]) -> Iterator[tuple[Item | None, Item, Item | None]]:
    """Each item between the one before it and the one after it."""
    before, current = None, None
    for after in items:
        if current is not None:
            yield before, current, after
        before, current = current, after
    if current is not None:
        yield before, current, None
