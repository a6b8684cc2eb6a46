"""The cascade for masks. It mattes every edge from the photo's colours, which is right for hair and frays much else."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from glup.backends.cpu.planes import blur, enlarge
from glup.backends.rows import Rows
from glup.kinds.cascade.colours import Shape, shrunk
from glup.kinds.cascade.features import Window
from glup.kinds.cascade.steps import COARSE, FINE, LAST, LONGEST_STEP, Cascade, Start, Steps
from glup.kinds.network import Network
from glup.kinds.tiles import Tile

# A network's faults grow with the picture, not with its mask's pixels, so they are mended at one size.
COARSE_PIXELS = 360 * 360
SPECK = 0.012
# The side of the square in which a stage may move an edge.
REACHES = {COARSE: 25, FINE: 7, LAST: 3}

# For some rows of the photo, a function that gives the matte in any tile of them.
Matte = Callable[[range], Callable[[Tile], np.ndarray]]


class Matting:
    """The cascade, stopped after its first fine step. Its `estimate` and `guide` then have the *middle* size."""

    def __init__(
        self, networks: Mapping[str, Network], guide: Rows, alpha: np.ndarray, stages: Sequence[tuple[str, Shape]]
    ) -> None:
        self._networks, self._alpha, start = networks, alpha, start_from(alpha, stages[0][1])
        self._steps = Steps(MASK, guide, start, stages)
        step = self._steps.step(1, self._steps.step(0, start.estimate).result(networks[COARSE]))
        self.estimate, self.guide, self.exposure = step.result(networks[FINE]), step.guide[:], step.exposure

    def finished(self, trust: float, wanted: np.ndarray | None = None) -> Matte:
        """Takes the other steps, but only near what is `wanted`, which is a small plane of bools.

        `trust` is how far the mask's samples are taken to be exact.
        """
        estimate = self.estimate.copy()
        back_project(estimate[0], self._alpha, trust)
        for number in range(2, len(self._steps.stages)):
            step = self._steps.step(number, estimate)
            if step.stage == LAST:
                return partial(step.redrawer, self._networks[LAST])
            if wanted is not None:
                step.amplitude *= enlarge(blur(wanted[None], [1] * 9), estimate.shape[1:]) > 0
            estimate = step.result(self._networks[FINE])
            del step
            back_project(estimate[0], self._alpha, trust)
        return lambda _: lambda tile: estimate[:, *tile.slices()]


def coarse_size(full: Shape) -> Shape:
    scale = min(1 / LONGEST_STEP, math.sqrt(COARSE_PIXELS / math.prod(full)))
    return tuple(max(1, round(side * scale)) for side in full)


def start_from(alpha: np.ndarray, coarse: Shape) -> Start:
    value = enlarge(within(alpha, coarse)[None], coarse)
    return Start(np.concatenate([value, np.zeros_like(value)]), alpha, (0, 1))


def within(plane: np.ndarray, largest: Shape) -> np.ndarray:
    """The plane, shrunk along any axis that is longer than this."""
    return shrunk(plane[..., None], tuple(map(min, plane.shape, largest)))[..., 0]


def back_project(matte: np.ndarray, alpha: np.ndarray, trust: float) -> None:
    """Moves a matte by the share `trust` of the way to one whose means over the mask's cells are the mask."""
    if not trust:
        return
    kept, means = matte.copy(), within(alpha, matte.shape)
    for _ in range(1 if means.shape == matte.shape else 4):
        kept += enlarge((means - within(kept, means.shape))[None], matte.shape)[0]
        np.clip(kept, 0, 1, out=kept)
    kept -= matte
    kept *= trust
    matte += kept


def _clear_specks(estimate: np.ndarray) -> None:
    """Clears faint specks that stand alone, before a later network can draw them sharp."""
    around = blur(matte := estimate[0], [1] * 7)
    matte[around < SPECK] = 0
    matte[around > 1 - SPECK] = 1


def _amplitude(estimate: np.ndarray, stage: str) -> np.ndarray:
    """It is 0 where all is clear, or all is opaque, for as far as the stage may move an edge."""
    near = blur(estimate[:1], [1] * REACHES[stage])
    near *= 1 - near
    near *= 40
    return np.clip(near, 0, 0.25, out=near)


MASK = Cascade(
    windows={
        COARSE: (Window(2, 1), Window(3, 3), Window(3, 8)),
        FINE: (Window(1, 2), Window(2, 4)),
        LAST: (Window(1, 2),),
    },
    amplitude=_amplitude,
    unit=0.25,
    bounded=True,
    clean=_clear_specks,
)
