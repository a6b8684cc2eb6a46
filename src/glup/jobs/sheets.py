"""Pictures side by side, under their captions."""

from collections.abc import Mapping

import numpy as np
from PIL import Image, ImageDraw

_GAP, _CAPTION, _FONT_SIZE = 8, 32, 19


def sheet(*rows: Mapping[str, np.ndarray]) -> np.ndarray:
    """Each row holds 8-bit pictures of one height, by their captions. The rows are of one width."""
    panels = [np.hstack([_captioned(*each) for each in row.items()]) for row in rows]
    return np.pad(np.vstack(panels), ((0, _GAP), (_GAP, 0), (0, 0)), constant_values=255)


def _captioned(caption: str, pixels: np.ndarray) -> np.ndarray:
    height, width = pixels.shape[:2]
    panel = Image.new("RGB", (width + _GAP, height + _CAPTION), "white")
    panel.paste(Image.fromarray(pixels), (0, _CAPTION))
    # Pillow's own font, as a fresh machine may have no other.
    ImageDraw.Draw(panel).text((0, _CAPTION - _GAP), caption, "black", anchor="ls", font_size=_FONT_SIZE)
    return np.asarray(panel)
