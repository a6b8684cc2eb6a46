"""The photo at each scale that strokes are solved at, and the work on it that doesn't depend on them."""

import math
from functools import cached_property

import numpy as np

import glup
from glup.backends.grid import Grid
from glup.editor.kernels import solver
from glup.editor.photo import Photo
from glup.editor.stills import Plans
from glup.editor.viewport import Shape, shrink

COARSE_PIXELS = 10_000
"""The most that an update solves for, as in the paper."""

COLOUR_PIXELS = 60_000
"""The finest that colours are solved at. Chroma is smooth, and a larger solve, which can't be cut short, is slow."""


class Pyramid:
    """Level 0 is the coarsest and the last is the photo; each is about twice as wide as the one before.

    The levels are averages and not samples of the photo, as averaging keeps the compositing equation true.
    """

    def __init__(self, photo: Photo) -> None:
        self.photo = photo
        self.plans = Plans(photo.pixels, COARSE_PIXELS, rough=True)
        coarse = Grid.within(photo.shape, COARSE_PIXELS).small_shape
        ratio = max(photo.shape[0] / coarse[0], photo.shape[1] / coarse[1])
        steps = max(1, round(math.log2(ratio)))
        self.shapes: list[Shape] = [
            (_between(coarse[0], photo.shape[0], step / steps), _between(coarse[1], photo.shape[1], step / steps))
            for step in range(steps + 1)
        ]
        self._images: dict[int, np.ndarray] = {}

    @cached_property
    def colour_plan(self) -> "glup.Plan":
        """It samples points, as colour would leak through the soft edges that averaging makes."""
        return glup.fit(self.photo.pixels, max_pixels=COLOUR_PIXELS, sampling="point")

    @cached_property
    def laplacian(self) -> tuple[np.ndarray, np.ndarray]:
        """The coarsest level's matting Laplacian as a band, and each pixel's row in it."""
        shape = self.shapes[0]
        numbers = solver.number_unknowns(np.ones(shape, bool), (0, 0, *shape))
        band, _ = solver.assemble(self.image(0), self.photo.white, np.zeros(shape, np.float32), numbers, (0, 0, *shape))
        return band, numbers

    def image(self, level: int) -> np.ndarray:
        if level not in self._images:
            image = shrink(self.photo.pixels, self.shapes[level]) if level else self.plans.full.small
            self._images[level] = np.require(image, requirements=("C", "W"))  # One compiled form serves every level.
        return self._images[level]

    def upsample(self, target: np.ndarray, level: int, to: int) -> np.ndarray:
        """A level's result at the size of a finer one, guided by the photo."""
        return glup.upsample(self.image(to), target, small_guide=self.image(level))


def _between(first: int, last: int, share: float) -> int:
    return round(first * (last / first) ** share)
