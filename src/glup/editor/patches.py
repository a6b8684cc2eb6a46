"""What a short piece of a stroke changes in a mask. It is solved on the piece's own surroundings alone."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

from glup.backends.grid import Grid
from glup.editor.kernels import solver
from glup.editor.kernels.raster import draw_line
from glup.editor.matte import STAY
from glup.editor.photo import Photo
from glup.editor.strokes import Stroke
from glup.editor.viewport import Shape, enlarge, shrink
from glup.engine.enlarger import Enlarger
from glup.engine.request import Request
from glup.operators.pixels import quantized

Window = tuple[slice, slice]

PIECE, REACH = 12, 14
"""In radii of the brush: the length of a piece, and the furthest that it carries."""

CELLS = 18_000
"""The most that a piece's surroundings are solved at."""

CORE = 0.7
"""The share of the brush's radius that spreads. Its rim may graze what the user doesn't mean."""

EDGE, TEXTURE = 0.03, 2.0
"""A step in colour is an edge from this size on, or from this many times the usual step under the stroke."""

TOLERANCE, HOLD = 0.05, 0.1
"""Colours this far apart are unlike, and the mask holds an unlike square of the brush's radius this hard."""

_LEAK = 2e-3
_TINY = 1e-9
_PALETTE = 48
_FAINT = 0.02
_OWN, _OPPOSED = 1, 2


def redrawn(pixels: np.ndarray, small: np.ndarray, framing: str = "stretch") -> np.ndarray:
    """A small mask at the size of these pixels, in 8 bits."""
    return Enlarger(Request.of(kind="mask", framing=framing, dtype=np.uint8), pixels, small).pixels[:][..., 0]


@lru_cache(maxsize=512)
def pieces_of(stroke: Stroke) -> list[Stroke]:
    """A stroke that grows keeps all its pieces but the last."""
    points = np.array(stroke.points)
    along = np.cumsum([0, *np.hypot(*np.diff(points[:, :2], axis=0).T) / np.maximum(points[1:, 2], 1)])
    pieces = []
    for start in np.arange(0, along[-1] or 1, PIECE):
        places = [start, *along[(along > start) & (along < start + PIECE)], min(start + PIECE, along[-1])]
        own = np.stack([np.interp(places, along, values) for values in points.T], axis=1)
        pieces.append(stroke.model_copy(update={"points": tuple(map(tuple, own.tolist()))}))
    return pieces


def window_of(piece: Stroke, shape: Shape) -> Window:
    """It is empty for a piece far outside the photo."""
    x, y, radii = np.array(piece.points).T
    reach = REACH * radii.max() + 2
    rows, columns = (
        slice(*np.clip([places.min() - reach, places.max() + reach], 0, length).astype(int).tolist())
        for places, length in zip((y, x), shape, strict=True)
    )
    return rows, columns


@dataclass
class Patch:
    """A bound on the matte within a window: an upper one, or for a stroke on the subject a lower one."""

    window: Window
    inside: bool
    small: np.ndarray
    """What is left of the stroke's opposite, in 8 bits."""
    zone: np.ndarray
    """Where `small` counts."""

    def __post_init__(self) -> None:
        self._shape = tuple(span.stop - span.start for span in self.window)
        self.rough = self._bound(enlarge(self.small, self._shape))
        self.fine: np.ndarray | None = None

    def redraw(self, photo: Photo) -> None:
        matte = redrawn(photo.pixels[self.window], self._flipped(self.small) / np.float32(255))
        self.fine = self._bound(self._flipped(matte))

    def apply(self, matte: np.ndarray, window: Window, rough: bool = False) -> None:
        """`matte` covers that window of the photo."""
        shared = [(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(self.window, window, strict=True)]
        if all(start < stop for start, stop in shared):
            own, given = (
                tuple(
                    slice(start - span.start, stop - span.start) for (start, stop), span in zip(shared, of, strict=True)
                )
                for of in (self.window, window)
            )
            bound = self.rough if rough or self.fine is None else self.fine
            (np.maximum if self.inside else np.minimum)(matte[given], bound[own], out=matte[given])

    def _bound(self, left: np.ndarray) -> np.ndarray:
        return self._flipped(np.maximum(left, ~enlarge(self.zone * np.uint8(255), self._shape)))

    def _flipped(self, matte: np.ndarray) -> np.ndarray:
        return ~matte if self.inside else matte


def solve_patch(
    photo: Photo, matte: np.ndarray, window: Window, piece: Stroke, strokes: Iterable[Stroke]
) -> Patch | None:
    """None if there is nothing to mend. `matte` covers the window, and `strokes` are in order, the piece among them."""
    shape, inside = Grid.within(matte.shape, CELLS).small_shape, piece.tool == "inside"
    scales = np.divide(shape, matte.shape)[::-1]
    labels = np.zeros(shape, np.uint16)
    for stroke in strokes:
        points = (np.array(stroke.points) - (window[1].start, window[0].start, 0)) * (*scales, scales.mean())
        if stroke is piece:
            points[:, 2] = np.maximum(CORE * points[:, 2], 0.71)  # It always holds some cell's centre.
        draw_line(labels, points, _OWN if stroke is piece else _OPPOSED * (stroke.tool not in (piece.tool, "erase")))
    opposite = shrink(~matte if inside else matte, shape) / np.float32(255)
    seeds, wrong = labels == _OWN, opposite > _FAINT
    if not (seeds & wrong).any():
        return None
    radius = max(radius for *_, radius in piece.points) * scales.mean()
    held = (labels == _OPPOSED) | (ndimage.distance_transform_edt(~seeds) > (REACH - 1) * radius)
    image = np.require(shrink(photo.pixels[window], shape), requirements=("C", "W"))
    colours = image / np.float32(photo.white)
    # The mask holds colours that are unlike the stroke's, and those that are like what is out of its reach.
    doubt = _unlikeness(colours, seeds) + 1 / (1 + _unlikeness(colours, held & (opposite > 0.5)))
    pulls = np.where(seeds | held, 100, HOLD / radius**2 * doubt * opposite + _TINY)
    taken = wrong & (walk(colours, wrong, seeds, pulls) > 0.5)
    # A fault's faint fringe goes with it, and the edge that it leaves is matted.
    beside_rest = ndimage.maximum_filter(~taken & (opposite > 0.5), 5)
    near, free = ndimage.maximum_filter(taken, 5), labels != _OPPOSED
    zone = free & (near | (ndimage.maximum_filter(taken, 11) & ~beside_rest))
    left = np.where(taken | (zone & ~beside_rest) | ~wrong, np.float32(0), opposite)
    _matte(image, photo.white, left, near & beside_rest & free & ~seeds)
    return Patch(window, inside, quantized(left, np.uint8), zone)


def _matte(image: np.ndarray, white: float, alpha: np.ndarray, unknown: np.ndarray) -> None:
    if unknown.any():
        box = (0, 0, *alpha.shape)
        numbers = solver.number_unknowns(unknown, box)
        band, pull = solver.assemble(image, white, alpha, numbers, box)
        solver.solve_pixels(band, pull, numbers, box, np.zeros((*alpha.shape, 2), np.float32), alpha, STAY, 0)


def _unlikeness(colours: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Each colour's squared distance from the nearest of these cells', in tolerances."""
    palette = colours[cells][:: 1 + cells.sum() // _PALETTE]
    squares = (np.square(palette).sum(axis=1) - 2 * colours @ palette.T).min(axis=2, initial=np.inf)
    return (squares + np.square(colours).sum(axis=2)).clip(0) / (3 * TOLERANCE**2)


def walk(colours: np.ndarray, cells: np.ndarray, seeds: np.ndarray, pulls: np.ndarray) -> np.ndarray:
    """The chance that a random walk over these cells meets a seed before `pulls` stop it (Grady, TPAMI 2006).

    A walk seldom crosses an edge. Unlike a flood, it doesn't pour through a gap in one.
    """
    if colours.shape[1] > colours.shape[0]:  # The matrix's band is as wide as a row.
        return walk(*(np.swapaxes(plane, 0, 1) for plane in (colours, cells, seeds, pulls))).T
    height, width = cells.shape
    down, across = (np.square(np.diff(colours, axis=axis)).mean(axis=2) for axis in (0, 1))
    under = np.concatenate([down[seeds[1:] & seeds[:-1]], across[seeds[:, 1:] & seeds[:, :-1]], [0]])
    edge = max(EDGE**2, TEXTURE**2 * np.median(under))
    links = np.zeros((2, height, width))
    links[0, :-1] = (np.exp(-down / edge) + _LEAK) * (cells[1:] & cells[:-1])
    links[1, :, :-1] = (np.exp(-across / edge) + _LEAK) * (cells[:, 1:] & cells[:, :-1])

    band = np.zeros((height * width, width + 1))
    below, beside = links.reshape(2, -1)
    band[:, 0] = pulls.ravel() + below + beside + np.roll(below, width) + np.roll(beside, 1)
    band[:, width] -= below
    band[:, 1] -= beside
    chances = (pulls * seeds).ravel()
    solver.solve_band(band, chances)
    return chances.reshape(height, width)
