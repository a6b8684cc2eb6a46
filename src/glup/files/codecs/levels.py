"""From the numbers that a decoder gives to those of the picture."""

import numpy as np

from glup.files.conversion import white

# From CIE XYZ.
_SRGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
_CONES = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])


def filled(pixels: np.ndarray, bits: int) -> np.ndarray:
    """For 16-bit values that were only shifted up from fewer bits, which leaves white short of 65,535."""
    return pixels | pixels >> bits


def straightened(pixels: np.ndarray) -> np.ndarray:
    """Divides premultiplied colours by the last channel. Where that is 0 they stay, if they are floats."""
    colours, alpha, result = pixels[..., :-1], pixels[..., -1:], pixels.copy()
    if pixels.dtype.kind == "f":
        with np.errstate(all="ignore"):
            quotients = colours / alpha
        np.copyto(result[..., :-1], quotients, where=(alpha > 0) & np.isfinite(quotients))
    else:
        top = np.result_type(np.float32, pixels.dtype).type(white(pixels.dtype))
        result[..., :-1] = np.minimum(colours * top / np.maximum(alpha, 1) + 0.5, top)
    return result


def lab_to_srgb(lab: np.ndarray, white_point: tuple[float, float]) -> np.ndarray:
    """CIE L*a*b* under a white given as x and y, to sRGB in 0..1, by Bradford's adaptation."""
    roots = (lab[..., :1] + 16) / 116 + lab[..., [1, 0, 2]] * np.array([1 / 500, 0, -1 / 200], np.float32)
    relative = np.where(roots > 6 / 29, roots**3, (roots - 4 / 29) * (108 / 841))
    x, y = white_point
    source = np.array([x, y, 1 - x - y]) / y
    gains = _CONES @ np.linalg.solve(_SRGB, np.ones(3)) / (_CONES @ source)
    matrix = _SRGB @ np.linalg.solve(_CONES, gains[:, None] * _CONES) * source
    linear = (relative @ matrix.T.astype(np.float32)).clip(0, 1)
    return np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)
