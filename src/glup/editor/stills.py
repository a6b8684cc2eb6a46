"""Images of the whole photo that are worked out only as far as they are on screen."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

import glup
from glup.backends.grid import Axis, Grid
from glup.editor.viewport import Shape, Viewport, shrink
from glup.engine.enlarger import Enlarger
from glup.engine.request import Request

# The cells beside a view whose samples its pixels may use.
_MARGIN = 2


class Part(NamedTuple):
    """A plan for some cells of the small image, and the part of its result that is in view."""

    plan: "glup.Plan"
    cells: tuple[slice, ...]
    shown: tuple[slice, ...]


class Still:
    """An image, of any size, that covers a photo of this shape."""

    def __init__(self, image: np.ndarray, shape: Shape) -> None:
        self._image, self._shape = image, shape
        self._shown: tuple[Viewport, np.ndarray] | None = None

    def whole(self) -> np.ndarray:
        return self._image

    def show(self, viewport: Viewport) -> np.ndarray:
        """In 8 bits, and the same array as last time if the viewport is the same."""
        shown = self._shown
        if shown is None or shown[0] != viewport:
            shown = self._shown = (viewport, self._render(viewport))
        return shown[1]

    def _render(self, viewport: Viewport) -> np.ndarray:
        return viewport.show(self._image, self._shape)


class Plans:
    """For one small image: the photo's plan, and that of the photo as it fits the window. Each is fitted once.

    `rough` results are only previews, so a zoomed view of them may come from a plan of just that part of the photo.
    """

    def __init__(self, pixels: np.ndarray, max_pixels: int, rough: bool = False) -> None:
        self._pixels, self._max_pixels, self.rough = pixels, max_pixels, rough
        self.around = lru_cache(maxsize=1)(self._fit_around)
        # One for the window and one for the page's overview.
        self.at_size = lru_cache(maxsize=2)(self._fit_at)

    @cached_property
    def full(self) -> "glup.Plan":
        return glup.fit(self._pixels, max_pixels=self._max_pixels, sampling="area")

    def _fit_at(self, size: Shape) -> "glup.Plan":
        if size == self._pixels.shape[:2]:
            return self.full
        return glup.fit(shrink(self._pixels, size), size=self.full.small.shape[:2], sampling="area")

    def _fit_around(self, viewport: Viewport) -> Part:
        grid = Grid.between(self.full.shape, self.full.small.shape)
        sides = zip((grid.rows, grid.columns), viewport.box[:2], viewport.box[2:], viewport.size, strict=True)
        cells, pixels, shown, size = zip(*(_around(*side) for side in sides), strict=True)
        small = tuple(span.stop - span.start for span in cells)
        return Part(glup.fit(shrink(self._pixels[pixels], size), size=small, sampling="area"), cells, shown)


def _around(axis: Axis, start: int, stop: int, length: int) -> tuple[slice, slice, slice, int]:
    """The cells around a view, their pixels, and on the screen the view's place among them and their length."""
    cells = slice(max(0, int(axis.cell[start]) - _MARGIN), min(axis.cells, int(axis.cell[stop - 1]) + 1 + _MARGIN))
    first, last, scale = int(axis.start[cells.start]), int(axis.start[cells.stop]), length / (stop - start)
    # The margins are whole pixels of the screen, so that the view's own lie exactly where they should.
    before, after = int((start - first) * scale), int((last - stop) * scale)
    pixels = slice(start - round(before / scale), stop + round(after / scale))
    return cells, pixels, slice(before, before + length), before + length + after


class Enlargement(Still):
    """A small result, which is upsampled to the screen's pixels, or to the photo's in the rows that are in view."""

    def __init__(self, target: np.ndarray, plans: Plans) -> None:
        super().__init__(target, plans.full.shape)
        self._plans = plans

    def whole(self) -> np.ndarray:
        return self._plans.full.apply(self._image)

    def _render(self, viewport: Viewport) -> np.ndarray:
        top, left, bottom, right = viewport.box
        sides = zip(self._image.shape, viewport.size, self._shape, strict=False)
        if viewport.box == (0, 0, *self._shape) and all(small <= side <= full for small, side, full in sides):
            image, box = self._plans.at_size(viewport.size).apply(self._image), (0, 0, *viewport.size)
        elif self._plans.rough and all(
            2 * small / full <= side / span <= 1
            for small, side, full, span in zip(
                self._image.shape, viewport.size, self._shape, (bottom - top, right - left), strict=False
            )
        ):
            part = self._plans.around(viewport)
            return np.ascontiguousarray(part.plan.apply(self._image[part.cells])[part.shown])
        else:
            rows = Enlarger(Request.of(), self._plans.full._sampler, self._image).pixels[top:bottom]
            image, box = rows if self._image.ndim == 3 else rows[..., 0], (0, left, bottom - top, right)
        return Viewport(box=box, size=viewport.size).show(image, image.shape[:2])
