"""The small copy of a guide, and the way to sample other images as it was."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from glup.backends.cpu.shrink import average, pick, resample, scan
from glup.backends.cpu.threads import together
from glup.backends.grid import Grid
from glup.backends.rows import Rows

from .baselines import BASELINES
from .guides import colour_scale
from .paper.samples import Samples
from .planes import colour_planes
from .refined.cpu_samples import Small
from .resizers import RESIZERS, SHARP, Resizer, centre_taps, likeliest, probed_rows, sample_places, sources_of


@dataclass(frozen=True)
class Sampled:
    """All that a method knows of a guide before it looks at the full-size pixels."""

    grid: Grid
    small: np.ndarray
    sources: np.ndarray | None  # (2, h, w): the row and column of each sample's pixel. None for cells' means.
    scale: float  # Takes the guide's values to about 0..1.
    method: str
    window: int
    finite: bool = False  # Whether the whole guide is known to be.
    resizer: Resizer | None = None  # Another tool's, where it was recognised.

    @classmethod
    def take(cls, guide: Rows, grid: Grid, sampling: str, method: str, window: int = 3) -> "Sampled":
        sources, small = grid.centres() if sampling == "point" else None, taken(guide, grid, sampling)
        return cls(grid, small, sources, colour_scale(small), method, int(window))

    @classmethod
    def behind(cls, target: np.ndarray, guide: Rows, method: str) -> "Sampled":
        """The small guide that another tool most likely made this target from."""
        grid = Grid.between(guide.shape, target.shape)
        rows = probed_rows(grid)
        tried = RESIZERS if method == "refined" and len(rows) else RESIZERS[:1]
        usual, finite = tried[0], False
        if isinstance(pixels := guide, np.ndarray):

            def shrunk(resizer: Resizer, rows: Any = slice(None)) -> np.ndarray:
                return resample(pixels, resizer(grid.rows).select(rows), resizer(grid.columns))

            def detected() -> Resizer:
                return likeliest([shrunk(each, rows) for each in tried], target[rows]) if tried[1:] else usual

            small, resizer = together(lambda: shrunk(usual), detected)
            # Every pixel has a part in some mean, so the means spare a float guide a pass of its own.
            finite = guide.dtype == np.float32 and bool(np.isfinite(small).all())
            small = small if resizer is usual else shrunk(resizer)
        else:
            # Which resizer it was shows only once the pass is over, so each one's small image is kept.
            smalls = scan(guide, *((each(grid.rows), each(grid.columns)) for each in tried))
            resizer = likeliest([small[rows] for small in smalls], target[rows]) if tried[1:] else usual
            small = smalls[tried.index(resizer)]
        return cls(grid, small, sources_of(resizer, grid), colour_scale(small), method, 3, finite, resizer)

    @cached_property
    def samples(self) -> Samples:
        # A baseline has no pairs of its own, and takes labels from the nearest sample.
        method = "gnu" if self.method in BASELINES else self.method
        return Samples.of(self.grid, self.small, self.sources, self.scale, method, self.window)

    @property
    def sharp(self) -> bool:
        """Whether the samples keep the guide's finest detail, as single pixels do."""
        return self.sources is not None or self.resizer in SHARP

    @cached_property
    def laid_out(self) -> Small:
        """The small guide as the default method reads it. A sample that has moved counts as lying where it began."""
        axes = self.grid.rows, self.grid.columns
        resizer = self.resizer or (RESIZERS[0] if self.sources is None else centre_taps)
        colours, _ = colour_planes(self.small, self.scale, self.small.shape[2])
        return Small.of(
            self.grid,
            colours,
            self.scale,
            [sample_places(resizer, axis) for axis in axes],
            self.small.dtype != np.uint8,
        )

    def downsample(self, image: np.ndarray) -> np.ndarray:
        return mean_of_cells(image, self.grid) if self.sources is None else pick(image, self.sources)


def taken(image: Rows, grid: Grid, sampling: str) -> np.ndarray:
    """A new array of each cell's middle pixel, or of its mean."""
    if isinstance(image, np.ndarray):
        return pick(image, grid.centres()) if sampling == "point" else average(image, grid)
    resizer = centre_taps if sampling == "point" else RESIZERS[0]
    return scan(image, (resizer(grid.rows), resizer(grid.columns)))[0].copy()


def mean_of_cells(image: np.ndarray, grid: Grid) -> np.ndarray:
    """Each cell's mean. Holes are left out of it, so only a cell with nothing else is one."""
    small = average(image, grid)
    if small.dtype.kind != "f" or np.isfinite(small).all():
        return small
    known = np.isfinite(image)
    sums, shares = (average(part, grid) for part in (np.where(known, image, 0), known.astype(np.float32)))
    empty = average((~known).astype(np.float32), grid) == 1
    means = np.where(empty, pick(image, grid.centres()), sums / np.maximum(shares, 1e-30))
    return np.where(np.isfinite(small), small, means).astype(image.dtype)
