"""How close a result is to the reference: the operator's own result at full size."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter

from glup.backends.cpu.threads import run_bands
from glup.operators.pixels import LUMA

BEST_PSNR = 100.0

_SSIM_SIGMA, _SSIM_REACH = 1.5, 5
_BAND_ROWS = 128


def value_range(image: np.ndarray) -> tuple[float, float]:
    """Black and white: those of the dtype for 8 and 16 bits, 0 and 1 for values within them, or else the extremes."""
    if image.dtype == np.uint16 and image.max() < 2**13:  # Depth in millimetres, or a 12-bit sensor's counts.
        return 0.0, max(1.0, float(image.max()))
    if image.dtype in (np.uint8, np.uint16):
        return 0.0, float(np.iinfo(image.dtype).max)
    values = image[np.isfinite(image)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    return (0.0, 1.0) if 0 <= low <= high <= 1 else (low, high if high > low else low + max(1, abs(low)))


def to_unit(image: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    """Float32 with a channel axis, and `span` at 0..1. Holes are black."""
    unit = np.subtract(np.atleast_3d(image), span[0], dtype=np.result_type(image, np.float32))
    unit /= span[1] - span[0]
    if image.dtype.kind == "f":
        unit[~np.isfinite(unit)] = 0
    return unit.astype(np.float32, copy=False)


class Reference:
    """Scores results against one image. Its holes don't count, and a wrong label counts as black for white."""

    def __init__(self, pixels: np.ndarray, labels: bool = False) -> None:
        self.pixels, self.labels = pixels, labels
        self.span = (0.0, max(1.0, float(np.nanmax(pixels)))) if labels else value_range(pixels)
        self._holes = ~np.isfinite(np.atleast_3d(pixels)) if pixels.dtype.kind == "f" else None

    def squared_error(self, result: np.ndarray) -> np.ndarray:
        """For each pixel, the mean over its channels, as a share of the range."""
        error = np.empty(self.pixels.shape[:2], np.float32)

        def measure(top: int, bottom: int) -> None:
            wanted, found = self._rows(result, top, bottom)
            difference = (wanted != found).astype(np.float32) if self.labels else wanted - found
            error[top:bottom] = np.einsum("yxc,yxc->yx", difference, difference) / difference.shape[2]

        run_bands(measure, len(error), _BAND_ROWS)
        return error

    def psnr(self, squared_error: np.ndarray) -> float:
        known = 1.0 if self._holes is None else 1 - self._holes.mean()
        mean = squared_error.mean(dtype=np.float64)
        return min(BEST_PSNR, -10 * math.log10(mean / known)) if mean else BEST_PSNR

    def ssim(self, result: np.ndarray) -> float:
        """Wang et al. 2004, with their Gaussian window, on the luma alone as in the GLU paper."""
        inner = max(1, len(self.pixels) - 2 * _SSIM_REACH)
        sums: dict[int, float] = {}

        def measure(start: int, stop: int) -> None:
            wanted, found = (_window_sized(_grey(rows)) for rows in self._rows(result, start, stop + 2 * _SSIM_REACH))
            sums[start] = (stop - start) * _mean_ssim(wanted, found)

        run_bands(measure, inner, _BAND_ROWS)
        return math.fsum(sums.values()) / inner

    def _rows(self, result: np.ndarray, top: int, bottom: int) -> tuple[np.ndarray, np.ndarray]:
        wanted, found = to_unit(self.pixels[top:bottom], self.span), to_unit(result[top:bottom], self.span)
        if self._holes is not None:
            found[self._holes[top:bottom]] = 0
        return wanted, found


def _mean_ssim(x: np.ndarray, y: np.ndarray) -> float:
    """Equation 13 of Wang et al., over the windows that lie wholly inside two planes in 0..1."""
    inside, c1, c2 = slice(_SSIM_REACH, -_SSIM_REACH), 0.01**2, 0.03**2
    mean_x, mean_y, squares, product = (
        gaussian_filter(plane, _SSIM_SIGMA, radius=_SSIM_REACH)[inside, inside]
        for plane in (x, y, x * x + y * y, x * y)
    )
    means_product, means_squares = mean_x * mean_y, mean_x * mean_x + mean_y * mean_y
    luminance = (2 * means_product + c1) / (means_squares + c1)
    structure = (2 * (product - means_product) + c2) / (squares - means_squares + c2)
    return float((luminance * structure).mean(dtype=np.float64))


def _grey(unit: np.ndarray) -> np.ndarray:
    return np.einsum("yxc,c->yx", unit[..., :3], LUMA) if unit.shape[2] in (3, 4) else unit.mean(axis=2)


def _window_sized(plane: np.ndarray) -> np.ndarray:
    return np.pad(plane, [(0, max(0, 2 * _SSIM_REACH + 1 - side)) for side in plane.shape], "symmetric")
