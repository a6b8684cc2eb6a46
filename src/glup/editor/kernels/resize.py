"""Bilinear interpolation for the screen. libvips' affine transform takes ten times as long."""

import numpy as np

from glup.backends.cpu.compiler import kernel


@kernel
def interpolate(image: np.ndarray, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
    """An 8-bit (H, W, C) image at these rows and columns, which lie within it. The result's rows are flat."""
    height, width, channels = image.shape
    out = np.empty((len(ys), len(xs) * channels), np.uint8)
    lines, held = np.empty((2, out.shape[1]), np.float32), -1
    for row in range(len(ys)):
        top = int(ys[row])
        if top != held:
            held = top
            for step in range(2):
                y = min(top + step, height - 1)
                for column in range(len(xs)):
                    x = int(xs[column])
                    beside, share = min(x + 1, width - 1), xs[column] - x
                    for channel in range(channels):
                        value = image[y, x, channel] * (1 - share) + image[y, beside, channel] * share
                        lines[step, column * channels + channel] = value + 0.5
        down = np.float32(ys[row] - top)
        for place in range(out.shape[1]):
            out[row, place] = np.int32(lines[0, place] + down * (lines[1, place] - lines[0, place]))
    return out
