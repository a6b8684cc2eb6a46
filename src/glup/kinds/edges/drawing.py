"""Asks the outline network how to draw each stretch of a mask's edge, and draws it at full size."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from glup.backends.cpu.planes import blur, enlarge, enlarged_part
from glup.backends.rows import Rows
from glup.backends.taps import interpolation
from glup.kinds.cascade.colours import Shape
from glup.kinds.cascade.steps import Place, Write
from glup.kinds.network import Network
from glup.kinds.tiles import Tile, by_tiles

from . import blending
from .blending import ANSWERS, FAINT, WIDTH
from .features import BINOMIAL, Survey, features, survey
from .matte import Matting, within

OUTLINE = "outline"
# What stays this near to clear or opaque all around is haze, or a JPEG's ringing, and becomes so.
HAZE = 0.03
# The planes that are enlarged to draw a tile.
_ACTIVE, _SIDE, _OWN_WEIGHT, _WIDTH, _KEPT, _MATTED = range(6)


class Edges:
    """All that is decided at small sizes. `run` then needs only the nearby rows of the guide.

    `alpha` is the mask in 0..1, at no more than the working size, and `plain` enlarges it to any place in the photo.
    If the mask is `finer` than the working size, only `plain` has all of it.
    """

    def __init__(
        self,
        networks: Mapping[str, Network],
        guide: Rows,
        alpha: np.ndarray,
        plain: Callable[[Place], np.ndarray],
        stages: Sequence[tuple[str, Shape]],
        *,
        hard: bool = False,
        finer: bool = False,
    ) -> None:
        self._full, self._plain = guide.shape[:2], plain
        matting = Matting(networks, guide, alpha, stages)
        found = survey(matting, alpha, self._full)
        answers = _answers(networks[OUTLINE], found)
        trust = float(blending.trust(blending.votes(answers, found.details[0])))
        own, weights, rest, softness, shares = blending.choices(answers, found.smooth, trust)
        if hard:
            softness[...] = shares[1:] = 0
        elif finer:
            # The networks saw the mask only shrunk. If it is exact, what they draw can only lose its detail.
            shares *= 1 - trust
            shares[1] += trust

        middle = found.sharp.shape[1:]
        self._rest = enlarge(rest[None], middle, cubic=True)
        self._rest += (enlarge(weights, middle) * found.sharp).sum(axis=0)
        level = within(self._rest[0], rest.shape) + own * (found.masks[0] - 0.5)
        width = WIDTH + softness * math.sqrt(math.prod(self._full) / math.prod(middle))
        fine = any(cells > side for cells, side in zip(alpha.shape, middle, strict=True))
        active = _active(found, level, softness, shares, trust, fine)
        self._maps = np.stack([active, level > 0, own, width, *shares[1:]], dtype=np.float32)
        del found, answers, weights
        matted = active & (shares[2] > 0)
        self._matte = matting.finished(trust, matted) if matted.any() else None

    def run(self, write: Write, rows: range) -> None:
        """Hands `write` each part of these rows: first as clear or opaque, and then, along the edges, as drawn."""
        matte = self._matte and self._matte(rows)

        def work(*spans: range) -> None:
            tile = Tile(*spans)
            axes = zip(self._maps.shape[1:], self._full, tile, strict=True)
            (down, row_taps), (across, column_taps) = (interpolation(*sides).window(span) for *sides, span in axes)
            side, place = self._maps[_SIDE, down, across], tile.slices()
            if side.min() == side.max():
                write(place, side[None, :1, :1])
            else:
                write(place, enlarged_part(self._maps[_SIDE, None], self._full, place).round())
            for part in tile.parts(self._maps[_ACTIVE, down, across] > 0, row_taps, column_taps, 8):
                write(part.slices(), self._drawn(part, matte)[None])

        by_tiles(work, Tile(rows, range(self._full[1])), (96, 512), 16)

    def _drawn(self, tile: Tile, matte: Callable[[Tile], np.ndarray] | None) -> np.ndarray:
        wide = tile.grown(1).within(Tile(*map(range, self._full)))
        place, inner = wide.slices(), tile.slices(wide)
        maps, plain = enlarged_part(self._maps, self._full, place), self._plain(place)
        level = enlarged_part(self._rest, self._full, place, cubic=True)[0] + maps[_OWN_WEIGHT] * (plain - 0.5)
        if wide != tile.grown(1):
            level = np.pad(level, 1, "edge")[tile.grown(1).slices(wide.grown(1))]
        active, side, _, width, kept, matted = maps[:, *inner]
        outline = blending.outline(level, width)
        result = outline + kept * (plain[inner] - outline)
        if matte and matted.any():
            result += matted * (matte(tile)[0] - outline)
        return np.where(active > 0, blending.snapped(result), side.round())


def _answers(network: Network, found: Survey) -> np.ndarray:
    """They are blurred, so that the grid of the network's last layer can't show. Far from any edge they are 0."""
    shape = found.masks.shape[1:]
    answers, whole = np.zeros((ANSWERS, *shape), np.float32), Tile(*map(range, shape))
    near = blur(np.abs(found.masks[:2] - (found.smooth[2] > 0)).max(axis=0) > FAINT, [1] * 21) > 0

    def work(*spans: range) -> None:
        tile = Tile(*spans)
        taps = (interpolation(side, side).window(span) for side, span in zip(shape, tile, strict=True))
        (down, row_taps), (across, column_taps) = taps
        for part in tile.parts(near[down, across], row_taps, column_taps, network.halo):
            wide = part.grown(network.halo).within(whole).aligned(16)
            answers[:, *part.slices()] = network(features(found, wide))[part.slices(wide)].transpose(2, 0, 1)

    by_tiles(work, whole, (256, 256), 16, at_once=2)
    return blur(answers, BINOMIAL)


def _active(
    found: Survey, level: np.ndarray, softness: np.ndarray, shares: np.ndarray, trust: float, fine: bool
) -> np.ndarray:
    """Where the result may be other than clear or opaque. A `fine` mask may hold what is too thin to show here."""
    side = level > 0
    strays = np.abs(found.masks[:2] - side)
    strays[1] += trust * strays[0]
    outline = blending.outline(np.pad(level, 1, "edge"), 2 + softness)
    active = (outline != side) | ((shares[1:] * strays).sum(axis=0) > HAZE)
    if fine:
        active |= strays[0] > FAINT
    return blur(active, [1, 1, 1]) > 0
