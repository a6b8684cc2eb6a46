"""Takes a model's wavering out of its small targets: a running mean that moves with the scene."""

import numpy as np

from glup.backends.cpu.planes import blur

from .motion import Step
from .values import Values, as_target
from .warping import moved

# The share of a target that each frame renews, and the same for what is known of its wavering.
RENEWAL, _LEARNING = 1 / 5, 1 / 8
# The share of each change that the next undoes: from where the mean is used at all, to where it is used in full.
_UNDONE = 0.12, 0.3
# An edge may waver by a sample, or by this share of a large target's side.
_REACH = 1 / 256
# In deviations of the wavering that has been seen at a place: how far the mean may stray from the present target.
_SLACK = 3
_WIDE = [1, 2, 3, 4, 3, 2, 1]


class RunningMean:
    """What wavers goes back and forth: each change undoes half of the last. Real changes and faults of the flow don't.

    So targets that don't waver are left as they are. For those that do, the mean is held to the range of the present
    target's nearby samples, so that a subject can't leave a trail. That range widens only where they have wavered.
    """

    def __init__(self) -> None:
        self._count, self._undone = 0, np.zeros(2)
        self._mean = self._last = self._change = self._variance = np.empty(0)

    def steadied(self, values: Values, target: np.ndarray, step: Step | None) -> np.ndarray:
        """For each (h, w, C) target in turn, with the step to the frame before, unless it begins a shot."""
        now = values.planes(target)
        if step is None or now.shape != self._mean.shape:
            self._count, self._undone, self._mean, self._last = 1, np.zeros(2), now, now
            self._change = self._variance = np.zeros_like(now)
            return target
        self._count += 1
        trust, history = step.doubted(now.shape[1:]), np.concatenate([self._mean, self._last, self._change])
        mean, last, before = np.split(moved(history, step.flow, cubic=True), 3)
        pull, change = (np.where(values.are_mixable(now, other), other - now, 0) * trust for other in (mean, last))
        is_picture = values.follow_colours and len(now) > 1
        if is_picture:  # Its detail is the guide's, and must stay on it.
            pull, change = blur(pull, _WIDE), blur(change, _WIDE)
        share, slack = self._wavering(change, before)
        low, high = (0, 0) if is_picture else (_nearby(extreme, now) - now for extreme in (np.fmin, np.fmax))
        pull = np.fmin(np.fmax(pull, low - slack), high + slack)
        self._mean, self._last = now + np.float32(1 - max(RENEWAL, 1 / self._count)) * pull, now
        return as_target(now + share * (self._mean - now), target) if share else target

    def _wavering(self, change: np.ndarray, before: np.ndarray) -> tuple[np.float32, np.ndarray]:
        """From 0 to 1, how plainly the targets waver; and how far they may at each place."""
        self._change, rate = change, max(_LEARNING, 1 / max(1, self._count - 2))
        if self._count < 3:
            return np.float32(0), self._variance
        with np.errstate(over="ignore", invalid="ignore"):
            variance = np.nan_to_num(-blur(change, _WIDE) * blur(before, _WIDE), posinf=0, neginf=0)
            sums = np.nan_to_num([-np.vdot(change, before), np.vdot(change, change)], posinf=0, neginf=0)
        self._variance = self._variance + np.float32(rate) * (variance - self._variance)
        self._undone += rate * (sums - self._undone)
        share = np.interp(self._undone[0] / (self._undone[1] + 1e-30), _UNDONE, (0, 1))
        return np.float32(share), _SLACK * np.sqrt(self._variance.clip(0))


def _nearby(extreme: np.ufunc, planes: np.ndarray) -> np.ndarray:
    for _ in range(max(1, round(_REACH * planes[0].size ** 0.5))):
        framed = np.pad(planes, [(0, 0), (1, 1), (1, 1)], "edge")
        rows = extreme(extreme(framed[:, :-2], framed[:, 2:]), framed[:, 1:-1])
        planes = extreme(extreme(rows[..., :-2], rows[..., 2:]), rows[..., 1:-1])
    return planes
