"""The target of a frame that the operator never saw, from those of the key frames around it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glup.backends.cpu.planes import blur, gaussian_blur

from .moments import Moment
from .motion import misfit, outside
from .stand_in import StandIn, cues_of
from .values import Values, as_target
from .warping import Window, each_plane, moved, picked, resized

# Squared differences of colours in 0..1: one that says little against a key frame, and one at which the flow is lost.
_SLIGHT, _LOST = 1e-3, 0.02


class Lead(NamedTuple):
    """The way from a frame to a key frame."""

    flow: np.ndarray
    misfit: np.ndarray
    nearness: float

    @classmethod
    def along(cls, flow: np.ndarray, now: Moment, key: Moment, nearness: float) -> "Lead":
        assert now.view
        assert key.view
        return cls(flow, misfit(now.view, key.view, flow) + np.float32(2 * _LOST) * outside(flow), nearness)


class Carrier:
    def __init__(self, values: Values, window: Window, keys: Sequence[Moment], targets: Sequence[np.ndarray]) -> None:
        """For one or two key frames, and their (h, w, C) targets."""
        self._values, self._window, self._targets, self._stand_in = values, window, targets, None
        self._planes = [] if values.are_ids else [values.planes(target) for target in targets]
        if values.follow_colours and not values.are_ids:
            cues = [cues_of(key.colours(window, target.shape[:2])) for key, target in zip(keys, targets, strict=True)]
            pairs = list(zip(cues, self._planes, strict=True))
            self._stand_in = StandIn(pairs)
            self._planes = [self._stand_in.rest(*pair) for pair in pairs]

    def target(self, moment: Moment, leads: Sequence[Lead], shape: tuple[int, ...]) -> np.ndarray:
        """A key frame counts for less where it doesn't look like this one, as where something was hidden."""
        misfits = self._window.planes(np.stack([lead.misfit for lead in leads]))
        weights = each_plane([lead.nearness for lead in leads]) / (misfits + _SLIGHT) ** 1.5
        weights = resized(weights / weights.sum(axis=0), shape)
        flows = [resized(self._window.flow(lead.flow), shape) for lead in leads]

        def likeliest() -> np.ndarray:
            first, *second = (picked(target, flow, shape) for target, flow in zip(self._targets, flows, strict=True))
            return np.where(weights[1, ..., None] > 0.5, second[0], first) if second else first

        if self._values.are_ids:
            return likeliest()
        cubic = not self._values.have_units
        each = [moved(planes, flow, shape, cubic) for planes, flow in zip(self._planes, flows, strict=True)]
        mixed = each[0] + weights[1] * (each[1] - each[0]) if each[1:] else each[0].copy()
        if self._values.are_opacities and len(each) > 1:
            # Where the two disagree, the likelier one is right, and their mean would show the other as a ghost.
            dispute = (4 * blur(np.abs(each[0] - each[1]), [1, 2, 1]) - 0.6).clip(0, 1)
            mixed += dispute * ((0.5 + 2.5 * (mixed - 0.5)).clip(0, 1) - mixed)
        if self._stand_in:
            # Detail that was carried to the wrong place is worse than none.
            if (lost := (misfits.min(axis=0, keepdims=True) / _LOST - 1).clip(0, 1)).any():
                smooth = gaussian_blur(resized(mixed, [*map(min, shape, lost.shape[1:])]), 4)
                mixed += resized(lost, shape) * np.nan_to_num(resized(smooth, shape) - mixed, copy=False)
            mixed += self._stand_in(cues_of(moment.colours(self._window, shape)))
            mixed.clip(*self._stand_in.limits, out=mixed)
        if not self._values.have_units and not np.isnan(mixed).any():
            return as_target(mixed, self._targets[-1])
        own = likeliest()
        plain = self._values.planes(own)
        for planes in each if self._values.have_units else [mixed]:
            mixed[~self._values.are_mixable(plain, planes)] = np.nan
        return as_target(mixed, own)
