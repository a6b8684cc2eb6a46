"""The small copy of a guide, and the way to sample other images as it was."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from glup.backends.cpu.shrink import average, pick, resample
from glup.backends.cpu.threads import together
from glup.backends.grid import Grid

from .baselines import BASELINES
from .guides import colour_scale
from .paper.samples import Samples
from .planes import colour_planes
from .refined.cpu_kernels import Small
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
    def take(cls, guide: np.ndarray, grid: Grid, sampling: str, method: str, window: int = 3) -> "Sampled":
        sources = grid.centres() if sampling == "point" else None
        small = average(guide, grid) if sources is None else pick(guide, sources)
        return cls(grid, small, sources, colour_scale(small), method, int(window))

    @classmethod
    def behind(cls, target: np.ndarray, guide: np.ndarray, method: str) -> "Sampled":
        """The small guide that another tool most likely made this target from."""
        grid = Grid.between(guide.shape, target.shape)

        def shrunk(resizer: Resizer, rows: Any = slice(None)) -> np.ndarray:
            return resample(guide, resizer(grid.rows).select(rows), resizer(grid.columns))

        def detected() -> Resizer:
            rows = probed_rows(grid)
            probes = [shrunk(each, rows) for each in RESIZERS] if method == "refined" and len(rows) else None
            return likeliest(probes, target[rows]) if probes else usual

        usual = RESIZERS[0]
        small, resizer = together(lambda: shrunk(usual), detected)
        # Every pixel has a part in some mean, so the means spare a float guide a pass of its own.
        finite = guide.dtype == np.float32 and bool(np.isfinite(small).all())
        if resizer is not usual:
            small = shrunk(resizer)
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
        return Small.of(self.grid, colours, self.scale, [sample_places(resizer, axis) for axis in axes])

    def downsample(self, image: np.ndarray) -> np.ndarray:
        return mean_of_cells(image, self.grid) if self.sources is None else pick(image, self.sources)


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
