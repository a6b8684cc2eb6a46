"""How a small result lies on its photo: stretched over it, padded, cropped or turned.

A framing is judged by the result's edges. Where it is right, they run along the photo's. Where it is wrong, they cross
them at any angle.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from glup.kinds.box import Box

from .regions import as_box

Shape = tuple[int, ...]
Turn = Callable[[np.ndarray], np.ndarray]
# A name, or the photo's left, top, right and bottom in the target's pixels.
Framing: TypeAlias = str | Sequence[float] | np.ndarray

FRAMINGS = ("auto", "stretch", "letterbox", "pad", "crop")
# For a target that has been cut to the photo already: a stretch, at whatever size that left it.
FITTED = "fitted"
# Edges are compared on at most this many cells along the photo, so a network's edge that is a little off still counts.
_CELLS = 160
_PROBED_CHANNELS = 8
# What it takes to leave a plain stretch: the agreement of the edges, which is 1 at best and 0 by chance; its lead over
# the stretch's; and that lead in standard errors. Flat bars or an EXIF tag are evidence too, and lower the bar.
_CLEAR = (0.45, 0.33, 3.5)
_CLEAR_IF_HINTED = (0.35, 0.28, 3.0)
# Less will do if the agreement is sharp: if it falls by this much, and by a standard error, when the target moves a few
# cells along either axis. A chance one, as with a horizon, seldom does. Without that, such a lead gets a warning.
_LIKELY = (0.2, 0.15, 2.5)
_SHARP, _SHIFT = 0.07, 3
# A stretch whose edges agree this well is questioned only where there is such evidence.
_SETTLED = 0.6


class Finding(NamedTuple):
    framing: str
    box: Box
    """The photo's place in the target's pixels. It may reach beyond them."""
    turn: Turn | None = None
    """What sets the target upright, before the box applies."""
    suspect: str | None = None
    """A framing that the target's flat bars or its edges suggest, but don't settle."""
    region: Box | None = None
    """The part of the photo that the box stands for, if not all of it."""

    def cut(self, image: np.ndarray, target_shape: Shape) -> np.ndarray:
        """The part that covers the photo, upright, of an (H, W, C) image that has the target's view at any size."""
        if self.turn:
            image, target_shape = self.turn(image), self.turn(np.empty((*target_shape[:2], 0))).shape
        down, across = (side / own for side, own in zip(image.shape[:2], target_shape, strict=False))
        left, top = round(self.box.left * across), round(self.box.top * down)
        right, bottom = max(left + 1, round(self.box.right * across)), max(top + 1, round(self.box.bottom * down))
        return Box(left, top, right, bottom).cut(image)


def as_framing(framing: Any) -> str | Box:
    if isinstance(framing, str) and framing in FRAMINGS:
        return framing
    box = "give the photo's left, top, right and bottom in the target's pixels"
    return as_box(framing, "framing", f"choose one of {', '.join(FRAMINGS)}, or {box}")


def box_of(framing: str, shape: Shape, target: np.ndarray) -> Box:
    """Tools round the photo's size and place in different ways, which flat bars settle where they show."""
    if framing == "stretch":
        return Box.around(target.shape)
    scales = [cells / pixels for cells, pixels in zip(target.shape[:2], shape, strict=False)]
    scale = max(scales) if framing == "crop" else min(scales)
    (top, bottom), (left, right) = (_span(framing, shape[axis] * scale, target.swapaxes(0, axis)) for axis in range(2))
    return Box(left, top, right, bottom)


def find_framing(
    overview: Callable[[], np.ndarray],
    shape: Shape,
    target: np.ndarray,
    framing: str = "auto",
    turns: Sequence[Turn] = (),
) -> Finding:
    """The likeliest way in which an (h, w, C) target lies on a photo of this shape, as it is or after one of `turns`.

    `overview` gives the photo, or evenly spread pixels of it. It isn't called if there is nothing to choose from.
    """
    plain, *others = _candidates(shape, target, framing, turns)
    if not others:
        return plain.finding
    scale = min(_CELLS, max(target.shape[:2]), max(shape[:2])) / max(shape[:2])
    cells = max(1, round(shape[0] * scale)), max(1, round(shape[1] * scale))
    if min(cells) < 8:
        return plain.finding
    photo = overview()
    edges = _directions(_in_cells(photo, Box.around(photo.shape), cells), floor=0.03)
    edges -= edges.mean()  # Grass or a fence would else bear out any upright edge.
    usual = _Fit.of(edges, plain.target, plain.finding.box)
    others = [each for each in others if each.hinted or usual.agreement < _SETTLED]
    fits = [_Fit.of(edges, each.target, each.finding.box) for each in others]
    tried = list(zip(fits, others, strict=True))
    likely = [(fit, each) for fit, each in tried if not each.finding.turn and fit.beats(usual, _LIKELY)]
    clear = [(fit.agreement, each.finding) for fit, each in likely if fit.is_sharp(edges, each)] + [
        (fit.agreement, each.finding)
        for fit, each in tried
        if fit.beats(usual, _CLEAR_IF_HINTED if each.hinted else _CLEAR)
    ]
    if clear:
        return max(clear, key=lambda pair: pair[0])[1]
    # A mask is flat all around its subject, which is no bar unless the stretch is in doubt.
    barred = [(fit, each) for fit, each in tried if each.barred and not each.finding.turn and not usual.refutes(fit)]
    doubts = [(fit.agreement, each.finding.framing) for fit, each in barred + likely]
    return plain.finding._replace(suspect=max(doubts)[1] if doubts else None)


class _Candidate(NamedTuple):
    finding: Finding
    target: np.ndarray
    barred: bool
    hinted: bool


def _candidates(shape: Shape, stored: np.ndarray, framing: str, turns: Sequence[Turn]) -> Iterator[_Candidate]:
    """The first is what is assumed unless another is clearly better."""
    for turn in (None, *turns):
        target = turn(stored) if turn else stored
        first = "stretch" if framing == "auto" else framing
        yield _Candidate(Finding(first, box_of(first, shape, target), turn), target, False, True)
        # Bars under a twentieth of a side come of rounding to a network's multiple, by stretching.
        spare = abs(math.log(shape[0] * target.shape[1] / (shape[1] * target.shape[0])))
        if framing == "auto" and spare > max(0.05, 2 / min(target.shape[:2])):
            for other in "letterbox", "pad", "crop":
                box = box_of(other, shape, target)
                barred = other != "crop" and _has_bars(target, box)
                yield _Candidate(Finding(other, box, turn), target, barred, barred)


def _span(framing: str, exact: float, lines: np.ndarray) -> tuple[int, int]:
    count = len(lines)
    sizes = [max(1, size) for size in (round(exact), math.floor(exact + 1e-6), math.ceil(exact - 1e-6))]
    starts = (0,) if framing == "pad" else (0, 1)
    spans = [
        (start := (count - size + odd) // 2 * (framing != "pad"), start + size) for size, odd in product(sizes, starts)
    ]
    if framing == "crop" or sizes[0] >= count:
        return spans[0]
    bar = lines[-1, :1, :_PROBED_CHANNELS]

    def is_bar(line: int) -> bool:
        return bool((lines[line, :, :_PROBED_CHANNELS] == bar).all())

    def faults(span: tuple[int, int]) -> int:
        """The ends at which the bar visibly begins a line earlier or later."""
        ends = [(end, step) for end, step in ((span[0], -1), (span[1] - 1, 1)) if 0 < end < count - 1]
        return sum(not is_bar(end + step) or (is_bar(end) and not is_bar(end - step)) for end, step in ends)

    return min(spans, key=faults)


def _has_bars(target: np.ndarray, box: Box) -> bool:
    """Whether all that lies two samples or more outside the box has about one value, and not all within it."""
    step = max(1, max(target.shape[:2]) // 128)
    rows, columns = (np.arange(0, side, step) for side in target.shape[:2])
    values = _finite(target[::step, ::step, :_PROBED_CHANNELS])
    outside = ((rows < box.top - 1) | (rows > box.bottom))[:, None] | (columns < box.left - 1) | (columns > box.right)
    if not outside.any():
        return False
    bars = values[outside]
    return bool(
        np.abs(bars - bars.mean(axis=0)).mean() < 0.01 * np.ptp(values.reshape(-1, bars.shape[1]), axis=0).max()
    )


class _Fit(NamedTuple):
    agreement: float
    error: float

    @classmethod
    def of(cls, photo: np.ndarray, target: np.ndarray, box: Box) -> "_Fit":
        own = _directions(_in_cells(target, box, photo.shape), floor=3)
        for axis, (start, stop) in enumerate(((box.top, box.bottom), (box.left, box.right))):
            # Where the target's edges were repeated, it has nothing to say.
            places = start + (np.arange(own.shape[axis]) + 0.5) * (stop - start) / own.shape[axis]
            own.swapaxes(0, axis)[(places < 0) | (places > target.shape[axis])] = 0
        weights = np.abs(own)
        if weights.sum() < 1:
            return cls(0, 1)
        # Neighbouring cells say much the same, so blocks of them count as one witness.
        blocks = np.add.reduceat(np.add.reduceat(weights, range(0, len(own), 6)), range(0, own.shape[1], 6), axis=1)
        return cls(
            float((own * photo.conj()).real.sum() / weights.sum()), 0.4 * float(np.linalg.norm(blocks) / blocks.sum())
        )

    def beats(self, other: "_Fit", bar: tuple[float, float, float]) -> bool:
        least, margin, errors = bar
        # Edges that run along the stretch agree either way, so the lead is a share of what they leave.
        usual = max(0, other.agreement)
        lead = (self.agreement - usual) / max(0.2, 1 - usual)
        return self.agreement > least and lead > max(margin, errors * self.error)

    def is_sharp(self, photo: np.ndarray, candidate: _Candidate) -> bool:
        for axis in 0, 1:
            lines = np.arange(photo.shape[axis])
            moved = (photo.take(lines - _SHIFT, axis, mode="clip") + photo.take(lines + _SHIFT, axis, mode="clip")) / 2
            fall = self.agreement - _Fit.of(moved, candidate.target, candidate.finding.box).agreement
            if fall < max(_SHARP, self.error):
                return False
        return True

    def refutes(self, other: "_Fit") -> bool:
        return self.agreement > max(0.2, other.agreement + min(2 * self.error, 0.15))


def _finite(values: np.ndarray) -> np.ndarray:
    """As float32 within about ±1. Holes, and huge values that mark them, become 0."""
    if values.dtype.kind == "f":
        values = np.where(np.abs(values) < np.float32(1e30), values, 0)
    values = values.astype(np.float32)
    return values / (np.abs(values).max() or 1)


def _in_cells(image: np.ndarray, box: Box, cells: Shape) -> np.ndarray:
    """(C, *cells), from four points in each, at any scale."""
    rows, columns = (
        (start + (np.arange(2 * count) + 0.5) * (stop - start) / (2 * count)).clip(0, side - 1).astype(int)
        for start, stop, count, side in zip(
            (box.top, box.left), (box.bottom, box.right), cells, image.shape, strict=False
        )
    )
    points = _finite(image[rows, :, :_PROBED_CHANNELS].take(columns, axis=1))
    points = points[::2] + points[1::2]
    return (points[:, ::2] + points[:, 1::2]).transpose(2, 0, 1).copy()


def _directions(planes: np.ndarray, floor: float) -> np.ndarray:
    """Each cell's edge as a complex number of twice its angle, so that its sign doesn't matter.

    Its length nears 1 where it has one direction, and more than `floor` times the image's mean energy.
    """
    framed = np.pad(planes, ((0, 0), (1, 1), (1, 1)), "edge")
    down, across = framed[:, 2:] - framed[:, :-2], framed[:, :, 2:] - framed[:, :, :-2]
    slopes = _smoothed(across, 1) + 1j * _smoothed(down, 2)
    squares, energy = (slopes * slopes).sum(axis=0), (slopes * slopes.conj()).real.sum(axis=0)
    squares, energy = (_smoothed(_smoothed(np.pad(each, 1, "edge"), 0), 1) for each in (squares, energy))
    return squares / (energy + floor * energy.mean() + 1e-12)


def _smoothed(planes: np.ndarray, axis: int) -> np.ndarray:
    lines = planes.swapaxes(0, axis)
    return (lines[:-2] + 2 * lines[1:-1] + lines[2:]).swapaxes(0, axis)
