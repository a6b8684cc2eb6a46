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
from .consistency import back_project, clear_specks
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


class Start(NamedTuple):
    """The small input."""

    estimate: np.ndarray  # The value and the uncertainty, as (2, H, W), at no more than the coarse size.
    plain: np.ndarray  # (H, W), at any size.
    limits: tuple[float, float]
    shift: tuple[float, float] = (0, 0)  # How early the samples lie, as a share of the photo's sides.
    trust: float = 0  # How far a mask's samples are to be taken as exact.


@dataclass
class Step:
    cascade: Cascade
    stage: str
    start: Start
    estimate: np.ndarray
    before: np.ndarray  # The guide at the estimate's size.
    guide: Rows  # And at the new size.
    exposure: float
    remaining: float  # How many times larger the photo still is.
    shifts: tuple[Sequence[float], Sequence[float]]  # Of the estimate and of the plain input, against the new size.

    @property
    def shape(self) -> Shape:
        return self.guide.shape[:2]

    @cached_property
    def facts(self) -> tuple[float, float, float]:
        """The length of this step, how far the photo's size still is, and how coarse the input is beside this size."""
        # The coarse network for masks is trained on scenes of its own size.
        remaining = 0 if self.stage == COARSE and self.cascade.bounded else math.log2(self.remaining)
        coarseness = 0 if self.stage == LAST else min(4, _octaves(self._plain.shape[1:], self.shape)) - 1
        return _octaves(self.before.shape, self.shape) - 1, min(2, remaining) - 1, coarseness

    @cached_property
    def windows(self) -> tuple[Window, ...]:
        windows = self.cascade.windows[self.stage]
        if self.stage != LAST:
            return windows
        return tuple(window._replace(spacing=round(2 ** _octaves(self.before.shape, self.shape))) for window in windows)

    def __post_init__(self) -> None:
        if self.cascade.bounded and self.stage != COARSE:
            clear_specks(self.estimate[0])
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

    def run(self, network: Network, write: Write, rows: range) -> None:
        """Hands `write` the value and uncertainty of each part of these rows: first enlarged, and then redrawn."""
        bounds = Tile(*(range(rounded_up(side, network.stride)) for side in self.shape))
        margin = features.margin_for(self.windows)
        wanted = Tile(rows, range(self.shape[1]))
        whole = wanted._replace(rows=range(rows.start - rows.start % network.stride, rows.stop))
        reach = network.halo + margin
        strip = Strip(self.guide, whole.rows.start - reach, rounded_up(rows.stop, network.stride) + reach)

        def hand_over(tile: Tile, planes: np.ndarray) -> None:
            if all(part := tile.within(wanted)):
                write(part.slices(), planes[:, *part.slices(tile)] if planes[0].size > 1 else planes)

        def redraw(tile: Tile) -> None:
            wide = tile.grown(network.halo).within(bounds)
            patch = self.patch(wide, strip)
            planes = features.gather(patch, self.windows, self.cascade.unit, self.cascade.bounded, self.facts)
            answers = network(planes[:, :, : len(wide.columns)])
            result = features.follow(answers, planes, patch[:, margin:, margin:], *self.start.limits)
            hand_over(tile, result[:, *tile.slices(wide)])

        def work(*spans: range) -> None:
            tile = Tile(*spans)
            (rows, row_taps), (columns, column_taps) = self._taps(self.before.shape[:2], tile, True, self.shifts[0])
            value = self.estimate[:1, rows, columns]
            if value.min() == value.max():
                hand_over(tile, value[:, :1, :1])
            else:
                hand_over(tile, resample(value, row_taps, column_taps).clip(*self.start.limits))
            (rows, row_taps), (columns, column_taps) = self._taps(self.before.shape[:2], tile, False, self.shifts[0])
            for part in tile.parts(
                self.amplitude[0, rows, columns] > 0, row_taps, column_taps, network.stride, network.halo
            ):
                redraw(part)

        # Tiles are low, to follow an edge closely, but several halos high.
        size = max(96, 6 * network.halo), 448
        at_once = max(2, _PIXELS_IN_HAND // math.prod(side + 2 * network.halo for side in size))
        by_tiles(work, whole, size, WIDTH_STEP, at_once)

    def result(self, network: Network) -> np.ndarray:
        estimate = np.zeros((2, *self.shape), np.float32)

        def write(place: Place, planes: np.ndarray) -> None:
            estimate[: len(planes), *place] = planes

        self.run(network, write, range(self.shape[0]))
        if self.start.trust:
            back_project(estimate[0], self._plain[0], self.start.trust)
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


def steps(
    cascade: Cascade,
    networks: Mapping[str, Network],
    guide: Rows,
    start: Start,
    stages: Sequence[tuple[str, Shape]],
    working: np.ndarray | None = None,
) -> Iterator[Step]:
    """Each step in turn. Asking for the next one runs it, so the caller runs the last. `working` is `read_guide`'s."""
    none, guides = (0, 0), [read_guide(guide, stages)[0] if working is None else working]
    for stage, shape in reversed(stages):
        if stage != LAST:
            guides.append(shrunk(guides[-1], shape, start.shift if stage == COARSE else none))
    guides.append(shrunk(guides[-1], start.estimate.shape[1:]))
    factor, step = exposure(guides[-2]), None
    for number, (stage, shape) in enumerate(stages):
        estimate = start.estimate if step is None else step.result(networks[step.stage])
        shifts = (start.shift if number == 1 else none), (start.shift if number else none)
        remaining = 2 ** _octaves(shape, guide.shape)
        step = Step(
            cascade,
            stage,
            start,
            estimate,
            guides.pop(),
            guide if stage == LAST else guides[-1],
            factor,
            remaining,
            shifts,
        )
        yield step


def last_step(chain: Iterator[Step], networks: Mapping[str, Network]) -> Callable[[Write, range], None]:
    """Runs all that works on whole planes, and returns the function that makes any rows of the result."""
    [step] = deque(chain, 1)
    if not step.start.trust or step.stage == LAST:
        return partial(step.run, networks[step.stage])
    result = step.result(networks[step.stage])
    return lambda write, rows: write(np.s_[rows.start : rows.stop, :], result[:, rows.start : rows.stop])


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
