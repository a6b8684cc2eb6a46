"""Works out how another tool most likely shrank the guide, from the result that it made.

Gains pair each small value with the colour that it came from. If the tool saw single pixels and glup
assumed the cells' means, the difference would pass for noise, and cost up to 20 dB.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .grid import Axis, Grid
from .shrink import Taps, area_taps

# Another resizer must explain the target this much better than the cells' means do, as odds, and this well at least.
LIKELIER, LEAST_ODDS = 1.2, 0.05
PROBED_CHANNELS = 4


def _single(pixels: np.ndarray) -> Taps:
    return Taps(pixels, np.ones_like(pixels), np.ones((len(pixels), 1)))


def centre_taps(axis: Axis) -> Taps:
    """Pillow's nearest, and `nearest-exact` elsewhere."""
    return _single(axis.centre.astype(np.int64))


def _corner_taps(axis: Axis) -> Taps:
    """OpenCV's and PyTorch's nearest, and slicing with a step."""
    return _single(np.arange(axis.cells) * axis.pixels // axis.cells)


def _bilinear_taps(axis: Axis) -> Taps:
    """Bilinear without antialiasing, to which bicubic and Lanczos without it are close."""
    first, rest = np.divmod((2 * np.arange(axis.cells) + 1) * axis.pixels - axis.cells, 2 * axis.cells)
    share = rest / (2 * axis.cells)
    return Taps(first, 1 + (rest > 0), np.stack([1 - share, share], axis=1))


Resizer = Callable[[Axis], Taps]

# The first is the default, and stands for every resizer that antialiases.
RESIZERS: tuple[Resizer, ...] = (area_taps, _bilinear_taps, centre_taps, _corner_taps)


def sources_of(resizer: Resizer, grid: Grid) -> np.ndarray | None:
    """The pixels that the samples come from, or None if the samples lie at the cells' centres."""
    if resizer in (area_taps, _bilinear_taps):
        return None
    return np.stack(np.broadcast_arrays(resizer(grid.rows).first[:, None], resizer(grid.columns).first))


def likeliest(smalls: Sequence[np.ndarray], target: np.ndarray) -> Resizer:
    """The resizer whose small guide best predicts the target's detail. Each array holds the same few rows."""
    if target.shape[0] * (target.shape[1] - 2) < 64:  # So few samples would fit by chance.
        return RESIZERS[0]
    with np.errstate(all="ignore"):
        detail = np.nan_to_num(_detail(target[..., :PROBED_CHANNELS]), posinf=0, neginf=0)
        odds = np.nan_to_num([_odds(_detail(small), detail) for small in smalls])
    best = int(odds.argmax())
    return RESIZERS[best if odds[best] > max(LIKELIER * odds[0], LEAST_ODDS) else 0]


def _detail(image: np.ndarray) -> np.ndarray:
    """Second differences along the rows, as (channel, sample)."""
    planes = np.ascontiguousarray(image.transpose(2, 0, 1), np.float64)
    return np.diff(planes, 2).reshape(len(planes), -1)


def _odds(guide: np.ndarray, target: np.ndarray) -> float:
    """The share of the target that a linear map of the guide explains, over the share that it doesn't."""
    covariance, cross = (np.einsum("in,jn->ij", guide, other) for other in (guide, target))
    ridge = (1e-6 * np.trace(covariance) + 1e-30) * np.eye(len(guide))
    explained = (np.linalg.solve(covariance + ridge, cross) * cross).sum(axis=0)
    share = (explained / (np.einsum("in,in->i", target, target) + 1e-300)).mean()
    return float(share / (1.0001 - share))
