"""Makes one full-size map of ids from each class's scores, or from a small map of ids."""

from collections.abc import Callable
from typing import Any

import numpy as np

from glup.backends.grid import Grid
from glup.backends.rows import Drawing, Rows
from glup.errors import InputError

from .cascade.colours import Shape
from .regression.guides import Colours
from .regression.models import Manner, judged, ramp
from .regression.painting import Read, Regression
from .tiles import Tile
from .values import no_larger, sparse

# A tile spans about this many samples, and no more pixels, a side. This many of its classes are in hand at once.
_TILE_SAMPLES, _MOST_PIXELS, _AT_ONCE = 32, 256, 12
# The classes that compete for a pixel win a sample this far from its own.
REACH = 2
# An id says nothing of where in its cell an edge lies, so the steps between ids are smoothed a little.
FOR_IDS = Manner(0.2, 0.6, 0.0)


def upsample_classes(guide: Rows, small: np.ndarray, *, dtype: np.dtype | None = None) -> Drawing:
    """The (H, W, 1) ids. One channel holds ids, which keep their dtype. More hold scores, numbered from 0.

    A pixel takes the best of the classes that win one of the 5×5 samples around it, so only those are enlarged.
    """
    small = no_larger(_without_colours(small), guide.shape)
    grid = Grid.between(guide.shape, small.shape)
    shapes = step_shapes(grid.small_shape, grid.shape)
    colours = Colours(guide, *shapes[:-1])
    winners, scores, manner = _from_ids(small[..., 0]) if small.shape[2] == 1 else _from_scores(small, colours.small[0])
    steps = [Regression(planes, shape, manner) for planes, shape in zip(colours.small, shapes[1:], strict=True)]
    stored, framed = _dtype_for(winners, dtype), np.pad(winners, REACH, "edge")

    def enlarged(step: Regression, read: Read, tile: Tile, own: np.ndarray, count: int) -> np.ndarray:
        out = np.empty((count, *own.shape[1:]), np.float32)
        step.paint(read, tile, own, out)
        return out

    def scores_in(tile: Tile, own: np.ndarray, ids: np.ndarray) -> np.ndarray:
        def first(samples: Tile) -> np.ndarray:
            return scores(samples, ids)

        def second(samples: Tile) -> np.ndarray:
            return enlarged(steps[0], first, samples, colours.small[1][:, *samples.slices()], len(ids))

        return enlarged(steps[-1], second if steps[1:] else first, tile, own, len(ids))

    def draw(tile: Tile, colours_of_tile: Callable[[], np.ndarray], out: np.ndarray) -> None:
        down, across = tile.slices()
        rows, columns = grid.rows.cell[down], grid.columns.cell[across]
        around = framed[rows[0] : rows[-1] + 1 + 2 * REACH, columns[0] : columns[-1] + 1 + 2 * REACH]
        rivals = np.unique(around)
        if len(rivals) == 1:
            out[...] = rivals[0]
            return
        own, best = colours_of_tile(), np.full(out.shape[1:], -np.inf, np.float32)
        for ids in np.split(rivals, range(_AT_ONCE, len(rivals), _AT_ONCE)):
            nearby = _grown(around == ids[:, None, None]).take(columns - columns[0], 2)
            for number, score, near in zip(ids.astype(stored), scores_in(tile, own, ids), nearby, strict=True):
                better = (score > best) & near[rows - rows[0]]
                np.copyto(best, score, where=better)
                np.copyto(out[0], number, where=better)

    down, across = (min(_MOST_PIXELS, _TILE_SAMPLES * axis.pixels // axis.cells) for axis in (grid.rows, grid.columns))
    return colours.drawing(1, stored, (down, across), draw)


def step_shapes(small: Shape, full: Shape) -> list[Shape]:
    """A step to twice the size comes first, where there is room: the next step's windows then fit finer shapes."""
    double = tuple(min(2 * cells, pixels) for cells, pixels in zip(small, full, strict=True))
    return [small, full] if double == full else [small, double, full]


def manner_for(xp: Any, colours: Any, scores: Any, floor: Any) -> Manner:
    """A network's scores are blurrier than their cells, and gain from the whole filter where colours explain them.

    Scores of which many are exactly the highest are shares of their cells, which are right as they are.
    """
    best = xp.asarray(xp.amax(scores, -3)[..., None, :, :], dtype=colours.dtype).clip(min=floor)
    top = xp.amax(best, (-2, -1))[..., None, None]
    are_shares = ramp(xp.asarray(best >= top - 1e-5 * (top - floor), dtype=top.dtype).mean((-2, -1)), 0.1, 0.3)
    are_shares = are_shares[..., None, None]
    boldness = (1 - are_shares) * ramp(judged(xp, colours, scores, floor)[0], 0.48, 0.66)
    return Manner(boldness - 0.15 * are_shares, 0.6 + 0.5 * boldness, boldness, 0.2 * boldness**2 * (top - floor))


def id_dtype(classes: int) -> str:
    return "uint8" if classes <= 256 else "int32"


_Scores = Callable[[Tile, np.ndarray], np.ndarray]


def _from_ids(ids: np.ndarray) -> tuple[np.ndarray, _Scores, Manner]:
    if ids.dtype.kind == "f" and not (np.isfinite(ids).all() and (ids == np.rint(ids)).all()):
        raise InputError(
            "the classes are one channel, but not of whole numbers, so they are no ids; pass a channel of scores "
            'for each class, or use kind="mask" for one subject'
        )
    return ids, lambda samples, wanted: ids[samples.slices()] == wanted[:, None, None], FOR_IDS


def _from_scores(scores: np.ndarray, colours: np.ndarray) -> tuple[np.ndarray, _Scores, Manner]:
    """A score of −∞, which rules a class out, counts as the lowest of the others."""
    if not scores.max() < np.inf:
        raise InputError("the classes' scores hold NaN or +infinity; replace those, with numpy.nan_to_num for instance")
    # Row by row, since `argmax` copies all of an array whose channels come first.
    winners = np.array([row.argmax(1) for row in scores], id_dtype(scores.shape[2]))
    floor = float(scores.min())
    if floor == -np.inf:
        floor = min(float(row.min(where=row > -np.inf, initial=0)) for row in scores)

    def read(samples: Tile, wanted: np.ndarray) -> np.ndarray:
        return np.maximum(scores[*samples.slices(), wanted], floor, dtype=np.float32).transpose(2, 0, 1)

    return winners, read, manner_for(np, colours, scores.transpose(2, 0, 1), floor)


def _without_colours(small: np.ndarray) -> np.ndarray:
    """A grey picture holds ids. Bytes in three or four channels are scores if they add up alike, as shares do."""
    if small.dtype != np.uint8 or small.shape[2] not in (3, 4):
        return small
    if (small[..., :3] == small[..., :1]).all():
        return small[..., :1]
    totals = sparse(small).sum(axis=2, dtype=int)
    if np.ptp(totals[totals > 0] if totals.any() else totals) > 8:
        raise InputError(
            "the classes are a colour picture; pass their ids, a paletted image, or their scores as floats, "
            "or use labels in place of the kind to keep the colours"
        )
    return small


def _dtype_for(ids: np.ndarray, dtype: np.dtype | None) -> np.dtype:
    if dtype is None:
        return ids.dtype
    with np.errstate(over="ignore", invalid="ignore"):
        if (ids.astype(dtype) != ids).any():
            raise InputError(
                f"the ids run from {ids.min()} to {ids.max()}, which {dtype} can't hold; choose a wider type"
            )
    return dtype


def _grown(planes: np.ndarray) -> np.ndarray:
    for _ in range(2 * REACH):
        rows = planes[:, :-1] | planes[:, 1:]
        planes = rows[..., :-1] | rows[..., 1:]
    return planes
