"""Fits the picture of an empty scene to a later frame: cameras change their exposure, and get nudged.

Pictures here are (3, H, W) float32 planes, with white at 1.
"""

import numpy as np
import scipy

# Fits look at about this many pixels.
TONE_SAMPLES = 4_000
MOTION_SAMPLES = 240 * 135
# Keeps the ratio of two near-black colours from being all noise.
DARK = 0.02
# Greys that differ by more than this don't show the same thing.
MISMATCH = 0.04


def fit_plate(frame: np.ndarray, plate: np.ndarray) -> tuple[np.ndarray, bool]:
    """The plate as the camera would see it now, and whether it had to be moved."""
    exposed = _exposed(frame, plate)
    moved = _aligned(frame, exposed)
    return (exposed, False) if moved is None else (_exposed(frame, moved), True)


def _exposed(frame: np.ndarray, plate: np.ndarray) -> np.ndarray:
    """Through the quadratic tone curve, one for each channel, on which most pixels agree."""
    step = max(1, round((frame[0].size / TONE_SAMPLES) ** 0.5))
    seen, known = (planes[:, ::step, ::step].astype(np.float64) for planes in (frame, plate))
    start = np.outer(_rim_gain(seen, known), [0, 1, 0])
    powers, seen = known.reshape(3, -1, 1) ** np.arange(3), seen.reshape(3, -1)
    curves = start
    for reach in (0.12, 0.08, 0.05, 0.04):
        misfit = np.abs(seen - (powers @ curves[..., None])[..., 0]).max(axis=0)
        weighted = powers.transpose(0, 2, 1) * (1 - (misfit / reach) ** 2).clip(0) ** 2
        # The ridge holds the curve to a plain gain where the plate has too few tones to say more.
        ridge = 1e-4 * misfit.size
        sums = weighted @ seen[..., None] + ridge * start[..., None]
        curves = np.linalg.solve(weighted @ powers + ridge * np.eye(3), sums)[..., 0]
    constant, linear, square = curves.T.astype(np.float32)[..., None, None]
    return constant + plate * (linear + plate * square)


def _rim_gain(frame: np.ndarray, plate: np.ndarray) -> np.ndarray:
    """A first guess at each channel's gain. A subject may fill most of a picture, but seldom its top and sides."""
    gains = np.log((frame.clip(0) + DARK) / (plate.clip(0) + DARK))
    rows, columns = (max(1, side // 5) for side in gains.shape[1:])
    rim = np.hstack([part.reshape(3, -1) for part in (gains[:, :rows], gains[..., :columns], gains[..., -columns:])])
    guesses = (np.zeros(3), np.median(rim, axis=1).clip(-0.4, 0.4))
    return np.exp(max(guesses, key=lambda guess: np.count_nonzero(np.abs(rim.T - guess).max(axis=1) < 0.06)))


def _aligned(frame: np.ndarray, plate: np.ndarray) -> np.ndarray | None:
    """The plate moved onto the frame by a robust Lucas–Kanade fit, coarse to fine; None if it is best where it is."""
    factor = max(1, round((frame[0].size / MOTION_SAMPLES) ** 0.5))
    seen, known = _shrunk(frame.mean(axis=0), factor), _shrunk(plate.mean(axis=0), factor)
    if min(seen.shape) < 32:
        return None
    edges = np.hypot(*np.gradient(known)) > MISMATCH
    misses = np.count_nonzero(np.abs(seen - known)[edges] > MISMATCH)
    if misses <= 0.3 * np.count_nonzero(edges):
        return None
    motion = np.concatenate([_shift(seen, known), np.zeros(6)])
    for level in (2, 1):
        motion = _refined(motion, _shrunk(seen, level), _shrunk(known, level))
    if np.count_nonzero(np.abs(seen - _warped(known[None], motion)[0])[edges] > MISMATCH) > 0.7 * misses:
        return None
    return _warped(plate, motion)


def _shift(seen: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Where the frame lies in the plate, by phase correlation, in shares of its sides."""
    window = np.outer(*map(np.hanning, seen.shape))
    seen_spectrum, known_spectrum = (np.fft.rfft2((grey - grey.mean()) * window) for grey in (seen, known))
    cross = known_spectrum * seen_spectrum.conj()
    peak = np.fft.irfft2(cross / (np.abs(cross) + 1e-6), seen.shape).argmax()
    return (np.divide(np.unravel_index(peak, seen.shape), seen.shape) + 0.5) % 1 - 0.5


def _refined(motion: np.ndarray, seen: np.ndarray, known: np.ndarray) -> np.ndarray:
    flows, sides = _flows(known.shape), np.array(known.shape, np.float32)[:, None, None]
    for _ in range(10):
        moved = _warped(known[None], motion)[0]
        jacobian = np.einsum("kayx,ayx->kyx", flows, np.stack(np.gradient(moved)) * sides).reshape(8, -1)
        misfit = (seen - moved).ravel()
        weighted = jacobian / (1 + (misfit / MISMATCH) ** 2)
        step = np.linalg.solve(weighted @ jacobian.T + 1e-3 * np.eye(8), weighted @ misfit)
        motion = motion + step
        if np.abs(step).max() * sides.max() < 0.05:
            break
    return motion


def _flows(shape: tuple[int, ...]) -> np.ndarray:
    """The eight ways in which a slightly turned camera moves the picture, (8, 2, H, W), in shares of its sides."""
    y, x = np.meshgrid(*((np.arange(side, dtype=np.float32) + 0.5) / side - 0.5 for side in shape), indexing="ij")
    one, zero = np.ones_like(x), np.zeros_like(x)
    affine = [flow for term in (one, y, x) for flow in ((term, zero), (zero, term))]
    return np.array([*affine, (y * y, y * x), (x * y, x * x)])


def _warped(planes: np.ndarray, motion: np.ndarray) -> np.ndarray:
    shape = planes.shape[1:]
    flow = np.tensordot(motion.astype(np.float32), _flows(shape), 1)
    places = np.indices(shape) + flow * np.reshape(shape, (2, 1, 1))
    return np.stack([scipy.ndimage.map_coordinates(plane, places, order=1, mode="nearest") for plane in planes])


def _shrunk(grey: np.ndarray, factor: int) -> np.ndarray:
    height, width = (side // factor for side in grey.shape)
    return grey[: height * factor, : width * factor].reshape(height, factor, width, factor).mean(axis=(1, 3))
