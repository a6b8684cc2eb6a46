"""A cut-out: the photo's foreground colours, estimated where the matte is soft, with the matte as alpha."""

import math

import numpy as np

from glup.errors import InputError, describe
from glup.operators.matting.pymatting_import import using_pymatting
from glup.operators.pixels import as_rgb, like, quantized, row_bands, split_alpha, unit_colours, white_of

# The layers are smooth, so they are estimated on at most this many pixels, whatever the photo's size.
COARSE_PIXELS = 250_000


def cut_out(image: np.ndarray, matte: np.ndarray) -> np.ndarray:
    """An (H, W, 4) image of the photo's dtype, with straight alpha. `matte` has one channel, of any dtype.

    Opaque pixels keep their colours exactly. Clear ones get the nearby foreground's, so that the old background can
    neither bleed in when the cut-out is resized nor be recovered from it. Beside the result, it needs under 100 MB.
    """
    if matte.shape not in (image.shape[:2], (*image.shape[:2], 1)):
        raise InputError(
            f"a cut-out needs a one-channel matte of {describe(image.shape)}, not an array of shape {matte.shape}"
        )
    height, width = image.shape[:2]
    photo, matte = split_alpha(image)[0], matte.reshape(height, width)
    white, opaque = white_of(photo), white_of(matte)

    step = math.ceil((matte.size / COARSE_PIXELS) ** 0.5)
    coarse = (slice(None, None, step),) * 2
    layers = estimate_layers(as_rgb(unit_colours(photo[coarse], white)), opacity(matte[coarse], opaque))
    filling = like(layers[..., :3], photo[coarse], white)

    result = np.empty((height, width, 4), image.dtype)
    for rows in row_bands(matte.shape):
        alpha, band = opacity(matte[rows], opaque), result[rows]
        band[..., :3] = filling[np.arange(rows.start, rows.stop) // step].repeat(step, axis=1)[:, :width]
        np.copyto(band[..., :3], photo[rows], where=(alpha == 1)[..., None])
        band[..., 3] = quantized(alpha, image.dtype)
        ys, xs = np.nonzero((alpha > 0) & (alpha < 1))
        if ys.size:
            mixed = photo[rows][None, ys, xs]
            guess = interpolated(layers, (ys + rows.start) / step, xs / step)
            band[ys, xs, :3] = like(unmixed(unit_colours(mixed, white), alpha[ys, xs, None], guess), mixed, white)[0]
    return result


def opacity(matte: np.ndarray, opaque: float) -> np.ndarray:
    """The matte in 0..1. A hole in it is clear."""
    return np.fmin(np.fmax(np.divide(matte, opaque, dtype=np.float32), 0), 1)


def estimate_layers(colours: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Foreground and background colours as six channels (Germer et al., "Fast Multi-Level Foreground Estimation")."""
    if alpha.size == 1:
        return np.dstack([colours, colours])
    with using_pymatting("a cut-out") as pymatting:
        return np.dstack(pymatting.estimate_foreground_ml(colours, alpha, return_background=True))


def interpolated(layers: np.ndarray, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
    """Bilinear values, one row for each position. SciPy's would work out the weights anew for each channel."""
    top, left = ys.astype(np.intp), xs.astype(np.intp)
    bottom, right = np.minimum(top + 1, layers.shape[0] - 1), np.minimum(left + 1, layers.shape[1] - 1)
    down, across = (ys - top).astype(np.float32)[:, None], (xs - left).astype(np.float32)[:, None]
    upper = layers[top, left] * (1 - across) + layers[top, right] * across
    lower = layers[bottom, left] * (1 - across) + layers[bottom, right] * across
    return upper + down * (lower - upper)


def unmixed(colours: np.ndarray, alpha: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """The foreground after the least change to both guessed layers that makes them composite to the photo."""
    foreground, background = guess[:, :3], guess[:, 3:]
    residual = colours - alpha * foreground - (1 - alpha) * background
    return foreground + residual * (alpha / (alpha**2 + (1 - alpha) ** 2))
