"""Between planes of Y′CbCr and packed RGB, so that a frame that nothing changed comes back as it was.

FFmpeg's converter doesn't: its fast path darkens by 0.7 of a level, its exact one is several times slower and blurs
the chroma, and it puts 16-bit white at 65,280. Here each chroma sample covers its pixels, and is their mean.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from glup.backends.cpu.compiler import kernel
from glup.backends.cpu.threads import run_bands

Planes = Sequence[np.ndarray]


@cache
def encoding_matrix(red: float, blue: float, depth: int, full_range: bool) -> np.ndarray:
    """The 4×4 affine map from RGB in 0..1 to the codes of Y′CbCr (ITU-T H.273), by red's and blue's shares of luma."""
    luma = np.array([red, 1 - red - blue, blue])
    unit = np.stack([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])
    step = 2 ** (depth - 8)
    spans = np.full(3, 2**depth - 1) if full_range else np.array([219, 224, 224]) * step
    matrix = np.eye(4)
    matrix[:3, :3] = unit * spans[:, None]
    matrix[:3, 3] = np.array([0 if full_range else 16, 128, 128]) * step
    return matrix


def planes_to_rgb(planes: Planes, matrix: np.ndarray, shifts: tuple[int, int], out: np.ndarray) -> None:
    """Fills `out`. Rows of the planes may be padded, and chroma is smaller by 2**shifts, down and across."""
    white = np.iinfo(out.dtype).max
    weights = (np.linalg.inv(matrix)[:3] * white).astype(np.float32)
    rows = out.reshape(len(out), -1)
    run_bands(
        lambda start, stop: _decode(*planes[:3], weights, *shifts, np.float32(white), rows, start, stop), len(out)
    )


def rgb_to_planes(rgb: np.ndarray, matrix: np.ndarray, shifts: tuple[int, int], depth: int, planes: Planes) -> None:
    weights = matrix[:3].astype(np.float32)
    weights[:, :3] /= np.iinfo(rgb.dtype).max
    rows, top = np.ascontiguousarray(rgb).reshape(len(rgb), -1), np.float32(2**depth - 1)
    run_bands(lambda start, stop: _encode(rows, weights, *shifts, top, *planes[:3], start, stop), len(planes[1]))


def rescale(plane: np.ndarray, gain: float, offset: float, out: np.ndarray) -> None:
    """Rounds `plane`·gain + offset into `out`. Whichever has the longer rows is padded."""
    plane, numbers = np.ascontiguousarray(plane), np.array([gain, offset, np.iinfo(out.dtype).max], np.float32)
    run_bands(lambda start, stop: _rescale(plane, numbers, out, start, stop), len(out))


@kernel
def _rounded(value: np.float32, top: np.float32) -> np.int32:
    return np.int32(min(max(value, np.float32(0)), top) + np.float32(0.5))


@kernel
def _decode(
    luma: np.ndarray,
    blue: np.ndarray,
    red: np.ndarray,
    weights: np.ndarray,
    down: int,
    across: int,
    white: np.float32,
    rows: np.ndarray,
    start: int,
    stop: int,
) -> None:
    width = rows.shape[1] // 3
    gain, (red_v, red_0), (green_u, green_v, green_0) = weights[0, 0], weights[0, 2:], weights[1, 1:]
    blue_u, blue_0 = weights[2, 1], weights[2, 3]
    us, vs = np.empty(width + 1, blue.dtype), np.empty(width + 1, red.dtype)
    for y in range(start, stop):
        _widen(blue[y >> down], across, us)
        _widen(red[y >> down], across, vs)
        lumas, row = luma[y], rows[y]
        for x in range(width):
            grey, u, v = gain * np.float32(lumas[x]), np.float32(us[x]), np.float32(vs[x])
            row[3 * x] = _rounded(grey + red_v * v + red_0, white)
            row[3 * x + 1] = _rounded(grey + green_u * u + green_v * v + green_0, white)
            row[3 * x + 2] = _rounded(grey + blue_u * u + blue_0, white)


@kernel
def _widen(chroma: np.ndarray, across: int, out: np.ndarray) -> None:
    if across:
        for x in range(len(out) // 2):
            out[2 * x] = out[2 * x + 1] = chroma[x]
    else:
        for x in range(len(out) - 1):
            out[x] = chroma[x]


@kernel
def _encode(
    rows: np.ndarray,
    weights: np.ndarray,
    down: int,
    across: int,
    top: np.float32,
    luma: np.ndarray,
    blue: np.ndarray,
    red: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Makes rows `start` to `stop` of the chroma, and the luma under them."""
    height, width = rows.shape[0], rows.shape[1] // 3
    (y_r, y_g, y_b, y_0), (u_r, u_g, u_b, u_0), (v_r, v_g, v_b, v_0) = weights[0], weights[1], weights[2]
    us, vs = np.empty(width + 1, np.float32), np.empty(width + 1, np.float32)
    for line in range(start, stop):
        first, last = line << down, min(height, (line + 1) << down)
        us[:], vs[:] = 0, 0
        for y in range(first, last):
            row, lumas = rows[y], luma[y]
            for x in range(width):
                r, g, b = np.float32(row[3 * x]), np.float32(row[3 * x + 1]), np.float32(row[3 * x + 2])
                lumas[x] = _rounded(y_r * r + y_g * g + y_b * b + y_0, top)
                us[x] += u_r * r + u_g * g + u_b * b
                vs[x] += v_r * r + v_g * g + v_b * b
        share = np.float32(1 / ((last - first) << across))
        _narrow(us, across, share, u_0, top, blue[line])
        _narrow(vs, across, share, v_0, top, red[line])


@kernel
def _narrow(
    sums: np.ndarray, across: int, share: np.float32, offset: np.float32, top: np.float32, out: np.ndarray
) -> None:
    # The spare entry pairs an odd width's last pixel with itself.
    sums[-1] = sums[-2]
    if across:
        for x in range(len(sums) // 2):
            out[x] = _rounded((sums[2 * x] + sums[2 * x + 1]) * share + offset, top)
    else:
        for x in range(len(sums) - 1):
            out[x] = _rounded(sums[x] * share + offset, top)


@kernel
def _rescale(plane: np.ndarray, numbers: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    gain, offset, top = numbers
    for y in range(start, stop):
        row, out_row = plane[y], out[y]
        for x in range(min(len(row), len(out_row))):
            out_row[x] = _rounded(np.float32(row[x]) * gain + offset, top)
