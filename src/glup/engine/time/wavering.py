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
# In deviations of the wavering of a whole target: how far the mean may stray from the present target.
_SLACK = 3
_WIDE = [1, 2, 3, 4, 3, 2, 1]


class RunningMean:
    """What wavers goes back and forth: each change undoes half of the last. Real changes and faults of the flow don't.

    So edges that don't waver are left as they are. For those that do, the mean is held to the range of the present
    target's nearby samples, so that a subject can't leave a trail. Only a wavering of the whole target widens that.
    """

    def __init__(self) -> None:
        self._count, self._undone, self._broad = 0, np.zeros(2), np.float32(0)
        self._mean = self._last = self._change = self._colours = np.empty(0)

    @property
    def wavers(self) -> np.float32:
        """From 0 to 1, how plainly the targets' edges do."""
        return np.float32(np.interp(self._undone[0] / (self._undone[1] + 1e-30), _UNDONE, (0, 1)))

    def steadied(
        self, values: Values, target: np.ndarray, step: Step | None, colours: np.ndarray | None = None
    ) -> np.ndarray:
        """For each (h, w, C) target in turn, with the step to the frame before, unless it begins a shot.

        A target that follows the frame's `colours` comes with them.
        """
        now = values.planes(target)
        own, last_colours = now[:0] if colours is None else colours, self._colours
        self._colours = own
        if step is None or now.shape != self._mean.shape:
            self._count, self._undone, self._broad, self._mean, self._last = 1, np.zeros(2), np.float32(0), now, now
            self._change = np.zeros_like(now)
            return target
        self._count += 1
        history = moved(np.concatenate([self._mean, self._last, self._change, last_colours]), step.flow, cubic=True)
        mean, last, before, seen = np.split(history, np.arange(1, 4) * len(now))
        trust = step.doubted(now.shape[1:])
        pull, change = (np.where(values.are_mixable(now, other), other - now, 0) * trust for other in (mean, last))
        if colours is not None:
            explained = _explained(change, (seen - colours) * trust)
            pull, change = pull - explained, change - explained
        if is_picture := colours is not None and len(now) > 1:  # Its detail is the guide's, and must stay on it.
            pull, change = blur(pull, _WIDE), blur(change, _WIDE)
        self._learn(change, before)
        slack = _SLACK * np.sqrt(self._broad)
        low, high = (0, 0) if is_picture else (_nearby(extreme, now) - now for extreme in (np.fmin, np.fmax))
        pull = np.fmin(np.fmax(pull, low - slack), high + slack) * np.float32(1 - max(RENEWAL, 1 / self._count))
        self._mean, self._last = now + pull, now
        share = self.wavers
        if not share and not slack:
            return target
        return as_target(now + share * pull + (1 - share) * pull.clip(-slack, slack), target)

    def _learn(self, change: np.ndarray, before: np.ndarray) -> None:
        """How much of each change is undone, and the variance of what wavers all over the target."""
        self._change = change
        if self._count < 3:
            return
        with np.errstate(over="ignore", invalid="ignore"):
            first, second = before[:, ::3, ::3], change[:, ::3, ::3]
            # Neither a single step nor a steady change has any of this.
            erratic = 2 * np.square(np.minimum(np.minimum(np.abs(first), np.abs(second)), np.abs(first - second)))
            sums = -np.vdot(change, before), (np.vdot(change, change) + np.vdot(before, before)) / 2
        if np.isfinite(sums).all():
            rate = np.float32(max(_LEARNING, 1 / (self._count - 2)))
            self._undone += rate * (np.array(sums) - self._undone)
            self._broad += rate * (np.median(erratic) - self._broad)


def _explained(change: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """The part of a target's change that a change of the guide's colours accounts for."""
    causes, effects = (planes[:, ::2, ::2].reshape(len(planes), -1).astype(np.float64) for planes in (colours, change))
    causes -= causes.mean(axis=1, keepdims=True)
    gains = np.linalg.solve(causes @ causes.T + 1e-6 * causes.shape[1] * np.eye(len(causes)), causes @ effects.T)
    return np.einsum("kc,kyx->cyx", gains.astype(np.float32), colours)


def _nearby(extreme: np.ufunc, planes: np.ndarray) -> np.ndarray:
    for _ in range(max(1, round(_REACH * planes[0].size ** 0.5))):
        framed = np.pad(planes, [(0, 0), (1, 1), (1, 1)], "edge")
        rows = extreme(extreme(framed[:, :-2], framed[:, 2:]), framed[:, 1:-1])
        planes = extreme(extreme(rows[..., :-2], rows[..., 2:]), rows[..., 1:-1])
    return planes
