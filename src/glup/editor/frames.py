"""A view as it travels to the page: a 32-bit length, a JSON header of that length, a JPEG, and a matte's bytes.

Of the colours and of the matte, a frame holds only the box that differs from what the page has.
"""

import json
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyvips

from glup.editor.state import View

_BLOCK = 8  # A JPEG's. A box of whole blocks decodes as it would in the whole picture, so it leaves no seam.
_UNSEEN = 3  # Levels. A stroke stirs a coarse result this much far from itself.


class Patch(NamedTuple):
    box: tuple[int, int, int, int]
    pixels: np.ndarray
    result: np.ndarray
    """What the page has afterwards."""


def encode_frame(header: dict[str, Any], view: View, held: View | None, profile: bytes | None) -> tuple[bytes, View]:
    """The frame, and what the page holds after it. `held` is what it held of the same viewport, if anything."""
    tolerance = _UNSEEN if view.steps_left > 1 else 0
    colours = patch(view.colours, held.colours if held else None, tolerance)
    matte = None if view.matte is None else patch(view.matte, held.matte if held else None, tolerance)
    jpeg = _as_jpeg(colours.pixels, profile) if colours.pixels.size else b""
    text = json.dumps(header | {"jpeg": len(jpeg), "coloursBox": colours.box, "matteBox": matte and matte.box}).encode()
    frame = b"".join((len(text).to_bytes(4, "little"), text, jpeg, matte.pixels.tobytes() if matte else b""))
    return frame, replace(view, colours=colours.result, matte=matte.result if matte else None)


def patch(image: np.ndarray, held: np.ndarray | None, tolerance: int) -> Patch:
    """The box that brings `held` within the tolerance of the image."""
    height, width = image.shape[:2]
    if held is None:
        return Patch((0, 0, height, width), image, image)
    if image is held or not (differs := np.maximum(image, held) - np.minimum(image, held) > tolerance).any():
        return Patch((0, 0, 0, 0), image[:0], held if tolerance else image)
    differs = differs.reshape(height, -1)
    rows, columns = np.flatnonzero(differs.any(1)), np.flatnonzero(differs.any(0)) // (differs.shape[1] // width)
    top, left = (int(places[0]) // _BLOCK * _BLOCK for places in (rows, columns))
    bottom, right = ((int(places[-1]) // _BLOCK + 1) * _BLOCK for places in (rows, columns))
    result, inside = held.copy(), np.s_[top:bottom, left:right]
    result[inside] = image[inside]
    return Patch((top, left, min(bottom, height), min(right, width)), image[inside], result)


def _as_jpeg(colours: np.ndarray, profile: bytes | None) -> bytes:
    """It carries the photo's profile, so that the browser shows its colours rightly."""
    image = pyvips.Image.new_from_array(np.ascontiguousarray(colours), interpretation="srgb").copy()
    if profile:
        image.set_type(pyvips.GValue.blob_type, "icc-profile-data", profile)
    return bytes(image.jpegsave_buffer(Q=95, subsample_mode="off"))
