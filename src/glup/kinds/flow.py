"""Redraws the edges of optical flow from the photo, and takes its vectors to the photo's pixels."""

import numpy as np

from glup.backends.rows import Drawing, Rows
from glup.errors import InputError, InputTypeError

from .depth import upsample_depth

# Middlebury's files, and many tools after them, mark an unknown vector by a part beyond this.
UNKNOWN = 1e9


def upsample_flow(guide: Rows, small: np.ndarray, *, dtype: np.dtype | None = None) -> Drawing:
    """The (H, W, 2) flow, for vectors of (right, down) in the small image's pixels. Unknown ones become NaN.

    Flow is smooth on a surface and jumps at its outline, as depth does, so each axis takes the way of a depth map.
    """
    check_flow(small.shape[2], small.dtype.name, dtype and dtype.name)
    stored = dtype or (small.dtype if small.dtype.kind == "f" else np.dtype(np.float32))
    ratios = np.divide(guide.shape[:2], small.shape[:2])[::-1]
    vectors = small.astype(np.result_type(stored, np.float32))
    vectors[~(np.abs(vectors) <= UNKNOWN).all(axis=2)] = np.nan
    vectors *= ratios
    axes = [upsample_depth(guide, vectors[..., axis, None], dtype=stored, signed=True) for axis in range(2)]

    def fill(top: int, out: np.ndarray) -> None:
        for axis, drawing in enumerate(axes):
            drawing.fill(top, out[..., axis, None])

    return Drawing((*guide.shape[:2], 2), stored, fill)


def check_flow(channels: int, dtype: str, wanted: str | None) -> None:
    if channels != 2:
        raise InputError(
            f"the flow has {channels} channel{'s' * (channels > 1)}, but needs two, the steps right and down; "
            "pass the vectors themselves, not a picture of them"
        )
    if dtype.startswith(("uint", "bool")):
        raise InputTypeError(f"the flow is {dtype}, which can't point left or up; pass its vectors as floats")
    if wanted and "float" not in wanted:
        raise InputTypeError(f"flow can't be held as {wanted}; choose a float for the dtype")
