"""An image that doesn't fit in memory, as strips of rows: one pass makes the small image, and one the result."""

from collections.abc import Callable, Iterator

import numpy as np

from .arrays import as_guide, as_image
from .core.samples import colour_scale
from .core.shrink import average, pick, taps
from .options import Clip, FitOptions
from .rendering import Renderer
from .sampling import Sampled


class Bands:
    """Gives the same result as `fit` without `optimize`, and then `apply`."""

    def __init__(
        self,
        shape: tuple[int, ...],
        ratio: float = 8,
        size: tuple[int, int] | None = None,
        method: str = "refined",
        sampling: str = "point",
    ) -> None:
        self._options = FitOptions(ratio=None if size else ratio, size=size, method=method, sampling=sampling)
        self._grid = self._options.grid(shape)
        self.small_shape = self._grid.small_shape
        self._carried: np.ndarray | None = None

    def spans(self, max_pixels: int) -> Iterator[tuple[int, int]]:
        """The (top, bottom) of each strip. A strip is whole rows of cells, and at least one."""
        rows = self._grid.rows
        step = max(1, max_pixels // (self._grid.columns.pixels * -(-rows.pixels // rows.cells)))
        for first in range(0, rows.cells, step):
            yield int(rows.start[first]), int(rows.start[min(first + step, rows.cells)])

    def downsample(self, rows: np.ndarray, top: int) -> np.ndarray:
        """The rows of the small image that this strip completes. Strips must come in order, from the top."""
        strip, packaging = as_image(rows, "the strip")
        grid, bottom = self._grid, top + len(strip)
        if self._options.sampling == "point":
            centres = grid.rows.centre[slice(*np.searchsorted(grid.rows.centre, [top, bottom]))]
            return packaging.wrap(
                pick(strip, np.stack(np.broadcast_arrays(centres[:, None] - top, grid.columns.centre)))
            )

        # A cell's mean may need the first row of the next strip, so the rows of an unfinished cell are carried over.
        first, length, _ = taps(grid.rows)
        cells = range(*np.searchsorted(first + length, [top, bottom], side="right"))
        if top and self._carried is not None and len(self._carried):
            strip, top = np.concatenate([self._carried, strip]), top - len(self._carried)
        self._carried = strip[first[cells.stop] - top :].copy() if cells.stop < grid.rows.cells else None
        return packaging.wrap(average(strip, grid, cells, top))

    def upsampler(
        self, small: np.ndarray, target: np.ndarray, labels: bool = False, clip: Clip = None
    ) -> Callable[[np.ndarray, int], np.ndarray]:
        """The function from a strip of the guide and its top row to the same rows of the result."""
        (small, _), (target, packaging) = as_guide(small), as_image(target, "the target")
        if not small.shape[:2] == target.shape[:2] == self.small_shape:
            raise ValueError(f"expected images of shape {self.small_shape}, not {small.shape} and {target.shape}")
        sources = self._grid.centres() if self._options.sampling == "point" else None
        sampled = Sampled(self._grid, small, sources, colour_scale(small), self._options.method, 3)
        renderer = Renderer(sampled, target, labels, clip)
        return lambda rows, top: packaging.wrap(renderer.rows(as_guide(rows)[0], None, top, top + len(rows)))
