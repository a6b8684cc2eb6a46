"""The cascade's steps, each of which enlarges the estimate and has a network correct it."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.planes import resample
from glup.backends.cpu.shrink import scan
from glup.backends.rows import Drawing, Rows, Strip
from glup.backends.taps import Sampling, Taps, cell_means, interpolation
from glup.kinds.network import Network
from glup.kinds.tiles import Tile, by_tiles, rounded_up

from . import features
from .colours import Shape, as_planes, exposure, shrunk
from .features import AMPLITUDE, COLOURS, PATCH_PLANES, PLAIN, SOFT, UNCERTAINTY, VALUE, WIDTH_STEP, Window

# The coarse network mends the small input, the fine one takes steps of about two, and the last, which is much
# lighter, takes one step of any size to a large photo.
STAGES = COARSE, FINE, LAST = "coarse", "fine", "last"
LONGEST_STEP = 2.25
# The tiles in hand, with their halos, hold no more than this, at about 400 bytes a pixel.
_PIXELS_IN_HAND = 300_000

Place = tuple[slice, slice]
Write = Callable[[Place, np.ndarray], None]


class Cascade(NamedTuple):
    """What the cascade needs to know of masks, or of depth."""

    windows: Mapping[str, tuple[Window, ...]]
    amplitude: Callable[[np.ndarray, str], np.ndarray]  # For an estimate and a stage. Nothing changes where it is 0.
    unit: float
    bounded: bool
    clean: Callable[[np.ndarray], None] = lambda _: None  # Done to a network's estimate before the next sees it.

    def facts(self, stage: str, before: Shape, plain: Shape, shape: Shape, full: Shape) -> tuple[float, float, float]:
        """The length of a step, how far the photo's size still is, and how coarse the input is beside the new size."""
        # The coarse network for masks is trained on scenes of its own size.
        remaining = 0 if stage == COARSE and self.bounded else _octaves(shape, full)
        coarseness = 0 if stage == LAST else min(4, _octaves(plain, shape)) - 1
        return _octaves(before, shape) - 1, min(2, remaining) - 1, coarseness

    def windows_for(self, stage: str, before: Shape, shape: Shape) -> tuple[Window, ...]:
        spacing = round(2 ** _octaves(before, shape))
        return tuple(each._replace(spacing=spacing) if stage == LAST else each for each in self.windows[stage])


class Start(NamedTuple):
    """The small input."""

    estimate: np.ndarray  # The value and the uncertainty, as (2, H, W), at no more than the coarse size.
    plain: np.ndarray  # (H, W), at any size.
    limits: tuple[float, float]
    shift: tuple[float, float] = (0, 0)  # How early the samples lie, as a share of the photo's sides.


@dataclass
class Step:
    cascade: Cascade
    stage: str
    start: Start
    estimate: np.ndarray
    before: np.ndarray  # The guide at the estimate's size.
    guide: Rows  # And at the new size.
    exposure: float
    full: Shape  # The photo's.
    shifts: tuple[Sequence[float], Sequence[float]]  # Of the estimate and of the plain input, against the new size.

    @property
    def shape(self) -> Shape:
        return self.guide.shape[:2]

    @cached_property
    def facts(self) -> tuple[float, float, float]:
        return self.cascade.facts(self.stage, self.before.shape, self._plain.shape[1:], self.shape, self.full)

    @cached_property
    def windows(self) -> tuple[Window, ...]:
        return self.cascade.windows_for(self.stage, self.before.shape, self.shape)

    def __post_init__(self) -> None:
        if self.stage != COARSE:
            self.cascade.clean(self.estimate)
        self.amplitude = self.cascade.amplitude(self.estimate, self.stage)
        # The last network has no use for the input, which is far coarser than its estimate.
        plain = self.start.plain if self.stage != LAST else self.start.plain[:1, :1]
        fitting = tuple(map(min, plain.shape, self.shape))
        self._plain = np.ascontiguousarray(shrunk(plain[..., None], fitting)[None, ..., 0], np.float32)

    def enlarged(self, planes: np.ndarray, tile: Tile, out: np.ndarray | None = None, cubic: bool = True) -> np.ndarray:
        """A window of planes of the estimate's size, at the new size."""
        (rows, row_taps), (columns, column_taps) = self._taps(planes.shape[1:], tile, cubic, self.shifts[0])
        return resample(planes[:, rows, columns], row_taps, column_taps, out)

    def patch(self, tile: Tile, strip: Rows | None = None) -> np.ndarray:
        """The planes that the features for this tile are made from, with their margins. `strip` holds its rows."""
        margin = features.margin_for(self.windows)
        tile = Tile(
            tile.rows, range(tile.columns.start, tile.columns.start + rounded_up(len(tile.columns), WIDTH_STEP))
        )
        tile = tile.grown(margin)
        patch = np.empty((PATCH_PLANES, len(tile.rows), len(tile.columns)), np.float32)
        self._own_colours(self.guide if strip is None else strip, tile, patch[COLOURS:SOFT])
        (rows, row_taps), (columns, column_taps) = self._taps(self.before.shape[:2], tile, True, self.shifts[0])
        resample(as_planes(self.before[rows, columns], self.exposure), row_taps, column_taps, patch[SOFT:VALUE])
        resample(self.estimate[:1, rows, columns], row_taps, column_taps, patch[VALUE:PLAIN])
        (rows, row_taps), (columns, column_taps) = self._taps(self.before.shape[:2], tile, False, self.shifts[0])
        resample(self.estimate[1:, rows, columns], row_taps, column_taps, patch[UNCERTAINTY:AMPLITUDE])
        resample(self.amplitude[:, rows, columns], row_taps, column_taps, patch[AMPLITUDE:])
        if self.stage == LAST:
            patch[PLAIN] = patch[VALUE]
        else:
            (rows, row_taps), (columns, column_taps) = self._taps(self._plain.shape[1:], tile, True, self.shifts[1])
            resample(self._plain[:, rows, columns], row_taps, column_taps, patch[PLAIN:UNCERTAINTY])
        return patch

    def redrawer(self, network: Network, rows: range) -> Callable[[Tile], np.ndarray]:
        """Reads the guide around these rows, and returns what gives the value and uncertainty in any tile of them."""
        bounds = Tile(*(range(rounded_up(side, network.stride)) for side in self.shape))
        margin = features.margin_for(self.windows)
        reach = network.halo + network.stride + margin
        strip = Strip(self.guide, rows.start - reach, rows.stop + reach)

        def redraw(tile: Tile) -> np.ndarray:
            wide = tile.aligned(network.stride).grown(network.halo).within(bounds)
            patch = self.patch(wide, strip)
            planes = features.gather(patch, self.windows, self.cascade.unit, self.cascade.bounded, self.facts)
            answers = network(planes[:, :, : len(wide.columns)])
            result = features.follow(answers, planes, patch[:, margin:, margin:], *self.start.limits)
            return result[:, *tile.slices(wide)]

        return redraw

    def run(self, network: Network, write: Write, rows: range) -> None:
        """Hands `write` the value and uncertainty of each part of these rows: first enlarged, and then redrawn."""
        redraw = self.redrawer(network, rows)

        def work(*spans: range) -> None:
            tile = Tile(*spans)
            (rows, row_taps), (columns, column_taps) = self._taps(self.before.shape[:2], tile, True, self.shifts[0])
            value = self.estimate[:1, rows, columns]
            if value.min() == value.max():
                write(tile.slices(), value[:, :1, :1])
            else:
                write(tile.slices(), resample(value, row_taps, column_taps).clip(*self.start.limits))
            (rows, row_taps), (columns, column_taps) = self._taps(self.before.shape[:2], tile, False, self.shifts[0])
            for part in tile.parts(self.amplitude[0, rows, columns] > 0, row_taps, column_taps, network.halo):
                write(part.slices(), redraw(part))

        # Tiles are low, to follow an edge closely, but several halos high.
        size = max(96, 6 * network.halo), 448
        at_once = max(2, _PIXELS_IN_HAND // math.prod(side + 2 * network.halo for side in size))
        by_tiles(work, Tile(rows, range(self.shape[1])), size, WIDTH_STEP, at_once)

    def result(self, network: Network) -> np.ndarray:
        estimate = np.zeros((2, *self.shape), np.float32)

        def write(place: Place, planes: np.ndarray) -> None:
            estimate[: len(planes), *place] = planes

        self.run(network, write, range(self.shape[0]))
        return estimate

    def _taps(self, old: Shape, tile: Tile, cubic: bool, shift: Sequence[float]) -> list[tuple[slice, Taps]]:
        axes = zip(old, self.shape, shift, tile, strict=True)
        return [interpolation(old, new, cubic, early * old).window(pixels) for old, new, early, pixels in axes]

    def _own_colours(self, guide: Rows, tile: Tile, out: np.ndarray) -> None:
        inside = tile.within(Tile(*map(range, self.shape)))
        rows, columns = inside.slices(tile)
        down, across = inside.slices()
        as_planes(guide[down][:, across], self.exposure, out[:, rows, columns])
        out[:, rows, : columns.start] = out[:, rows, columns.start, None]
        out[:, rows, columns.stop :] = out[:, rows, columns.stop - 1, None]
        out[:, : rows.start] = out[:, rows.start, None]
        out[:, rows.stop :] = out[:, rows.stop - 1, None]


def sizes(coarse: Shape, full: Shape, working_pixels: float) -> list[tuple[str, Shape]]:
    """The stages and their sizes: equal steps from the coarse size to the working size, and one from there."""
    scale = min(1, math.sqrt(working_pixels / math.prod(full)))
    working = (
        full if scale > 0.8 else tuple(max(low, round(side * scale)) for low, side in zip(coarse, full, strict=True))
    )
    count = max(1, math.ceil(_octaves(coarse, working) / math.log2(LONGEST_STEP) - 0.01))
    between = np.rint(np.geomspace(coarse, working, count + 1)).astype(int).tolist()
    return [(COARSE, coarse), *((FINE, tuple(shape)) for shape in between[1:]), *[(LAST, full)] * (working != full)]


def read_guide(guide: Rows, stages: Sequence[tuple[str, Shape]], *others: Sampling) -> list[np.ndarray]:
    """The guide at the working size, and any other small copies of it, from one pass."""
    if stages[-1][0] == LAST:
        return scan(guide, cell_means(guide.shape, stages[-2][1]), *others)
    whole = guide[: guide.shape[0]]
    return [whole, *(scan(whole, *others) if others else ())]


class Steps:
    """The guide at the size of each stage, from which the steps are made. `working` is `read_guide`'s, if at hand."""

    def __init__(
        self,
        cascade: Cascade,
        guide: Rows,
        start: Start,
        stages: Sequence[tuple[str, Shape]],
        working: np.ndarray | None = None,
    ) -> None:
        self._cascade, self._guide, self._start, self.stages = cascade, guide, start, stages
        copies = [read_guide(guide, stages)[0] if working is None else working]
        for stage, shape in reversed(stages):
            if stage != LAST:
                copies.insert(0, shrunk(copies[0], shape, start.shift if stage == COARSE else (0, 0)))
        self._exposure = exposure(copies[0])
        self._copies = [shrunk(copies[0], start.estimate.shape[1:]), *copies]

    def step(self, number: int, estimate: np.ndarray) -> Step:
        """The step of this number, from the result of the one before."""
        stage, shift = self.stages[number][0], self._start.shift
        before, guide = self._copies[number], self._guide if stage == LAST else self._copies[number + 1]
        shifts = (shift if number == 1 else (0, 0)), (shift if number else (0, 0))
        return Step(
            self._cascade, stage, self._start, estimate, before, guide, self._exposure, self._guide.shape, shifts
        )

    def each(self, networks: Mapping[str, Network]) -> Iterator[Step]:
        """Each step in turn. Asking for the next one runs it, so the caller runs the last."""
        yield (step := self.step(0, self._start.estimate))
        for number in range(1, len(self.stages)):
            yield (step := self.step(number, step.result(networks[step.stage])))

    def last(self, networks: Mapping[str, Network]) -> Callable[[Write, range], None]:
        """Runs all that works on whole planes, and returns the function that makes any rows of the result."""
        [step] = deque(self.each(networks), 1)
        return partial(step.run, networks[step.stage])


def drawing(
    shape: Shape,
    dtype: np.dtype[Any],
    run: Callable[[Write, range], None],
    finish: Callable[[Place, np.ndarray], np.ndarray],
) -> Drawing:
    """The one-channel result. `finish` takes the estimate at a place to the result's values there."""

    def fill(top: int, out: np.ndarray) -> None:
        def write(place: Place, planes: np.ndarray) -> None:
            out[place[0].start - top : place[0].stop - top, place[1], 0] = finish(place, planes[0])

        run(write, range(top, top + len(out)))

    return Drawing((*shape, 1), dtype, fill)


def _octaves(small: Shape, large: Shape) -> float:
    return math.log2(large[0] * large[1] / (small[0] * small[1])) / 2
