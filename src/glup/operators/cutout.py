"""A cut-out: the photo's foreground colours, estimated where the matte is soft, with the matte as alpha."""

import numpy as np

from glup.errors import InputError, require
from glup.operators.pixels import as_rgb, like, quantized, size_text, split_alpha, unit_colours, white_of


def cut_out(image: np.ndarray, matte: np.ndarray) -> np.ndarray:
    """An (H, W, 4) image of the photo's dtype, with straight alpha. `matte` is (H, W), of any dtype."""
    if matte.shape != image.shape[:2]:
        raise InputError(f"a cut-out needs a one-channel matte of {size_text(image.shape)}, not shape {matte.shape}")
    pymatting = require("pymatting", "matting", "a cut-out")
    alpha = unit_colours(matte)[..., 0]
    white = white_of(split_alpha(image)[0])
    foreground = pymatting.estimate_foreground_ml(as_rgb(unit_colours(image, white)), alpha)
    return np.dstack([like(foreground, image, white), quantized(alpha, image.dtype)])
