"""The cascade's steps, each of which enlarges the estimate and has a network correct it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from glup.backends.cpu.planes import Taps, interpolation, resample

from . import evidence
from .colours import Shape, as_planes, exposure, shrunk
from .consistency import keep_to, settle
from .evidence import COLOURS, DOUBT, GAIN, PATCH_PLANES, PLAIN, SOFT, VALUE, WIDTH_STEP, Window
from .network import Network
from .tiles import Tile, for_each_tile, rounded_up

# The coarse network mends the small input, the fine one takes steps of about two, and the last, which is much
# lighter, takes one step of any size to a large photo.
STAGES = COARSE, FINE, LAST = "coarse", "fine", "last"
LONGEST_STEP = 2.25

Place = tuple[slice, slice]
Write = Callable[[Place, np.ndarray], None]


class Kind(NamedTuple):
    """What the cascade needs to know of masks, or of depth."""

    windows: Mapping[str, tuple[Window, ...]]
    gain: Callable[[np.ndarray, str], np.ndarray]  # For an estimate and a stage. Nothing changes where it is 0.
    unit: float
    bounded: bool


class Start(NamedTuple):
    """The small input."""

    estimate: np.ndarray  # The value and the doubt, as (2, H, W), at no more than the coarse size.
    plain: np.ndarray  # (H, W), at any size.
    limits: tuple[float, float]
    shift: tuple[float, float] = (0, 0)  # How early the samples lie, as a share of the photo's sides.
    trust: float = 0  # How far a mask's samples are to be taken as exact.


@dataclass
class Step:
    kind: Kind
    stage: str
    start: Start
    estimate: np.ndarray
    before: np.ndarray  # The guide at the estimate's size.
    guide: np.ndarray  # And at the new size.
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
        remaining = 0 if self.stage == COARSE and self.kind.bounded else math.log2(self.remaining)
        coarseness = 0 if self.stage == LAST else min(4, _octaves(self._plain.shape[1:], self.shape)) - 1
        return _octaves(self.before.shape, self.shape) - 1, min(2, remaining) - 1, coarseness

    @cached_property
    def windows(self) -> tuple[Window, ...]:
        windows = self.kind.windows[self.stage]
        if self.stage != LAST:
            return windows
        return tuple(window._replace(spacing=round(2 ** _octaves(self.before.shape, self.shape))) for window in windows)

    def __post_init__(self) -> None:
        if self.kind.bounded and self.stage != COARSE:
            settle(self.estimate[0])
        self.gain = self.kind.gain(self.estimate, self.stage)
        # The last network has no use for the input, which is far coarser than its estimate.
        plain = self.start.plain if self.stage != LAST else self.start.plain[:1, :1]
        fitting = tuple(map(min, plain.shape, self.shape))
        self._plain = np.ascontiguousarray(shrunk(plain[..., None], fitting)[None, ..., 0], np.float32)

    def enlarged(self, planes: np.ndarray, tile: Tile, out: np.ndarray | None = None, cubic: bool = True) -> np.ndarray:
        """A window of planes of the estimate's size, at the new size."""
        (rows, row_taps), (columns, column_taps) = self._taps(planes.shape[1:], tile, cubic, self.shifts[0])
        return resample(planes[:, rows, columns], row_taps, column_taps, out)

    def patch(self, tile: Tile) -> np.ndarray:
        """The planes that the evidence for this tile is made from, with their margins."""
        margin = evidence.margin_for(self.windows)
        tile = Tile(
            tile.rows, range(tile.columns.start, tile.columns.start + rounded_up(len(tile.columns), WIDTH_STEP))
        )
        tile = tile.grown(margin)
        patch = np.empty((PATCH_PLANES, len(tile.rows), len(tile.columns)), np.float32)
        self._own_colours(tile, patch[COLOURS:SOFT])
        (rows, row_taps), (columns, column_taps) = self._taps(self.before.shape[:2], tile, True, self.shifts[0])
        resample(as_planes(self.before[rows, columns], self.exposure), row_taps, column_taps, patch[SOFT:VALUE])
        resample(self.estimate[:1, rows, columns], row_taps, column_taps, patch[VALUE:PLAIN])
        (rows, row_taps), (columns, column_taps) = self._taps(self.before.shape[:2], tile, False, self.shifts[0])
        resample(self.estimate[1:, rows, columns], row_taps, column_taps, patch[DOUBT:GAIN])
        resample(self.gain[:, rows, columns], row_taps, column_taps, patch[GAIN:])
        if self.stage == LAST:
            patch[PLAIN] = patch[VALUE]
        else:
            (rows, row_taps), (columns, column_taps) = self._taps(self._plain.shape[1:], tile, True, self.shifts[1])
            resample(self._plain[:, rows, columns], row_taps, column_taps, patch[PLAIN:DOUBT])
        return patch

    def run(self, network: Network, write: Write) -> None:
        """Hands `write` the value and doubt of each part of the new size: first enlarged, and then redrawn."""
        bounds = Tile(*(range(rounded_up(side, network.stride)) for side in self.shape))
        margin = evidence.margin_for(self.windows)

        def redraw(tile: Tile) -> None:
            wide = tile.grown(network.halo).within(bounds)
            patch = self.patch(wide)
            planes = evidence.gather(patch, self.windows, self.kind.unit, self.kind.bounded, self.facts)
            answers = network(planes[:, :, : len(wide.columns)])
            result = evidence.follow(answers, planes, patch[:, margin:, margin:], *self.start.limits)
            tile = tile.within(whole)
            write(tile.slices(), result[:, *tile.slices(wide)])

        def work(tile: Tile) -> None:
            tile = tile.within(whole)
            (rows, row_taps), (columns, column_taps) = self._taps(self.before.shape[:2], tile, True, self.shifts[0])
            value, active = self.estimate[:1, rows, columns], self.gain[0, rows, columns] > 0
            if value.min() == value.max():
                write(tile.slices(), value[:, :1, :1])
            else:
                write(tile.slices(), resample(value, row_taps, column_taps).clip(*self.start.limits))
            for part in tile.parts(active, row_taps.source[1:3], column_taps.source[1:3], network.stride, network.halo):
                redraw(part)

        whole = Tile(*map(range, self.shape))
        for_each_tile(work, self.shape, network.halo)

    def result(self, network: Network) -> np.ndarray:
        estimate = np.zeros((2, *self.shape), np.float32)

        def write(place: Place, planes: np.ndarray) -> None:
            estimate[: len(planes), *place] = planes

        self.run(network, write)
        if self.start.trust:
            keep_to(estimate[0], self._plain[0], self.start.trust)
        return estimate

    def _taps(self, old: Shape, tile: Tile, cubic: bool, shift: Sequence[float]) -> list[tuple[slice, Taps]]:
        axes = zip(old, self.shape, shift, tile, strict=True)
        return [interpolation(old, new, cubic, early * old).window(pixels) for old, new, early, pixels in axes]

    def _own_colours(self, tile: Tile, out: np.ndarray) -> None:
        inside = tile.within(Tile(*map(range, self.shape)))
        rows, columns = inside.slices(tile)
        as_planes(self.guide[inside.slices()], self.exposure, out[:, rows, columns])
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


def steps(
    kind: Kind, networks: Mapping[str, Network], guide: np.ndarray, start: Start, stages: Sequence[tuple[str, Shape]]
) -> Iterator[Step]:
    """Each step in turn. Asking for the next one runs it, so the caller runs the last."""
    none, guides = (0, 0), [guide]
    for stage, shape in reversed(stages):
        guides.append(shrunk(guides[-1], shape, start.shift if stage == COARSE else none))
    guides.append(shrunk(guides[-1], start.estimate.shape[1:]))
    factor, step = exposure(guides[-2]), None
    for number, (stage, shape) in enumerate(stages):
        estimate = start.estimate if step is None else step.result(networks[step.stage])
        shifts = (start.shift if number == 1 else none), (start.shift if number else none)
        remaining = 2 ** _octaves(shape, guide.shape)
        step = Step(kind, stage, start, estimate, guides.pop(), guides[-1], factor, remaining, shifts)
        yield step


def redraw(
    kind: Kind,
    networks: Mapping[str, Network],
    guide: np.ndarray,
    start: Start,
    stages: Sequence[tuple[str, Shape]],
    write: Write,
) -> None:
    for number, step in enumerate(steps(kind, networks, guide, start, stages), 1):
        if number < len(stages):
            continue
        if start.trust and step.stage != LAST:
            write(np.s_[:, :], step.result(networks[step.stage]))
        else:
            step.run(networks[step.stage], write)


def _octaves(small: Shape, large: Shape) -> float:
    return math.log2(large[0] * large[1] / (small[0] * small[1])) / 2
