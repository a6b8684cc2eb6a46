"""Carries a full-size matte from frame to frame, so that its edges hold still and need not be redrawn each time.

The *anchor* is the last frame whose matte was drawn. Along its edges, patches of the subject are followed back to
it, to a small fraction of a pixel. Where the subject and its small mask still look as they did, the anchor's matte
is moved. Once too much has changed, or after some frames in any case, the matte is drawn again.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.lanes import (
    Buffer,
    Value,
    Variable,
    clip,
    iota,
    lane_count,
    loop,
    total,
    traced,
    when,
    zeros,
)
from glup.backends.cpu.planes import blur, plane_of
from glup.backends.cpu.threads import run_bands
from glup.methods.guides import kernel_rows
from glup.methods.white import full_scale

from .patches import MARGIN, improve
from .warping import STILL, chained, each_plane, interpolator, moved, rescaled, resized

# The matte is drawn at least this often, and whenever this share of its edge can't be followed.
OLDEST, MOST_LOST = 12, 0.06
# The share of a followed edge that a new drawing replaces. It rises to 1 as this share of the edge is lost.
RENEWAL, _ALL_LOST = 0.4, 0.3
# There is a patch for each cell of this side.
_CELL = 8
# The misfit of a patch that still fits is its noise, of a grey in 0..1 and within these, and a share of its contrast.
_NOISE, _BLUR = (1e-4, 5e-4), 0.2
# An edge that seems to have moved by less than this many pixels stays where it is.
_JITTER = 0.15
# The change in a small mask's opacity, averaged over a few samples, that counts as none. Wavering doubles it.
_SAME = 0.12
_BAND_ROWS = 128
_NEAR, _AROUND = [1, 2, 1], [1, 4, 6, 4, 1]


class _Anchor(NamedTuple):
    grey: np.ndarray
    matte: np.ndarray
    """In 0..1. These two have margins."""
    cells: np.ndarray
    """Each cell's mean opacity, and whether an edge is near."""
    small: np.ndarray


class CarriedMatte:
    def __init__(self) -> None:
        self._anchor: _Anchor | None = None
        self._flow, self._age = STILL, 0

    def next(
        self,
        guide: np.ndarray,
        scale: float,
        small: np.ndarray,
        wavers: float,
        flow: np.ndarray | None,
        draw: Callable[[], np.ndarray],
        dtype: np.dtype[Any],
    ) -> np.ndarray:
        """The (H, W, 1) matte for a frame, in uint8, uint16 or float32, as `draw` would give it.

        `scale` takes the guide's values to 0..1, where the small mask's are. `wavers` is from 0 to 1. `flow` is the
        subject's, and leads to the frame before.
        """
        grey, anchor = _framed(guide, scale), self._anchor
        if flow is None or anchor is None or anchor.small.shape != small.shape:
            return self._anchored(grey, small, draw())
        self._age += 1
        subject = resized(small[None], anchor.cells.shape[1:])[0]
        self._flow, fits = _followed(grey, anchor, chained(resized(flow, subject.shape), self._flow), self._flow)
        carried = moved(anchor.small[None], self._flow)
        strays = resized(blur(np.abs(blur(carried - small, _NEAR)), _NEAR), subject.shape)[0]
        # A change also takes the trust from the cells around it, which hold the matte's fringe.
        trust = fits * (1 - 3 * blur((strays / (_SAME * (1 + wavers)) - 1).clip(0, 1), _NEAR)).clip(0, 1)
        edge = np.maximum(_edge(subject), _edge(resized(carried, subject.shape)[0]))
        lost = (edge * (1 - trust)).sum() / (edge.sum() + 1e-6)
        redraws = self._age >= OLDEST or lost > MOST_LOST
        kept = (1 - RENEWAL) * max(0, 1 - lost / _ALL_LOST) if redraws else 1

        opacity, near = moved(anchor.cells, self._flow)
        levels = np.where((near > 0) | (blur(1 - trust, _NEAR) > 0), np.float32(-1), opacity.round())
        sides = each_plane(guide.shape[:2])
        cells = np.concatenate([self._flow * sides, [trust * np.float32(kept)]])
        out = draw() if redraws else np.empty((*guide.shape[:2], 1), dtype)

        def band(start: int, stop: int) -> None:
            _carry(anchor.matte, cells[None], levels, small, out[..., 0], start, stop, blends=bool(redraws))

        run_bands(band, len(out), shortest=_BAND_ROWS)
        return self._anchored(grey, small, out) if redraws else out

    def _anchored(self, grey: np.ndarray, small: np.ndarray, matte: np.ndarray) -> np.ndarray:
        framed = _framed(matte, 1 / full_scale(matte.dtype))
        height, width = (-(-side // _CELL) for side in matte.shape[:2])
        rows = framed[MARGIN:, MARGIN:][: _CELL * height, : _CELL * width].reshape(height, _CELL, -1).sum(axis=1)
        means = rows.reshape(height, width, _CELL) @ np.full(_CELL, _CELL**-2, np.float32)
        soft = (means > 0) & (means < 1 - 1e-6)
        near = blur(soft | (np.abs(blur(means, _NEAR) - means) > 0.01), _NEAR) > 0
        self._anchor = _Anchor(grey, framed, np.stack([means, near], dtype=np.float32), small)
        self._flow, self._age = STILL, 0
        return matte


def _edge(opacity: np.ndarray) -> np.ndarray:
    edge = opacity * (1 - opacity) + np.abs(blur(opacity, _NEAR) - opacity)
    return edge * (edge > 0.1)


def _followed(grey: np.ndarray, anchor: _Anchor, guess: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flow to the anchor, made exact along the subject's edges, and from 0 to 1 how well each cell fits.

    The `last` frame's flow is kept where it does about as well, so that noise can't shake what stands still.
    """
    sides = each_plane(grey.shape) - 2 * MARGIN
    opacity, near = moved(anchor.cells, guess)
    share = blur(opacity, _NEAR)
    share *= (near > 0) & (share > 0.02)
    wanted, last = share > 0, np.broadcast_to(last, guess.shape)

    def searched(flow: np.ndarray, among: np.ndarray, *directions: int) -> np.ndarray:
        found = np.concatenate([flow * sides, np.zeros_like(flow)])
        for direction in directions:
            improve(
                grey, anchor.grey, anchor.matte, among.view(np.uint8), found, direction, side=2 * _CELL, weighted=True
            )
        return found

    down, across, misfit, contrast = searched(guess, wanted, 1, -1)
    noise = np.float32(np.clip(1.5 * np.quantile(misfit[wanted], 0.25) if wanted.any() else 0, *_NOISE))
    unfit = misfit / (noise + _BLUR * contrast)
    weights = share * contrast / (contrast + noise) / (1 + unfit * unfit)
    sums = blur(np.stack([down * weights, across * weights, weights, unfit * share, share]), _AROUND)
    flow = (sums[:2] / sides + 1e-6 * guess) / (sums[2] + 1e-6)
    close = (np.abs(flow - last) * sides).max(axis=0) < 3 * _JITTER
    worse = searched(last, wanted & close, 0)[2] - misfit - (noise / 2 + _JITTER**2 * contrast)
    stays = close & (blur(worse * share * close, _AROUND) <= 0)
    return np.where(stays, last, flow), (2 - sums[3] / (sums[4] + 1e-6)).clip(0, 1)


def _framed(image: np.ndarray, scale: float) -> np.ndarray:
    """The mean of an image's colours, with margins."""
    plane = np.empty((image.shape[0] + 2 * MARGIN, image.shape[1] + 2 * MARGIN), np.float32)
    inner = plane[MARGIN:-MARGIN, MARGIN:-MARGIN]

    def band(start: int, stop: int) -> None:
        _grey(kernel_rows(image[start:stop]), float(scale), inner[start:stop], channels=image.shape[2])

    run_bands(band, len(image), shortest=_BAND_ROWS)
    plane[MARGIN:-MARGIN, :MARGIN], plane[MARGIN:-MARGIN, -MARGIN:] = inner[:, :1], inner[:, -1:]
    plane[:MARGIN], plane[-MARGIN:] = plane[MARGIN], plane[-MARGIN - 1]
    return plane


@traced
def _grey(image: Buffer, scale: Value, out: Buffer, *, channels: int) -> None:
    count = 3 if channels > 2 else 1
    for y in loop(0, out.shape[0]):
        for x in loop(0, out.shape[1], lane_count()):
            colours = [value.astype(np.float32) for value in image.load_pixels(y, x, channels)[:count]]
            out.store_pixels(y, x, [sum(colours[1:], colours[0]) * (scale / count).astype(np.float32)])


@traced
def _carry(
    matte: Buffer, cells: Buffer, levels: Buffer, small: Buffer, out: Buffer, start: Value, stop: Value, *, blends: bool
) -> None:
    """`cells` hold the shifts and the trust. A cell whose level isn't negative has that opacity all around it.

    What isn't trusted is the small mask, enlarged. If it `blends`, that is what `out` holds already.
    """
    opaque, rounding = full_scale(out.dtype), 0.5 * (out.dtype.kind != "f")
    for y in loop(start, stop):
        for x in loop(0, out.shape[1], lane_count()):
            level = levels[y // _CELL, x // _CELL]
            if not blends:
                with when(level >= 0):
                    out.store_pixels(y, x, [zeros() + level * opaque])
            with when(level < 0):
                rows, columns = ((at + 0 * iota()).astype(np.float32) for at in (y, iota() + x))
                read = interpolator(cells.shape[2:], (rows + 0.5) / _CELL - 0.5, (columns + 0.5) / _CELL - 0.5, False)
                down, across, trust = (read(plane_of(cells, number).packed()) for number in range(3))
                carried = interpolator(matte.shape, rows + down + MARGIN, columns + across + MARGIN, True)(
                    matte.packed()
                )
                other = Variable(out.load_pixels(y, x)[0].astype(np.float32) / opaque if blends else carried)
                if not blends:
                    with when(total(1 - trust) > 1e-4):
                        places = map(rescaled, (rows, columns), out.shape, small.shape)
                        other.value = interpolator(small.shape, next(places), next(places), True)(small)
                mixed = other.value + trust * (carried - other.value)
                # The stretch keeps what was clear or opaque exactly so.
                out.store_pixels(y, x, [clip(mixed * 1.002 - 0.001, 0, 1) * opaque + rounding])
