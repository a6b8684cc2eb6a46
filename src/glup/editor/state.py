"""The editing logic: a photo, what has been done to it, and how that looks."""

import hashlib
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from glup.editor import filters
from glup.editor.correction import Correction, mask_of
from glup.editor.history import History
from glup.editor.kernels import blend
from glup.editor.layer import Solution, StrokeLayer
from glup.editor.marks import stencil_of
from glup.editor.matte import Matte, hardened
from glup.editor.photo import Photo
from glup.editor.pyramid import Pyramid
from glup.editor.stills import Still
from glup.editor.strokes import Edit, Filters, Layer, Mark, Side, Stencil, Stroke
from glup.editor.tint import Tint
from glup.editor.viewport import Subject, Viewport
from glup.errors import InputError, describe
from glup.files.conversion import change_depth
from glup.kinds.cutout import cut_out
from glup.operators.marks import BACKGROUND, FOREGROUND, UNKNOWN, read_trimap


@dataclass(frozen=True)
class Result:
    """What one version of the edit comes to. The photo is filtered, then recoloured, then cut out."""

    version: int
    filtered: Still
    recolour: Solution
    cutout: Solution
    hardness: float = 0

    def unfinished(self, cutout: bool = True) -> list[Matte | Correction | Tint]:
        parts = (self.recolour.tint, self.recolour.matte, self.cutout.matte if cutout else None)
        return [part for part in parts if part and part.steps_left]


@dataclass(frozen=True)
class View:
    """The edit within a viewport, in 8 bits. `colours` is the same array for as long as they don't change."""

    colours: np.ndarray
    matte: np.ndarray | None
    steps_left: int
    """Until it is as fine as it gets."""
    lacks: dict[Layer, Side | None]


class Editor:
    """A change only records itself. The next `view` solves for the newest state, however many changes led to it.

    One thread may make changes while a second calls `view`, and a third `refine` and `finish`.
    """

    def __init__(self, photo: Photo, edit: Edit | None = None, earlier: Sequence[tuple[Mark, ...]] = ()) -> None:
        self.photo = photo
        self.history = History(edit or Edit(), earlier)
        self.is_prepared = False
        self._pyramid = Pyramid(photo)
        self._filters = filters.FilterStack(photo)
        self._recolour = StrokeLayer(self._pyramid, coloured=True)
        self._cutout = StrokeLayer(self._pyramid, coloured=False)
        self._solving = threading.Lock()
        self._own_alpha = None if photo.alpha is None else Still(photo.alpha, photo.shape)

    def paint(self, stroke: Mark) -> None:
        """Adds a stroke, or replaces the one of its id."""
        self.history.record(self.history.current.with_stroke(stroke), stroke.id)

    def read_trimap(self, drawn: np.ndarray, name: str = "the trimap") -> Stencil:
        """Whatever `glup run matte` takes for a trimap or scribbles, as one stroke to `paint`."""
        if drawn.shape[:2] != self.photo.shape:
            raise InputError(
                f"{name} is {describe(drawn.shape)} but the photo is {describe(self.photo.shape)}; "
                "import a trimap of the photo's size"
            )
        trimap = read_trimap(drawn, self.photo.pixels)
        if (trimap == UNKNOWN).all():
            raise InputError(f"{name} marks nothing; paint the subject white in it, and the background black")
        return stencil_of(trimap == BACKGROUND, trimap == FOREGROUND)

    def start_from(self, small: np.ndarray, name: str = "the mask") -> None:
        """Redraws a model's mask of any size, for the strokes to correct. The same mask again changes nothing."""
        id = hashlib.sha256(small.tobytes()).hexdigest()[:32]
        if not any(stroke.id == id for stroke in self.history.current.strokes):
            try:
                self.paint(mask_of(self.photo, small, id))
            except InputError as error:
                raise InputError(f"can't start from {name}: {error}") from error

    def set_spread(self, spread: bool) -> None:
        self.history.record(self.history.current.model_copy(update={"spread": spread}))

    def set_filters(self, settings: Filters, gesture: str | None = None) -> None:
        filters.chain_of(settings)
        self.history.record(self.history.current.with_filters(settings), gesture)

    def set_hardness(self, hardness: float, gesture: str | None = None) -> None:
        self.history.record(self.history.current.model_copy(update={"hardness": hardness}), gesture)

    def clear(self, layer: Layer) -> None:
        self.history.record(self.history.current.without(layer))

    def prepare(self, viewport: Viewport) -> None:
        """Fits the plan, builds the Laplacian and loads the kernels, so that the first stroke needn't wait."""
        with self._solving:
            dab = Stroke(id="dab", layer="recolour", tool="inside", points=((0.5, 0.5, 1),))
            trial = StrokeLayer(self._pyramid, coloured=True).solve((dab,), spread=False)
            if trial.tint and trial.matte:
                recoloured(
                    self._filters.original.show(viewport), trial.tint.colours.show(viewport), trial.matte.show(viewport)
                )
            _ = self._pyramid.laplacian
            self.is_prepared = True

    def result(self) -> Result:
        """Solves whatever has changed, coarsely."""
        with self._solving:
            version, edit = self.history.version, self.history.current
            filtered = self._filters.apply(edit.filters)
            recolour = self._recolour.solve(edit.on("recolour"), edit.spread)
            cutout = self._cutout.solve(edit.on("cutout"))
            return Result(version, filtered, recolour, cutout, edit.hardness)

    def refine(self, *, cutout: bool = True) -> bool:
        """Takes one part of the result a level finer, and says whether any was left. A change cuts it short."""
        result = self.result()
        if parts := result.unfinished(cutout):
            max(parts, key=lambda part: part.steps_left).refine(lambda: self.history.version != result.version)
        return bool(parts)

    def finish(self, *, cutout: bool = True) -> Result:
        """The result at its finest, with or without the work on the cut-out."""
        result = self.result()
        while self.refine(cutout=cutout):
            if self.history.version != result.version:
                raise InputError("the edit changed while it was being finished; export it again")
        return result

    def interrupt(self) -> None:
        """Stops a `refine` or `finish` on another thread, as a change would."""
        self.history.version += 1

    def view(self, viewport: Viewport, subject: Subject = "cutout", *, clean_edges: bool = False) -> View:
        """`clean_edges` gives a cut-out the foreground colours that its export has, which takes a while."""
        self.check_viewport(viewport)
        result = Result(0, self._filters.original, Solution(), Solution()) if subject == "original" else self.result()
        steps_left = sum(part.steps_left for part in result.unfinished(subject == "cutout"))
        colours, matte = result.filtered.show(viewport), None
        if tint := result.recolour.tint:
            share = result.recolour.matte.show(viewport) if result.recolour.matte else None
            colours = recoloured(colours, tint.colours.show(viewport), share)
        if subject == "cutout" and result.cutout.matte:
            matte = hardened(result.cutout.matte.show(viewport), result.hardness)
            colours = cut_out(colours, matte)[:][..., :3] if clean_edges else colours
            steps_left += not clean_edges
        if self._own_alpha:
            own = self._own_alpha.show(viewport)
            matte = own if matte is None else blend.mix(np.zeros_like(own), own, matte)
        return View(colours, matte, steps_left, {"cutout": result.cutout.lacks, "recolour": result.recolour.lacks})

    def check_viewport(self, viewport: Viewport) -> None:
        if viewport.box[2] > self.photo.shape[0] or viewport.box[3] > self.photo.shape[1]:
            raise InputError("the view reaches beyond the photo")


def recoloured(photo: np.ndarray, tint: np.ndarray, share: np.ndarray | None) -> np.ndarray:
    """The photo with the tint's chroma, where `share` says or else everywhere."""
    share = np.full(photo.shape[:2], 255, np.uint8) if share is None else change_depth(share, np.uint8)
    out = np.empty_like(photo)
    blend.recolour(photo, tint, share, float(np.iinfo(photo.dtype).max), out)
    return out
