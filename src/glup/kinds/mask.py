"""Enlarges a small mask in any form, with its edges redrawn from the photo."""

from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import DTypeLike

from glup.backends.cpu.planes import enlarged_part
from glup.backends.rows import Drawing, Rows
from glup.errors import Concern, InputError
from glup.methods.white import full_scale

from .cascade.steps import LAST, Place, Write, drawing, sizes
from .edges.blending import snapped
from .edges.drawing import Edges
from .edges.matte import coarse_size, within
from .enlarged import Enlarged
from .mask_reading import read_mask
from .network import shipped
from .pieces import concern, tidied
from .tiles import Tile, by_tiles

EdgeStyle = Literal["auto", "hard", "keep"]

WORKING_PIXELS = 2_000_000


def enlarge(guide: Rows, small: np.ndarray, *, logits: bool = False, review: bool = False, **options: Any) -> Enlarged:
    """As `upsample_mask`, with what was guessed in reading the mask. To `review` it is to add any `Concern`."""
    plane, opaque, notes = read_mask(small, logits=logits)
    if review and (why := concern(tidied(plane, opaque) if options.get("tidy") else plane, opaque)):
        notes += (Concern(why),)
    return Enlarged(upsample_mask(guide, plane, opaque=opaque, **options), notes)


def upsample_mask(
    guide: Rows,
    small: np.ndarray,
    *,
    dtype: DTypeLike | None = None,
    edges: EdgeStyle = "auto",
    logits: bool = False,
    tidy: bool = False,
    opaque: float | None = None,
) -> Drawing:
    """The (H, W, 1) mask for a guide, from a mask of any size that covers the same view.

    It has the small mask's dtype and its value for opaque. With `dtype` it spans that type's range instead, or 0..1
    for floats, which is how a mask of bools gets soft edges. `logits` give floats in 0..1.

    `edges` is "hard" for an opaque thing with a clean outline, and "keep" for a mask that is only to be enlarged.
    `tidy` first fills the mask's pinholes and drops its scraps. `opaque` is `read_mask`'s.
    """
    if edges not in get_args(EdgeStyle):
        raise InputError(f'edges is {edges!r}; pass "auto", "hard" or "keep"')
    (samples, opaque, _), full = read_mask(small, logits=logits, opaque=opaque), guide.shape[:2]
    stored = samples.dtype if dtype is None else np.dtype(dtype)
    scale = np.float32(opaque if dtype is None else full_scale(stored))
    rounding = np.float32(0.5 * (stored.kind in "iu"))
    if tidy:
        samples = tidied(samples, opaque)

    def finish(_: Place, values: np.ndarray) -> np.ndarray:
        return values > 0.5 if stored.kind == "b" else values * scale + rounding

    low, high = samples.min(), samples.max()
    if low == high:
        alpha = np.divide([low], opaque, dtype=np.float32)
        level = low if dtype is None and 0 < alpha[0] < 1 else finish(np.s_[:, :], snapped(alpha))
        return Drawing((*full, 1), stored, lambda _, out: np.copyto(out, level, "unsafe"))
    if edges == "keep" and samples.shape == full and (stored, scale) == (samples.dtype, opaque):
        return Drawing((*full, 1), stored, lambda top, out: np.copyto(out[..., 0], samples[top : top + len(out)]))

    if samples.dtype.kind != "f" and opaque < 127:  # Bools and the numbers of classes leave no room for means.
        samples, opaque = (samples > 0) * np.uint8(255), 255
    samples = within(samples, full)

    def plain(place: Place) -> np.ndarray:
        values = enlarged_part(samples[None], full, place, cubic=True)[0]
        values /= np.float32(opaque)
        return np.clip(values, 0, 1, out=values)

    def enlarge(write: Write, rows: range) -> None:
        def work(*spans: range) -> None:
            write(place := Tile(*spans).slices(), plain(place)[None])

        by_tiles(work, Tile(rows, range(full[1])), (128, 1024))

    if edges == "keep":
        return drawing(full, stored, enlarge, finish)
    stages = sizes(coarse_size(full), full, WORKING_PIXELS)
    # A mask that is already enlarged is first shrunk in its own dtype, to spare memory.
    alpha = within(samples, [shape for stage, shape in stages if stage != LAST][-1])
    alpha = np.divide(alpha, opaque, dtype=np.float32).clip(0, 1)
    finer = alpha.shape != samples.shape
    redrawn = Edges(shipped("mask"), guide, alpha, plain, stages, hard=edges == "hard", finer=finer)
    return drawing(full, stored, redrawn.run, finish)
