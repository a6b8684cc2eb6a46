"""Works out how another tool most likely shrank the guide, from the result that it made.

Gains pair each small value with the colour that it came from. If the tool saw single pixels and glup
assumed the cells' means, the difference would pass for noise, and cost up to 20 dB.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from glup.backends.grid import Axis, Grid
from glup.backends.taps import Taps, area_taps, keys_cubic, single_taps, tent

LIKELIER = 1.1  # Another resizer must explain the target this much better than the cells' means do, as odds.
PROBED_CHANNELS = 4

Resizer = Callable[[Axis], Taps]


def centre_taps(axis: Axis) -> Taps:
    """Pillow's nearest, and `nearest-exact` elsewhere."""
    return single_taps(axis.centre.astype(np.int64))


def _corner_taps(axis: Axis) -> Taps:
    """OpenCV's and PyTorch's nearest, and slicing with a step."""
    return single_taps(np.arange(axis.cells) * axis.pixels // axis.cells)


def _bilinear_taps(axis: Axis) -> Taps:
    """Bilinear without antialiasing, to which bicubic and Lanczos without it are close."""
    first, rest = np.divmod((2 * np.arange(axis.cells) + 1) * axis.pixels - axis.cells, 2 * axis.cells)
    share = rest / (2 * axis.cells)
    return Taps(first, 1 + (rest > 0), np.stack([1 - share, share], axis=1))


def _antialiased(radius: int, weight: Callable[[np.ndarray], np.ndarray]) -> Resizer:
    """A filter that is stretched to reach `radius` cells each way and cut off at the edges, as in Pillow."""

    @lru_cache(maxsize=16)
    def taps(axis: Axis) -> Taps:
        ratio = axis.pixels / axis.cells
        centres = (np.arange(axis.cells) + 0.5) * ratio
        first, stop = (
            (centres + step * ratio + 0.5).clip(0, axis.pixels).astype(np.int64) for step in (-radius, radius)
        )
        pixels = first[:, None] + np.arange((stop - first).max())
        share = np.where(pixels < stop[:, None], weight(np.abs(pixels + 0.5 - centres[:, None]) / ratio), 0)
        return Taps(first, stop - first, share / share.sum(axis=1, keepdims=True))

    return taps


# The first is the default.
RESIZERS: tuple[Resizer, ...] = (
    area_taps,
    _bilinear_taps,
    centre_taps,
    _corner_taps,
    _antialiased(1, tent),
    _antialiased(2, keys_cubic),
    _antialiased(3, lambda x: np.sinc(x) * np.sinc(x / 3)),  # Lanczos
)
SHARP = RESIZERS[1:4]  # Those that don't average.
# The odds that each must reach. A wide filter must explain most of the detail, or every blur would pass for it.
LEAST_ODDS = (0.0, 0.05, 0.05, 0.05, 1.0, 1.0, 1.0)


def sources_of(resizer: Resizer, grid: Grid) -> np.ndarray | None:
    """The pixels that the samples come from, or None if the samples lie at the cells' centres."""
    if resizer not in (centre_taps, _corner_taps):
        return None
    return np.stack(np.broadcast_arrays(resizer(grid.rows).first[:, None], resizer(grid.columns).first))


def sample_places(resizer: Resizer, axis: Axis) -> np.ndarray:
    """Where the samples lie along an axis, in cells."""
    return axis.position[resizer(axis).first] if resizer in (centre_taps, _corner_taps) else np.arange(axis.cells) + 0.5


def probed_rows(grid: Grid) -> np.ndarray:
    """The evenly spaced rows of samples on which each resizer is tried, or none where a wrong one could fit by chance.

    They hold about 4,000 samples, unless that would mean reading much of a large guide.
    """
    height, width = grid.small_shape
    affordable = 400_000 * height // (grid.rows.pixels * grid.columns.pixels)
    step = max(1, height // max(min(4000 // width + 1, affordable), height // 32, 4))
    rows = np.arange(step // 2, height, step)
    return rows if len(rows) * (width - 2) >= 64 else rows[:0]


def likeliest(smalls: Sequence[np.ndarray], target: np.ndarray) -> Resizer:
    """The resizer whose small guide best predicts the target's detail. Each array holds the `probed_rows`."""
    with np.errstate(all="ignore"):
        detail = np.nan_to_num(_detail(target[..., :PROBED_CHANNELS]), posinf=0, neginf=0)
        odds = np.nan_to_num(_odds(_detail(np.stack(smalls)), detail))
    best = int(np.where(odds > LEAST_ODDS, odds, 0).argmax())
    return RESIZERS[best if odds[best] > LIKELIER * odds[0] else 0]


def _detail(images: np.ndarray) -> np.ndarray:
    """Second differences along the rows, as (..., channel, sample)."""
    planes = np.ascontiguousarray(np.moveaxis(images, -1, -3), np.float64)
    return np.diff(planes, 2).reshape(*planes.shape[:-2], -1)


def _odds(guides: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The share of the target that a linear map of each guide explains, over the share that it doesn't."""
    covariance, cross = (guides @ other.mT for other in (guides, target))
    ridge = (1e-6 * np.einsum("kii->k", covariance) + 1e-30)[:, None, None] * np.eye(guides.shape[1])
    explained = (np.linalg.solve(covariance + ridge, cross) * cross).sum(axis=1)
    share = (explained / (np.einsum("in,in->i", target, target) + 1e-300)).mean(axis=1)
    return share / (1.0001 - share)
