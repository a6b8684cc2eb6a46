"""A small target, made ready to be brought to full size strip by strip."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from glup.backends.cpu.lanes import fractions

from .paper.blend import blend_band, pick_band
from .planes import Anchors, Limits, empty_planes, repeat_edges
from .refined import on_cpu
from .refined.cpu_bytes import Units
from .sampling import Sampled

# The channels that one pass makes: their tables about fill the registers.
_GROUP = 4
# Larger float32 values could overflow on their way through the gains.
_LARGEST = 1e30

Bounds = tuple[float, float]


class Picked:
    """A target that never blends. Its values travel as bits, so any dtype arrives exactly."""

    def __init__(self, sampled: Sampled, target: np.ndarray) -> None:
        self._samples, self._bits = sampled.samples, np.dtype(f"u{min(target.itemsize, 4)}")
        self.dtype = target.dtype
        self._planes = _as_planes(np.ascontiguousarray(target).view(self._bits), np.uint32)

    def fill(self, guide: np.ndarray | None, top: int, pairs: np.ndarray, out: np.ndarray) -> None:
        layout, form = self._samples.layout, self._samples.form._replace(method="gnu", channels=0)
        bits = out.view(self._bits)
        for group, options in _groups(len(self._planes)):
            pick_band(layout, top, pairs, bits[..., group], self._planes[group], form=form, **options)


class Blended:
    """A finite target of integers or floats, whose result is kept within `bounds`."""

    def __init__(self, sampled: Sampled, target: np.ndarray, bounds: Bounds) -> None:
        self._sampled, self.anchors = sampled, None
        self.dtype = _kernel_dtype(target)
        if self.dtype.itemsize <= 2 or self.dtype == np.float32:
            self.planes, exact = _as_planes(target, np.float32), np.dtype(np.float32)
        else:
            values = target.astype(self.dtype, copy=False)
            shifted, unit = normalise(values)
            self.planes, exact = _as_planes(shifted, np.float32), np.dtype(f"{self.dtype.kind}8")
            self.anchors = Anchors(values, self.planes, unit)
        self.limits = Limits(*(np.full(len(self.planes), bound, exact) for bound in bounds))

    def fill(self, guide: np.ndarray | None, top: int, pairs: np.ndarray, out: np.ndarray) -> None:
        samples = self._sampled.samples
        # One kernel serves all of the paper's methods and all guides, since it reads only the pairs.
        form = samples.form._replace(method="glu", channels=0)
        for group, options in _groups(len(self.planes)):
            strip = samples.layout, top, pairs, out[..., group]
            blend_band(*strip, self.planes[group], *self._ends(group), form=form, **options)

    def _ends(self, group: slice) -> list[Any]:
        """The limits of some channels, and their anchors if they have any."""
        limits, whole = Limits(*(limit[group] for limit in self.limits)), self.anchors
        return (
            [limits, Anchors(whole.values[..., group], whole.planes[group], whole.unit[group])] if whole else [limits]
        )


class Refined(Blended):
    """The same, by the default method, which needs the guide and no pairs."""

    def __init__(self, sampled: Sampled, target: np.ndarray, bounds: Bounds) -> None:
        super().__init__(sampled, target, bounds)
        self.table = on_cpu.judge(sampled.laid_out, self.planes, sampled.grid, sampled.sharp)
        surveys = on_cpu.surveys_in(self.table, sampled.small.shape[2])
        in_bytes = sampled.small.dtype == self.dtype == np.uint8 and fractions.available()
        self.units = Units.of(sampled.laid_out, surveys) if in_bytes else None
        # What the operator clipped, the result is clipped to as well.
        for limits, found, extreme in zip(self.limits, (surveys.floor, surveys.ceiling), (np.min, np.max), strict=True):
            for channel in np.flatnonzero(np.isfinite(found)):
                limit = extreme(target[..., channel]) if self.anchors else found[channel]
                limits[channel] = min(max(limit.item(), bounds[0]), bounds[1])

    def fill(self, guide: Any, top: int, pairs: np.ndarray | None, out: np.ndarray) -> None:
        for group, options in _groups(len(self.planes)):
            source = self._sampled.laid_out, self.planes[group], self.table[group]
            units = self.units and self.units.select(group)
            on_cpu.fill(*source, guide, top, out[..., group], *self._ends(group), packed=options["packed"], units=units)


def normalise(target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each channel shifted to take in 0 and scaled to within ±1, as float32; and what one unit of that stands for."""
    low, high = (extreme(target.reshape(-1, target.shape[2]).T.copy(), axis=1) for extreme in (np.min, np.max))
    # Shifting no further than this keeps the precision of small values beside a huge one, such as a no-data mark.
    offset = np.maximum(low, np.minimum(high, 0))
    unit = np.maximum(*(np.abs((extreme - offset).astype(np.float64)) for extreme in (low, high)))
    unit[unit == 0] = 1
    return ((target - offset) / unit).astype(np.float32), unit


def _kernel_dtype(target: np.ndarray) -> np.dtype[Any]:
    if target.dtype.kind != "f":
        return target.dtype
    fits = target.itemsize <= 4 and max(-float(target.min()), float(target.max())) < _LARGEST
    return np.dtype(np.float32 if fits else np.float64)


def _as_planes(target: np.ndarray, dtype: Any) -> np.ndarray:
    height, width, channels = target.shape
    planes, inside = empty_planes(channels, height, width, dtype)
    inside[...] = target.transpose(2, 0, 1)
    repeat_edges(planes, width)
    return planes


def _groups(channels: int) -> Iterator[tuple[slice, dict[str, Any]]]:
    """Each pass's channels, and its kernel's options. The last may overlap another, so that one kernel serves all."""
    size = min(channels, _GROUP)
    for first in range(0, channels, size):
        start = min(first, channels - size)
        yield slice(start, start + size), {"channels": size, "packed": channels == size}
