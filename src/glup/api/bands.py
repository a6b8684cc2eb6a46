"""An image that doesn't fit in memory, as strips of rows: one pass makes the small image, and one the result."""

from collections.abc import Callable, Iterator

import numpy as np

from glup.backends.cpu.shrink import pick, resample
from glup.backends.grid import Grid
from glup.backends.taps import area_taps
from glup.methods.guides import colour_scale
from glup.methods.resizers import RESIZERS, Resizer, centre_taps, likeliest, probed_rows, sources_of
from glup.methods.sampling import Sampled

from .arrays import as_guide, as_image
from .options import Clip, FitOptions
from .rendering import Renderer


class Bands:
    """Gives the same result as `fit` without `optimize` and then `apply`, or with `sampling="given"` as `upsample`."""

    def __init__(
        self,
        shape: tuple[int, ...],
        ratio: float = 8,
        size: tuple[int, int] | None = None,
        method: str = "refined",
        sampling: str = "point",
    ) -> None:
        given = sampling == "given"
        options = FitOptions(
            ratio=None if size else ratio, size=size, method=method, sampling="area" if given else sampling
        )
        self._grid, self._method = options.grid(shape), method
        self.small_shape = self._grid.small_shape
        self._shrinker = _Shrinker(self._grid, centre_taps if sampling == "point" else area_taps)
        # Which resizer another tool used shows only once the pass is over, so each one's small image is kept.
        rivals = RESIZERS[1:] if given and method == "refined" and len(probed_rows(self._grid)) else ()
        self._rivals: dict[_Shrinker, list[np.ndarray]] = {_Shrinker(self._grid, resizer): [] for resizer in rivals}

    def spans(self, max_pixels: int) -> Iterator[tuple[int, int]]:
        """The (top, bottom) of each strip. A strip is whole rows of cells, and at least one."""
        rows = self._grid.rows
        step = max(1, max_pixels // (self._grid.columns.pixels * -(-rows.pixels // rows.cells)))
        for first in range(0, rows.cells, step):
            yield int(rows.start[first]), int(rows.start[min(first + step, rows.cells)])

    def downsample(self, rows: np.ndarray, top: int) -> np.ndarray:
        """The rows of the small image that this strip completes. Strips must come in order, from the top."""
        strip, packaging = as_image(rows, "the strip")
        for shrinker, parts in self._rivals.items():
            parts.append(shrinker.feed(strip, top))
        return packaging.wrap(self._shrinker.feed(strip, top))

    def upsampler(
        self, small: np.ndarray, target: np.ndarray, labels: bool = False, clip: Clip = None
    ) -> Callable[[np.ndarray, int], np.ndarray]:
        """The function from a strip of the guide and its top row to the same rows of the result."""
        (small, _), (target, packaging) = as_guide(small), as_image(target, "the target")
        if not small.shape[:2] == target.shape[:2] == self.small_shape:
            raise ValueError(f"expected images of shape {self.small_shape}, not {small.shape} and {target.shape}")
        resizer = self._shrinker.resizer
        if self._rivals:
            smalls = [small, *map(np.concatenate, self._rivals.values())]
            rows = probed_rows(self._grid)
            resizer = likeliest([each[rows] for each in smalls], target[rows])
            small = smalls[RESIZERS.index(resizer)]
        sources = sources_of(resizer, self._grid)
        sampled = Sampled(self._grid, small, sources, colour_scale(small), self._method, 3, resizer=resizer)
        renderer = Renderer(sampled, target, labels, clip)
        return lambda rows, top: packaging.wrap(renderer.rows(as_guide(rows)[0], None, top, top + len(rows)))


class _Shrinker:
    def __init__(self, grid: Grid, resizer: Resizer) -> None:
        self.resizer, self._rows, self._columns = resizer, resizer(grid.rows), resizer(grid.columns)
        self._carried: np.ndarray | None = None

    def feed(self, strip: np.ndarray, top: int) -> np.ndarray:
        first, length, _ = self._rows
        cells = slice(*np.searchsorted(first + length, [top, top + len(strip)], side="right"))
        if self._rows.share.shape[1] == self._columns.share.shape[1] == 1:
            return pick(strip, np.stack(np.broadcast_arrays(first[cells, None] - top, self._columns.first)))
        # A mean may need the first rows of the next strip, so the rows of an unfinished cell are carried over.
        if top and self._carried is not None and len(self._carried):
            strip, top = np.concatenate([self._carried, strip]), top - len(self._carried)
        self._carried = strip[first[cells.stop] - top :].copy() if cells.stop < len(first) else None
        return resample(strip, self._rows.select(cells, top), self._columns)
