"""A guide's values as colours, in about 0..1."""

import numpy as np

from glup.backends.cpu.lanes import Value, clip, is_planar
from glup.errors import InputError

from .white import ANY, white_of

# Far brighter than any display, and small enough that its squares and their products fit a float32.
BRIGHTEST = 1e4


def colour_scale(small: np.ndarray) -> float:
    """The factor that takes a guide's values to about 0..1, judged by its small copy."""
    if small.dtype.kind == "f":
        check_finite(small)
    return 1 / white_of(small, ANY, fit=True)


def check_finite(guide: np.ndarray) -> tuple[float, float]:
    """Refuses a float guide with NaN or infinity, and otherwise returns its range."""
    low, high = float(guide.min()), float(guide.max())
    if not max(-low, high) <= float(np.finfo(np.float32).max):
        raise InputError("the guide holds NaN or infinity; replace them first, with numpy.nan_to_num for instance")
    return low, high


def kernel_rows(rows: np.ndarray, checked: bool = False) -> np.ndarray:
    """Rows of a guide as kernels read them: packed or planar, and uint8, uint16 or finite float32."""
    dtype = rows.dtype.newbyteorder("=") if rows.dtype.kind == "u" else np.float32
    with np.errstate(over="ignore"):
        rows = rows.astype(dtype, copy=False) if is_planar(rows) else np.ascontiguousarray(rows, dtype)
    # Finite floats from 0 up have lower bits than infinity, which shows in half the time that their range takes.
    if rows.dtype.kind == "f" and not checked and rows.view(np.uint32).max() >= 0x7F800000:
        check_finite(rows)
    return rows if is_planar(rows) else np.ascontiguousarray(rows)


def as_colour(value: Value, scale: Value) -> Value:
    """In a kernel: a value of the guide, in the samples' units."""
    # The product is kept from fusing with a later difference, so that a pixel equals its own sample exactly.
    colour = (value.astype(np.float32) * scale.astype(np.float32)).view(np.float32)
    return clip(colour, -BRIGHTEST, BRIGHTEST) if value.dtype.kind == "f" else colour
