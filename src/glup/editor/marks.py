"""One layer's strokes as a label for each pixel of the photo."""

import base64
import uuid
from functools import partial

import numpy as np

from glup.backends.cpu.threads import run_bands
from glup.editor.kernels.raster import add_up_cells, draw_line
from glup.editor.strokes import Mark, Stencil, Stroke
from glup.editor.viewport import Shape
from glup.errors import FileError
from glup.files.images import decode_image, encode_image

# Labels from INSIDE up are all inside: there is one for each colour.
UNMARKED, OUTSIDE, INSIDE = 0, 1, 2

REACH = 18
"""How many radii of its brush a local stroke carries over its own colours. So a finer stroke changes less."""


class Marks:
    """It also keeps, at the `coarse` size, the `shares` of each label from OUTSIDE up, and the strokes' `reach`."""

    def __init__(self, shape: Shape, coarse: Shape = (1, 1)) -> None:
        self.labels = np.zeros(shape, np.uint16)
        self.strokes: tuple[Mark, ...] = ()
        self.shares, self.reach = np.zeros((*coarse, 2), np.float32), np.zeros(coarse, np.uint16)
        self._colours = {"#ffffff": INSIDE}

    def draw(self, strokes: tuple[Mark, ...]) -> None:
        """Shows these strokes, and draws only what is new where they carry on from the last ones."""
        new, count = _added(self.strokes, strokes), len(self.shares)
        stale = np.full(count, new is None)
        if new is None:
            self.labels, self.reach, new = np.zeros(self.labels.shape, np.uint16), np.zeros_like(self.reach), strokes
        self.strokes = strokes
        for stroke in new:
            if isinstance(stroke, Stencil):
                labels = pixels_of(stroke.png, self.labels.shape, "trimap")
                np.copyto(self.labels, np.minimum(labels, INSIDE), where=labels != UNMARKED)
                stale[:] = True
            elif isinstance(stroke, Stroke):
                stale[self._draw_line(stroke)] = True
        if stale.any():
            self._count_shares(int(stale.argmax()), count - int(stale[::-1].argmax()))

    def coarse_cover(self) -> np.ndarray:
        return np.stack([self.shares[..., 0], self.shares[..., 1:].sum(axis=2)], axis=2)

    def cover(self, shape: Shape) -> np.ndarray:
        """At a size up to the photo's, each pixel's shares under outside and under inside strokes."""
        return self._shrunk(np.array([(0, 0), (1, 0), *[(0, 1)] * len(self._colours)], np.float32), shape)

    def scribbles(self, shape: Shape) -> np.ndarray:
        """The inside strokes as 8-bit RGBA: opaque, in their mean colour, wherever one touches a pixel."""
        means = self._shrunk(self.palette().astype(np.float32), shape)
        return np.rint(means * (255 / np.maximum(means[..., 3:], 1e-9))).clip(0, 255).astype(np.uint8)

    def palette(self) -> np.ndarray:
        """Each label's RGBA, which is transparent unless it is inside."""
        colours = [(*bytes.fromhex(colour[1:]), 255) for colour in list(self._colours)]
        return np.array([(0, 0, 0, 0)] * INSIDE + colours, np.uint8)

    def _label(self, stroke: Stroke) -> int:
        if stroke.tool == "inside":
            return self._colours.setdefault(stroke.colour, INSIDE + len(self._colours))
        return OUTSIDE if stroke.tool == "outside" else UNMARKED

    def _draw_line(self, stroke: Stroke) -> slice:
        """Returns the coarse rows that it touches."""
        points = np.array(stroke.points)
        draw_line(self.labels, points, self._label(stroke))
        down, across = np.divide(self.reach.shape, self.labels.shape)
        points *= across, down, max(down, across)
        reach = int(min(REACH * points[:, 2].mean(), 10_000))
        points[:, 2] += 1
        if stroke.tool != "erase":
            draw_line(self.reach, points, reach)
        top, bottom = (points[:, 1] - points[:, 2]).min(), (points[:, 1] + points[:, 2]).max()
        return slice(max(0, int(top)), max(0, int(bottom) + 1))

    def _count_shares(self, top: int, bottom: int) -> None:
        count = 1 + len(self._colours)
        shares = np.pad(self.shares, ((0, 0), (0, 0), (0, count - self.shares.shape[2])))
        shares[top:bottom] = 0
        add_up_cells(self.labels, np.eye(1 + count, count, -1, np.float32), shares, top, bottom)
        self.shares = shares

    def _shrunk(self, values: np.ndarray, shape: Shape) -> np.ndarray:
        out = np.zeros((*shape, values.shape[1]), np.float32)
        run_bands(partial(add_up_cells, self.labels, values, out), shape[0])
        return out


def stencil_of(outside: np.ndarray, inside: np.ndarray) -> Stencil:
    labels = outside * np.uint8(OUTSIDE) + inside * np.uint8(INSIDE)
    return Stencil(id=uuid.uuid4().hex, png=png_of(labels))


def png_of(pixels: np.ndarray) -> str:
    return base64.b64encode(encode_image(pixels)).decode()


def pixels_of(png: str, shape: tuple[int, ...], name: str) -> np.ndarray:
    pixels = decode_image(base64.b64decode(png), f"the imported {name}").pixels
    if pixels.shape != shape:
        raise FileError(f"the imported {name} is not of the photo's size; undo it, or clear the strokes")
    return pixels


def _added(before: tuple[Mark, ...], after: tuple[Mark, ...]) -> tuple[Mark, ...] | None:
    """What turns `before` into `after` when it is drawn on top, or None if nothing does."""
    count = len(before)
    if after[:count] == before:
        return after[count:]
    if len(after) < count or after[: count - 1] != before[:-1]:
        return None
    was, now = before[-1], after[count - 1]
    if isinstance(was, Stroke) and isinstance(now, Stroke) and was == now.part(0, len(was.points)):
        return (now.part(len(was.points) - 1, None), *after[count:])
    return None
