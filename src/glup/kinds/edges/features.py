"""What the outline network is shown of the photo, the small mask and the cascade's matte.

The matte is looked at after the cascade's first fine step, at the *middle* size. The network runs at half of that.
"""

import math
from typing import NamedTuple

import numpy as np

from glup.backends.cpu.planes import blur, enlarge, gaussian_blur
from glup.kinds.cascade.colours import Shape, as_planes, shrunk
from glup.kinds.cascade.features import (
    COLOURS,
    PATCH_PLANES,
    PLAIN,
    SOFT,
    UNCERTAINTY,
    VALUE,
    Window,
    gather,
    margin_for,
    plane_count,
)
from glup.kinds.tiles import Tile

from .matte import Matting, within

MASK_WINDOWS, MATTE_WINDOWS = (Window(2, 1),), (Window(2, 2),)
BINOMIAL = 1, 4, 6, 4, 1
_DETAILS = 11
_MODEL_PLANES = plane_count(MASK_WINDOWS)
PLANES = 2 * _MODEL_PLANES + _DETAILS + 3


class Survey(NamedTuple):
    """All are stacks of planes, at half the middle size unless it says otherwise."""

    colours: np.ndarray  # The photo's, and the same after they have been as small as the mask.
    masks: np.ndarray  # The mask, the matte, and the matte's expected error.
    details: np.ndarray  # Means of what only a finer size shows. The first is how much edge the matte has.
    sharp: np.ndarray  # The mask and the matte, barely blurred and less one half, at the middle size.
    smooth: np.ndarray  # The mask blurred twice over, and the matte once, less one half.
    facts: tuple[float, float, float]  # How large the mask's cells are on each axis, and the photo, in octaves.


def survey(matting: Matting, alpha: np.ndarray, full: Shape) -> Survey:
    guide, exposure, estimate = matting.guide, matting.exposure, matting.estimate
    middle = guide.shape[:2]
    half = tuple(-(-side // 2) for side in middle)
    plain, matte = resized(alpha, middle).clip(0, 1), estimate[0]
    sharp = blur(np.stack([plain, matte]), BINOMIAL)
    masks = np.stack([resized(plane, half) for plane in (plain, matte, estimate[1])])
    smooth = gaussian_blur(masks[:2], 1.4)
    smooth = np.concatenate([smooth, gaussian_blur(smooth[:1], 4)])

    small = shrunk(guide, half)
    colours = as_planes(small, exposure)
    soft = enlarge(as_planes(shrunk(small, tuple(map(min, half, alpha.shape))), exposure), half, cubic=True)
    light = as_planes(guide, exposure).mean(axis=0)
    texture, strands = light - blur(light, BINOMIAL), matte - sharp[1]
    misfit = plain - resized(within(matte, alpha.shape), middle).clip(0, 1)

    def mean(plane: np.ndarray) -> np.ndarray:
        return resized(plane, half)

    roughness, energies = mean(np.abs(plain - sharp[0])), [mean(plane * plane) for plane in (texture, strands)]
    details = [
        4 * mean(_steps(matte)),
        4 * mean(_steps(plain)),
        8 * mean(alpha * (1 - alpha)),
        8 * mean(matte * (1 - matte)),
        roughness / (roughness + 0.003),
        10 * roughness,
        10 * np.sqrt(energies[1]),
        0.25 * np.log(np.maximum(energies[0], 0) * 1e3 + 1e-2),
        np.abs(mean(texture * strands)) / np.sqrt((energies[0] + 1e-5) * (energies[1] + 1e-4)),
        3 * np.sqrt(mean(np.abs(misfit)).clip(0)),
        np.tanh(8 * mean(misfit)),
    ]
    facts = facts_for(alpha.shape, middle, full)
    return Survey(np.concatenate([colours, soft]), masks, np.stack(details), sharp - 0.5, smooth - 0.5, facts)


def facts_for(small: Shape, middle: Shape, full: Shape) -> tuple[float, float, float]:
    cells = sorted(float(np.clip(math.log2(new / old), -1, 4)) - 1 for new, old in zip(middle, small, strict=True))
    remaining = min(1.0, math.log2(math.prod(full) / math.prod(middle)) / 2)
    return cells[0], cells[1], 2 * remaining - 1


def features(found: Survey, tile: Tile) -> np.ndarray:
    """The network's input for a tile whose width is a multiple of 16. It may reach past the picture.

    Two local models of opacity on colour show how well the photo bears out the mask, and the matte.
    """
    planes = np.empty((PLANES, *map(len, tile)), np.float32)
    for number, windows in enumerate([MASK_WINDOWS, MATTE_WINDOWS]):
        wide = tile.grown(margin_for(windows))
        colours, masks = _cut(found.colours, wide), _cut(found.masks, wide)
        patch = np.zeros((PATCH_PLANES, *masks.shape[1:]), np.float32)
        patch[COLOURS:SOFT], patch[SOFT:VALUE] = colours[:3], colours[:3] if number else colours[3:]
        patch[VALUE], patch[PLAIN], patch[UNCERTAINTY] = masks[number], masks[1 - number], masks[2]
        gather(patch, windows, 0.25, True, found.facts, planes[number * _MODEL_PLANES :][:_MODEL_PLANES])
    # The colours take the place of the second copy of the facts.
    planes[2 * _MODEL_PLANES - 3 : 2 * _MODEL_PLANES] = 2 * _cut(found.colours[:3], tile) - 1
    planes[2 * _MODEL_PLANES : -3], planes[-3:] = _cut(found.details, tile), 2 * _cut(found.smooth, tile)
    return planes


def resized(plane: np.ndarray, shape: Shape) -> np.ndarray:
    """By means along an axis that shrinks, and by cubics along one that grows."""
    plane = within(plane, shape)
    return plane if plane.shape == shape else enlarge(plane[None], shape, cubic=True)[0]


def _steps(plane: np.ndarray) -> np.ndarray:
    framed = np.pad(plane, 1, "edge")
    down, across = framed[2:, 1:-1] - framed[:-2, 1:-1], framed[1:-1, 2:] - framed[1:-1, :-2]
    return 0.5 * np.sqrt(down * down + across * across)


def _cut(planes: np.ndarray, tile: Tile) -> np.ndarray:
    """The planes' borders repeat outward."""
    inside = tile.within(Tile(*map(range, planes.shape[1:])))
    beyond = [(own.start - side.start, side.stop - own.stop) for side, own in zip(tile, inside, strict=True)]
    part = planes[:, *inside.slices()]
    return np.pad(part, [(0, 0), *beyond], "edge") if inside != tile else part
