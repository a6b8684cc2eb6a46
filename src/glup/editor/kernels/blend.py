"""Puts the layers of an edit together."""

import numpy as np

from glup.backends.cpu.compiler import kernel


@kernel
def recolour(photo: np.ndarray, tint: np.ndarray, share: np.ndarray, white: float, out: np.ndarray) -> None:
    """Gives `photo` the chroma of the 8-bit `tint`, by `share` out of 255, and keeps its luma."""
    scale = np.float32(white / 255)
    for y in range(photo.shape[0]):
        for x in range(photo.shape[1]):
            if not share[y, x]:
                for channel in range(3):
                    out[y, x, channel] = photo[y, x, channel]
                continue
            red = tint[y, x, 0] * scale - photo[y, x, 0]
            green = tint[y, x, 1] * scale - photo[y, x, 1]
            blue = tint[y, x, 2] * scale - photo[y, x, 2]
            luma = 0.299 * red + 0.587 * green + 0.114 * blue
            for channel, change in enumerate((red, green, blue)):
                value = photo[y, x, channel] + (change - luma) * (share[y, x] * (1 / 255))
                out[y, x, channel] = min(max(value + 0.5, 0), white)


@kernel
def mix(first: np.ndarray, second: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Two 8-bit planes mixed, with `share` out of 255 of the second."""
    out = np.empty_like(first)
    for y in range(first.shape[0]):
        for x in range(first.shape[1]):
            out[y, x] = (first[y, x] * (255 - share[y, x]) + second[y, x] * np.int64(share[y, x]) + 127) // 255
    return out
