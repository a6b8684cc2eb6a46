"""Images of the whole photo that are worked out only as far as they are on screen."""

from functools import cached_property, lru_cache

import numpy as np

import glup
from glup.editor.viewport import Shape, Viewport, shrink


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
    """For one small image: the photo's plan, and that of the photo as it fits the window. Each is fitted once."""

    def __init__(self, pixels: np.ndarray, max_pixels: int) -> None:
        self._pixels, self._max_pixels = pixels, max_pixels
        # One for the window and one for the page's overview.
        self.at_size = lru_cache(maxsize=2)(self._fit_at)

    @cached_property
    def full(self) -> "glup.Plan":
        return glup.fit(self._pixels, max_pixels=self._max_pixels, sampling="area")

    def _fit_at(self, size: Shape) -> "glup.Plan":
        if size == self._pixels.shape[:2]:
            return self.full
        return glup.fit(shrink(self._pixels, size), size=self.full.small.shape[:2], sampling="area")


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
        else:
            image, box = self._plans.full._apply_rows(self._image, top, bottom), (0, left, bottom - top, right)
        return Viewport(box=box, size=viewport.size).show(image, image.shape[:2])
