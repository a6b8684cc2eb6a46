"""Brings one small target to full size, by any method, keeping the rules for holes, labels and range."""

from collections.abc import Callable
from typing import Any

import numpy as np

from glup.backends.cpu.lanes import is_planar
from glup.backends.cpu.threads import run_bands
from glup.errors import InputError
from glup.methods import holes
from glup.methods.baselines import BASELINES
from glup.methods.guides import kernel_rows
from glup.methods.paper.pairs import choose_pairs, pair_dtype
from glup.methods.refined.features import RADIUS
from glup.methods.sampling import Sampled
from glup.methods.targets import Blended, Picked, Refined, normalise

from .bounds import Clipping, result_bounds

# A band's pairs are used while they are still in the cache.
_BAND_PIXELS = 1 << 19


def in_bands(sampled: Sampled, function: Callable[[int, int], object], rows: int, pixels: int = _BAND_PIXELS) -> None:
    """Shares rows of the guide among the threads."""
    run_bands(function, rows, max(32, pixels // sampled.grid.columns.pixels))


class Renderer:
    def __init__(self, sampled: Sampled, target: np.ndarray, labels: bool = False, clip: Clipping = None) -> None:
        self._sampled, self._dtype, self._channels = sampled, target.dtype, target.shape[2]
        self._picks = labels or target.dtype == bool or sampled.method == "gnu"
        self._gaps = None
        finite = target
        if target.dtype.kind == "f" and not np.isfinite(target).all():
            self._gaps = _Gaps(sampled, target, self._picks)
            finite = self._gaps.filled
        self._bounds = result_bounds(clip, finite)
        self._baseline = None if self._picks else BASELINES.get(sampled.method)
        if self._picks:
            clipped = not isinstance(clip, bool | None)
            values = target.clip(*self._bounds).astype(target.dtype) if clipped else target
            self._target: Any = Picked(sampled, values)
        elif self._baseline:
            self._target = finite
        else:
            self._target = (Refined if sampled.method == "refined" else Blended)(sampled, finite, self._bounds)
        if self._gaps and not isinstance(clip, bool | None):
            self._gaps.bounds = self._bounds

    def fill(self, guide: np.ndarray | None, pairs: np.ndarray | None, top: int, result: np.ndarray) -> None:
        """Writes the result's rows from `top` on, given the same rows of the guide, or of its pairs, or both."""
        bottom = top + len(result)
        blended = self._run_baseline(guide) if self._baseline else None
        paired = self._picks or type(self._target) is Blended or (self._gaps and self._gaps.has_infinities)
        samples = self._sampled.samples if paired else None

        def border(row: int) -> int:
            movable = isinstance(self._target, Refined) and 0 < row < bottom - top
            return max(0, self._sampled.laid_out.border_near(top + row) - top) if movable else row

        def band(start: int, stop: int) -> None:
            start, stop = border(start), border(stop)
            if start == stop:
                return
            strip = None if guide is None else kernel_rows(guide[start:stop], self._sampled.finite)
            own_pairs = None if pairs is None else pairs[start:stop]
            if own_pairs is None and strip is not None and samples:
                own_pairs = np.empty(strip.shape[:2], pair_dtype(strip.dtype, samples.form.side))
                choose_pairs(samples, strip, top + start, own_pairs)
            if blended is None:
                _fill(self._target, strip, top + start, own_pairs, result[start:stop])
            else:
                result[start:stop] = blended(start, stop)
            if self._gaps:
                self._gaps.restore(top + start, own_pairs, result[start:stop])

        # Bytes need no pass before the kernel's own, and each border between bands costs a row of models.
        in_bytes = isinstance(self._target, Refined) and self._target.units
        in_bands(self._sampled, band, bottom - top, _BAND_PIXELS * (2 if in_bytes else 1))

    def _run_baseline(self, guide: np.ndarray | None) -> Callable[[int, int], np.ndarray]:
        sampled, target = self._sampled, self._target
        if guide is None or self._baseline is None or len(guide) < sampled.grid.rows.pixels:
            raise InputError(f"method {sampled.method!r} needs the whole image at once; use 'refined' or 'glu'")
        images = [np.ascontiguousarray(kernel_rows(image)) for image in (guide, sampled.small)]
        if guide.dtype.kind == "f":
            images = [image * np.float32(sampled.scale) for image in images]
        # Baselines work in float32, so they see the differences from one of the target's own values.
        exact = np.float32 if target.itemsize <= 2 else np.float64
        (shifted, unit), anchor = normalise(target.astype(exact)), target[0, 0].astype(exact)
        full = np.empty((*guide.shape[:2], self._channels), np.float32)
        self._baseline(*images, shifted - shifted[0, 0], full)

        def blended(start: int, stop: int) -> np.ndarray:
            width, (low, high) = full.shape[1], self._bounds
            values = full[start:stop].reshape(stop - start, -1) * np.tile(unit.astype(exact), width)
            values += np.tile(anchor, width)
            if target.dtype.kind != "f":
                # The greatest 64-bit integers round up, out of their range, as floats.
                values, high = np.rint(values, out=values), high if high < 2**53 else np.nextafter(float(high), 0)
            return values.clip(low, high, out=values).reshape(stop - start, width, -1)

        return blended


def _fill(target: Picked | Blended, guide: np.ndarray | None, top: int, pairs: Any, out: np.ndarray) -> None:
    direct = out.dtype == target.dtype and (out[0].flags.c_contiguous or (is_planar(out) and out.itemsize <= 4))
    packed = out if direct else np.empty(out.shape, target.dtype)
    target.fill(guide, top, pairs, packed)
    if not direct:
        out[...] = packed


class _Gaps:
    """A target's NaN and infinities. Neither can blend, so they are filled in, and put back in the result."""

    def __init__(self, sampled: Sampled, target: np.ndarray, picks: bool) -> None:
        radius = sampled.window // 2
        self._grid, self._picks = sampled.grid, picks
        self._fallback = holes.fill_once(target, sampled.small, radius)
        self.has_infinities = np.isinf(target).any()
        self._nearest = Picked(sampled, target) if self.has_infinities and not picks else None
        self.filled = holes.fill(np.where(np.isinf(target), np.nan, target), sampled.small, 2 * radius + RADIUS)
        self.bounds = (-np.inf, np.inf)

    def restore(self, top: int, pairs: np.ndarray | None, out: np.ndarray) -> None:
        cells = self._grid.rows.cell[top : top + len(out)]
        fallback = self._fallback[cells].take(self._grid.columns.cell, axis=1).clip(*self.bounds)
        # A pick that is a hole gives way to another value of its window; a blend is a hole only if they all are.
        np.copyto(out, fallback, where=np.isnan(out) if self._picks else np.isnan(fallback))
        if self._nearest:
            nearest = np.empty(out.shape, self._nearest.dtype)
            _fill(self._nearest, None, top, pairs, nearest)
            nearest = np.where(np.isnan(nearest), fallback, nearest)
            np.copyto(out, nearest.clip(*self.bounds), where=np.isinf(nearest))
