"""Takes sensor noise out of the still parts of a video, before they guide the upsampling.

An upsampled result takes its fine detail from the guide, noise and all. An operator that would have removed that noise
at full size, as a smoother or a matte does, would then flicker more than it should.
"""

from functools import cache
from typing import Any

import numpy as np

from glup.backends.cpu.compiler import kernel
from glup.backends.cpu.threads import run_bands
from glup.methods.guides import colour_scale

# The share of a still pixel that each frame renews.
RENEWAL = 1 / 8
# In deviations of the noise: a pixel that changes by MOTION has moved, and is taken as it comes. One whose mean has
# drifted by less than DRIFT is left as it was, so that rounding doesn't make it waver.
MOTION = 4
DRIFT = 0.75
HOLD = 1.2  # The same for a sample of the small copy.
# The most noise that is believed, in 8-bit levels. Motion that goes unnoticed makes it seem more.
MOST_NOISE = 6
NOISE_SAMPLES = 20_000


class Steadier:
    """A running mean of each pixel that lets go when the pixel moves. It starts over at a frame of another kind."""

    def __init__(self) -> None:
        self._kind: object = None
        self._mean = self._last = self._samples = np.empty(0)
        self._held: np.ndarray | None = None
        self._level = self._deviation = 1.0

    def steadied(self, guide: np.ndarray, moving: np.ndarray | None = None) -> np.ndarray:
        """The next (H, W, C) frame without its noise. The array is valid until the next call.

        `moving` is a plane of bools, of any size. What it marks is taken as it comes, however slightly it has changed.
        """
        frame = np.ascontiguousarray(guide, np.float32 if guide.dtype.kind == "f" else None)
        step = max(1, round((frame.size / NOISE_SAMPLES) ** 0.5))
        samples = np.nan_to_num(frame[::step, ::step], posinf=0, neginf=0)
        self._level = 1 / (255 * colour_scale(samples))
        before, self._samples = self._samples, samples.astype(np.float32)
        if self._kind != (guide.shape, guide.dtype):
            self._kind, self._held = (guide.shape, guide.dtype), None
            self._mean, self._last = frame.astype(np.float32), frame.copy()
            return guide
        moving = np.zeros((1, 1), bool) if moving is None else moving
        down, across = (np.arange(side) * own // side for side, own in zip(frame.shape, moving.shape, strict=False))
        moving = moving.take(across, axis=1)
        self._deviation = self._noise(np.abs(self._samples - before)[~moving[down[::step], ::step]])
        renew, noise = _renewer(frame.shape[2]), np.float32(self._deviation)
        rounding = np.float32(0 if frame.dtype.kind == "f" else 0.5)
        rows = [array.reshape(len(frame), -1) for array in (frame, self._mean, self._last)]
        run_bands(lambda start, stop: renew(*rows, moving, down, noise, rounding, start, stop), len(frame))
        return self._last.astype(guide.dtype, copy=False)

    def held(self, small: np.ndarray, *, sharp: bool = False) -> np.ndarray:
        """That frame's small copy, without the changes that noise explains: they can tip an operator's hard decisions.

        `sharp` samples are single pixels, and have their noise. Means lose all but one 8-bit level of it.
        """
        if self._held is not None:
            slack = HOLD * self._deviation if sharp else 1.01 * self._level
            small = np.where(np.abs(small.astype(np.float32) - self._held) < slack, self._held, small)
        self._held = small.copy()
        return small

    def _noise(self, changes: np.ndarray) -> float:
        if not changes.size:
            return self._level
        # The median says which changes are noise, but is too coarse a measure of it where they are whole numbers.
        changes = changes[changes <= 4 * (np.median(changes) + self._level / 2)]
        return np.clip(np.sqrt(np.mean(changes**2) / 2), self._level, MOST_NOISE * self._level)


@cache
def _renewer(channels: int) -> Any:
    def renew(
        frame: np.ndarray,
        mean: np.ndarray,
        last: np.ndarray,
        moving: np.ndarray,
        moving_rows: np.ndarray,
        noise: np.float32,
        rounding: np.float32,
        start: int,
        stop: int,
    ) -> None:
        moved, drift = np.float32(channels * (MOTION * noise) ** 2), np.float32(DRIFT * noise)
        for y in range(start, stop):
            row, means, shown, moves = frame[y], mean[y], last[y], moving[moving_rows[y]]
            for x in range(len(row) // channels):
                motion = np.float32(moves[x])
                for c in range(channels):
                    change = np.float32(row[channels * x + c]) - means[channels * x + c]
                    motion += change * change / moved
                share = min(np.float32(RENEWAL) + motion * motion, np.float32(1))
                for c in range(channels):
                    means[channels * x + c] += share * (np.float32(row[channels * x + c]) - means[channels * x + c])
            for x in range(len(row)):
                # NaN passes through, for the fit to refuse.
                before = np.float32(shown[x])
                shown[x] = before if abs(means[x] - before) <= drift else means[x] + rounding

    return kernel(renew, f"{channels} channels")
