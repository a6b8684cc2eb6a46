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


class Marks:
    def __init__(self, shape: Shape) -> None:
        self.labels = np.zeros(shape, np.uint16)
        self.strokes: tuple[Mark, ...] = ()
        self._colours = {"#ffffff": INSIDE}

    def draw(self, strokes: tuple[Mark, ...]) -> None:
        """Shows these strokes, and draws only what is new where they carry on from the last ones."""
        new = _added(self.strokes, strokes)
        if new is None:
            self.labels, new = np.zeros(self.labels.shape, np.uint16), strokes
        self.strokes = strokes
        for stroke in new:
            if isinstance(stroke, Stencil):
                self._stamp(stroke)
            else:
                draw_line(self.labels, np.array(stroke.points), self._label(stroke))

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

    def _stamp(self, stencil: Stencil) -> None:
        labels = decode_image(base64.b64decode(stencil.png), "the imported trimap").pixels
        if labels.shape != self.labels.shape:
            raise FileError("the imported trimap is not of the photo's size; undo it, or clear the strokes")
        np.copyto(self.labels, np.minimum(labels, INSIDE), where=labels != UNMARKED)

    def _shrunk(self, values: np.ndarray, shape: Shape) -> np.ndarray:
        out = np.zeros((*shape, values.shape[1]), np.float32)
        run_bands(partial(add_up_cells, self.labels, values, out), shape[0])
        return out


def stencil_of(outside: np.ndarray, inside: np.ndarray) -> Stencil:
    labels = outside * np.uint8(OUTSIDE) + inside * np.uint8(INSIDE)
    return Stencil(id=uuid.uuid4().hex, png=base64.b64encode(encode_image(labels)).decode())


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
