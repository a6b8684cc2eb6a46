"""Takes sensor noise out of the still parts of a clip, before they guide the upsampling.

An upsampled result takes its fine detail from the guide, noise and all. An operator that would have removed that noise
at full size, as a smoother or a matte does, would then flicker more than it should.
"""

import numpy as np

from glup.core.compiler import kernel
from glup.core.threads import run_bands

# The share of a still pixel that each frame renews.
RENEWAL = 1 / 8
# A pixel that changes by this many deviations of the noise has moved, and is taken as it comes.
MOTION = 4
# A pixel is left as it was until its mean has drifted this far, so that rounding doesn't make it waver.
DRIFT = 0.75
# The most noise that is believed, as a share of white. When the whole picture moves, it seems to have more.
MOST_NOISE = 6 / 255
NOISE_SAMPLES = 20_000


class Steadier:
    """A running mean of each pixel that lets go when the pixel moves. It takes (H, W, 3) uint8 or uint16, in order."""

    def __init__(self) -> None:
        self._mean: np.ndarray | None = None
        self._held: np.ndarray | None = None
        self._samples = self._last = np.empty(0)

    def __call__(self, frame: np.ndarray) -> np.ndarray:
        step = max(1, round((frame.size / NOISE_SAMPLES) ** 0.5))
        before, self._samples = self._samples, frame[::step, ::step].astype(np.float32)
        if self._mean is None:
            self._mean, self._last = frame.astype(np.float32), frame
            return frame
        white = np.iinfo(frame.dtype).max
        # The median says which changes are noise, but is too coarse a measure of it: they are whole numbers.
        changes = np.abs(self._samples - before)
        changes = changes[changes <= 4 * (np.median(changes) + white / 510)]
        noise = np.clip(np.sqrt(np.mean(changes**2) / 2), white / 255, white * MOST_NOISE)
        self._last = self._last.copy()
        rows = [array.reshape(len(frame), -1) for array in (frame, self._mean, self._last)]
        run_bands(lambda start, stop: _renew(*rows, np.float32(noise), start, stop), len(frame))
        return self._last

    def hold(self, small: np.ndarray) -> np.ndarray:
        """A frame's small copy, without changes of a single 8-bit level: one can tip an operator's hard decisions."""
        if self._held is not None:
            still = np.abs(small.astype(np.int32) - self._held) <= np.iinfo(small.dtype).max // 255
            small = np.where(still, self._held, small)
        self._held = small.copy()
        return small


@kernel
def _renew(frame: np.ndarray, mean: np.ndarray, out: np.ndarray, noise: np.float32, start: int, stop: int) -> None:
    moved, drift = np.float32(3 * (MOTION * noise) ** 2), np.float32(DRIFT * noise)
    for y in range(start, stop):
        row, means, out_row = frame[y], mean[y], out[y]
        for x in range(len(row) // 3):
            red = np.float32(row[3 * x]) - means[3 * x]
            green = np.float32(row[3 * x + 1]) - means[3 * x + 1]
            blue = np.float32(row[3 * x + 2]) - means[3 * x + 2]
            motion = (red * red + green * green + blue * blue) / moved
            share = min(np.float32(RENEWAL) + motion * motion, np.float32(1))
            for c, change in enumerate((red, green, blue)):
                means[3 * x + c] += share * change
        for x in range(len(row)):
            drifted = abs(means[x] - np.float32(out_row[x])) > drift
            out_row[x] = np.int32(means[x] + np.float32(0.5)) if drifted else np.int32(out_row[x])
