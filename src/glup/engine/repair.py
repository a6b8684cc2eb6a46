"""`repair=`: runs the operator at full size on the tiles where the upsampled result is least certain.

A tile is trusted only as far as it agrees with the small run at the samples. If it is right, it agrees there far better
than with the upsampled result between them. If the operator looked at the whole image or at position, it doesn't.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from glup.backends.grid import Axis, Grid
from glup.errors import OperatorError

from .arrays import Packaging, as_image, map_images
from .enlarger import Enlarger
from .request import Request
from .sampler import Sampler

Region = tuple[slice, slice]

# In pixels: about the side of a tile; what the operator sees beyond it; and how far beyond it its result fades out.
TILE, MARGIN, FADE = 48, 10, 5
# The most that a tile may differ from the small run, as a share of what it changes. At a half, it would be as wrong.
_MOST_DISAGREEMENT = 0.3
# In cells: the standard deviation of the blur that leaves only a difference's low frequencies.
_LOW = 2.5
# Along each axis: the bins of colour, and the pixels of a cell that are looked up in them.
_BINS, _POINTS = 32, 4
# How much more that counts than the doubt among the samples, which overstates the error, being at twice the ratio.
_SURPRISE = 8


class DroppedTiles(str):
    """Among warnings, the one that says so."""


class Layer(NamedTuple):
    """One image among the operator's results, as (H, W, C)."""

    target: np.ndarray
    result: np.ndarray
    """It is repaired in place."""
    labels: bool


def repaired(
    guide: np.ndarray, sampler: Sampler, targets: Any, results: Any, run: Callable[[Region], Any], request: Request
) -> tuple[Any, list[str]]:
    """An operator's results with `request.repair` spent on them, and any warnings. `run` gives them for a region."""
    layers, packagings = [], []
    for (target, _), (result, packaging) in zip(_arrays(targets), _arrays(results), strict=True):
        labels = request.labels or packaging.paletted or result.dtype == bool
        layers.append(Layer(target, result if result.flags.writeable else result.copy(), labels))
        packagings.append(packaging)

    def run_layers(region: Region) -> list[np.ndarray]:
        images, size = [image for image, _ in _arrays(run(region))], [span.stop - span.start for span in region]
        wanted = [((*size, layer.result.shape[2]), layer.result.dtype) for layer in layers]
        if [(each.shape, each.dtype) for each in images] != wanted:
            raise OperatorError("its results have other channels or types at full size")
        return images

    warnings = _repair(guide, sampler.sampled.small, layers, run_layers, sampler.sampled.downsample, request.repair)
    wrapped = (packaging.wrap(layer.result) for layer, packaging in zip(layers, packagings, strict=True))
    return map_images(lambda image: next(wrapped), results), warnings


def _arrays(result: Any) -> list[tuple[np.ndarray, Packaging]]:
    found: list[tuple[np.ndarray, Packaging]] = []
    map_images(lambda image: found.append(as_image(image, "the operator's result")), result)
    return found


def _repair(
    guide: np.ndarray,
    small: np.ndarray,
    layers: Sequence[Layer],
    run: Callable[[Region], Sequence[np.ndarray]],
    downsample: Callable[[np.ndarray], np.ndarray],
    share: float,
) -> list[str]:
    """`run` gives each layer's result for a region of the guide. Returns a warning if tiles were dropped."""
    tiles = _Tiles(Grid.between(layers[0].result.shape, small.shape))
    blocks = tiles.best_blocks(np.sum([tiles.sums(_doubt(guide, small, layer)) for layer in layers], axis=0), share)
    parts, failures = {}, []
    for block in blocks:
        try:
            parts[block] = run(tiles.region(block, MARGIN))
        except Exception as error:  # It ran on the whole view, so this is about the tile, which isn't needed.
            failures.append(error)
    count = sum(block.area for block in blocks)
    dropped = max(
        _mend(layer, tiles, {block: images[index] for block, images in parts.items()}, downsample)
        for index, layer in enumerate(layers)
    )
    dropped += count - sum(block.area for block in parts)
    if not dropped:
        return []
    cause = "they disagree with the small run, as when an operator looks at the whole image or at position"
    if failures:
        cause = f"the operator failed on {'some' if parts else 'them'} ({' '.join(str(failures[0]).split())})"
    return [DroppedTiles(f"repair dropped {dropped} of its {count} tiles: {cause}; a lower ratio may serve better")]


class _Block(NamedTuple):
    """Neighbouring tiles, which share a margin."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def area(self) -> int:
        return (self.bottom - self.top) * (self.right - self.left)

    @property
    def tiles(self) -> Region:
        return slice(self.top, self.bottom), slice(self.left, self.right)


class _Tiles:
    """Each is whole cells."""

    def __init__(self, grid: Grid) -> None:
        self.axes = grid.rows, grid.columns
        self.cells = [Axis(axis.cells, max(1, min(axis.cells // 3, round(axis.pixels / TILE)))) for axis in self.axes]
        self.starts = [axis.start[cells.start] for axis, cells in zip(self.axes, self.cells, strict=True)]
        self.shape, self.pixels = (self.cells[0].cells, self.cells[1].cells), grid.rows.pixels * grid.columns.pixels

    def sums(self, plane: np.ndarray) -> np.ndarray:
        """Of a value for each sample."""
        return np.add.reduceat(np.add.reduceat(plane, self.cells[0].start[:-1]), self.cells[1].start[:-1], axis=1)

    def region(self, block: _Block, margin: int) -> Region:
        rows, columns = (
            slice(max(0, int(starts[span.start]) - margin), min(int(starts[-1]), int(starts[span.stop]) + margin))
            for starts, span in zip(self.starts, block.tiles, strict=True)
        )
        return rows, columns

    def at_pixels(self, values: np.ndarray, region: Region) -> np.ndarray:
        return values[
            np.ix_(*(c.cell[axis.cell[span]] for c, axis, span in zip(self.cells, self.axes, region, strict=True)))
        ]

    def best_blocks(self, doubts: np.ndarray, share: float) -> list[_Block]:
        """As many of the most doubtful tiles as the share pays for, with their margins."""
        order = np.argsort(-doubts, axis=None)
        best, low, high = list[_Block](), 0, int((doubts > 1e-4 * doubts.max()).sum())
        while low < high:
            count, chosen = (low + high + 1) // 2, np.zeros(doubts.shape, bool)
            chosen.flat[order[:count]] = True
            blocks = _blocks_of(chosen)
            regions = (self.region(block, MARGIN) for block in blocks)
            if sum((ys.stop - ys.start) * (xs.stop - xs.start) for ys, xs in regions) <= share * self.pixels:
                best, low = blocks, count
            else:
                high = count - 1
        return best


def _blocks_of(chosen: np.ndarray) -> list[_Block]:
    """Runs along the rows, joined where one lies just under its like."""
    ends: dict[tuple[int, int, int], int] = {}
    for row, left, right in (
        np.argwhere(np.diff(chosen, prepend=False, append=False)).reshape(-1, 4)[:, [0, 1, 3]].tolist()
    ):
        ends[row + 1, left, right] = ends.pop((row, left, right), row)
    return [_Block(top, left, bottom, right) for (bottom, left, right), top in ends.items()]


def _doubt(guide: np.ndarray, small: np.ndarray, layer: Layer) -> np.ndarray:
    """For each cell, the error to expect, as a share of the target's variance.

    It is how badly the guide and every other sample foretell the cell's own, and what its pixels' colours suggest.
    """
    half = Grid.covering(small.shape, 2).centres()
    request = Request.of(small_guide=small[*half], labels=bool(layer.labels), channel_axis=-1)
    guess = Enlarger(request, small, layer.target[*half]).whole()
    errors = _squares(_difference(guess, layer.target, layer.labels))
    if layer.labels:
        return errors
    target = np.nan_to_num(layer.target.astype(np.float32), posinf=0, neginf=0)
    if target.shape[2] <= 4:
        errors += _SURPRISE * _surprise(guide, small, target, layer.result)
    return errors / (target.var(dtype=float) or 1)


def _surprise(guide: np.ndarray, small: np.ndarray, target: np.ndarray, result: np.ndarray) -> np.ndarray:
    """For each cell, how far the result is from what the operator made of the same colours anywhere in the image.

    That finds specks which no sample nearby has seen, such as a glint that is to be painted over.
    """
    seen = small[..., :3].astype(np.float32)
    low, span = seen.min(), np.ptp(seen) or 1

    def bins_of(colours: np.ndarray) -> np.ndarray:
        levels = ((colours - low) * (_BINS / span)).clip(0, _BINS - 1).astype(np.int32)
        return levels @ (_BINS ** np.arange(colours.shape[2], dtype=np.int32))

    # Bins are coarse, so they hold only what one linear map of the colours leaves.
    terms = np.dstack([seen, np.full(seen.shape[:2], span, np.float32)]).reshape(-1, seen.shape[2] + 1)
    gains = np.linalg.lstsq(terms, target.reshape(len(terms), -1))[0][:-1]
    bins, rest = bins_of(seen).ravel(), (target - seen @ gains).reshape(len(terms), -1)
    counts = np.bincount(bins, minlength=_BINS**3)
    means = np.stack([np.bincount(bins, each, len(counts)) / counts.clip(1) for each in rest.T], axis=1)
    means, total = means.astype(np.float32), np.zeros(small.shape[:2])
    for down, across in product(range(_POINTS), repeat=2):
        rows, columns = (
            Axis(pixels, cells * _POINTS).centre[start::_POINTS]
            for pixels, cells, start in zip(guide.shape, small.shape, (down, across), strict=False)
        )
        colours = guide[rows].take(columns, axis=1)[..., :3].astype(np.float32)
        bins = bins_of(colours)
        off = _squares(_difference(result[rows].take(columns, axis=1), colours @ gains + means[bins], False))
        total += np.where(counts[bins] > 0, off, 0)
    return total / _POINTS**2


def _mend(
    layer: Layer, tiles: _Tiles, parts: dict[_Block, np.ndarray], downsample: Callable[[np.ndarray], np.ndarray]
) -> int:
    """Returns how many tiles it dropped."""
    from scipy import ndimage

    result, ran = layer.result, np.zeros(tiles.shape, bool)
    patched = result.copy()
    for margin in FADE, 0:  # A tile's own pixels go over its neighbours' margins.
        for block, part in parts.items():
            region, seen = tiles.region(block, margin), tiles.region(block, MARGIN)
            patched[region] = part[
                *(slice(own.start - by.start, own.stop - by.start) for own, by in zip(region, seen, strict=True))
            ]
            ran[block.tiles] = True

    inside = ran[np.ix_(*(cells.cell for cells in tiles.cells))][..., None].astype(np.float32)
    apart = _difference(downsample(patched), layer.target, layer.labels) * inside
    sums, weights = (ndimage.gaussian_filter(each, _LOW, axes=(0, 1)) for each in (apart, inside))
    drift = sums / (weights + 1e-9) * (not layer.labels)
    disagreement = tiles.sums(_squares(apart - drift) * inside[..., 0])

    changes, change = {}, np.zeros(tiles.shape)
    for block in parts:
        region = tiles.region(block, FADE)
        changes[block] = _difference(patched[region], result[region], layer.labels) - _enlarged(drift, tiles, region)
        numbers = tiles.at_pixels(np.arange(change.size).reshape(change.shape), region)
        change[block.tiles] = np.bincount(numbers.ravel(), _squares(changes[block]).ravel(), change.size).reshape(
            change.shape
        )[block.tiles]
    change *= inside.size / tiles.pixels

    # One tile's few samples may miss its faults, so its block must agree too, and so must the image.
    kept = ran & (disagreement <= _MOST_DISAGREEMENT * change)
    for block in parts:
        kept[block.tiles] &= disagreement[block.tiles].sum() <= _MOST_DISAGREEMENT * change[block.tiles].sum()
    kept &= 2 * kept.sum() >= ran.sum()

    mended = []
    for block in parts:
        region = tiles.region(block, FADE)
        mended.append((region, _blended(layer, patched[region], changes[block], _fade(kept, tiles, block), region)))
    for region, pixels in mended:
        result[region] = pixels
    return int((ran & ~kept).sum())


def _fade(kept: np.ndarray, tiles: _Tiles, block: _Block) -> np.ndarray:
    """(H, W, 1): 1 on the tiles that are kept, falling to 0 just beyond them."""
    from scipy import ndimage

    region, wider = tiles.region(block, FADE), tiles.region(block, 2 * FADE)
    covered = tiles.at_pixels(kept, wider).astype(np.float32)
    weights = np.maximum(covered, np.minimum(1, 2 * ndimage.uniform_filter(covered, 2 * FADE + 1)))
    return weights[
        *(slice(own.start - by.start, own.stop - by.start) for own, by in zip(region, wider, strict=True)), None
    ]


def _blended(layer: Layer, patch: np.ndarray, change: np.ndarray, weights: np.ndarray, region: Region) -> np.ndarray:
    old = layer.result[region]
    if layer.labels:
        return np.where(weights > 0.5, patch, old)
    new = old + weights * change
    # Matching must not push a value past what either run gave.
    new = new.clip(np.fmin(old, patch).min(axis=(0, 1)), np.fmax(old, patch).max(axis=(0, 1)))
    return np.where(np.isfinite(new), new if old.dtype.kind == "f" else np.rint(new), old)


def _enlarged(values: np.ndarray, tiles: _Tiles, region: Region) -> np.ndarray:
    """The samples' values over a region of pixels, bilinear."""
    for number, (axis, span) in enumerate(zip(tiles.axes, region, strict=True)):
        places = (axis.position[span] - 0.5).clip(0, axis.cells - 1)
        before = places.astype(int)
        first, second = values.take(before, number), values.take(before + 1, number, mode="clip")
        values = first + (second - first) * (places - before).astype(np.float32).reshape(-1, *[1] * (2 - number))
    return values


def _difference(image: np.ndarray, other: np.ndarray, labels: bool) -> np.ndarray:
    if labels:
        return (image != other).astype(np.float32)
    with np.errstate(invalid="ignore"):
        difference = np.subtract(image, other, dtype=np.result_type(image, np.float32))
    return np.nan_to_num(difference, copy=False, posinf=0, neginf=0)


def _squares(image: np.ndarray) -> np.ndarray:
    return np.einsum("yxc,yxc->yx", image, image, dtype=float)
