"""The motion between two frames, how well it explains them, and whether a cut lies between them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from glup.backends.cpu.planes import blur, gaussian_blur
from glup.backends.cpu.shrink import average
from glup.backends.grid import Grid
from glup.methods.guides import BRIGHTEST, colour_scale

from .patches import MARGIN, NOISE, improve, padded, vote
from .warping import Window, destinations, each_plane, moved, resized

# Cuts are found in a copy of the frame with at most this many pixels.
_CUT_PIXELS = 160 * 90
_COARSEST_SIDE = 12
_AROUND = 1, 3, 5, 6, 5, 3, 1
# The share of a frame that must be new for it to begin a shot.
_CUT = 0.55
# In samples: a flow that is this uneven is trusted half as much.
_SPREAD = 0.15


class View:
    """A frame as motion sees it: small (C, h, w) `colours` in about 0..1."""

    def __init__(self, guide: np.ndarray, pixels: int, scale: float | None = None) -> None:
        """`scale` takes the guide's values to colours. Frames that are compared need the same."""
        small = average(guide, Grid.within(guide.shape, pixels))
        own = colour_scale(small)  # It refuses NaN.
        self.scale, self.shape = scale or own, small.shape[:2]
        self.colours = colours_of(small, self.scale)

    @cached_property
    def framed(self) -> np.ndarray:
        return padded(self.colours)

    @cached_property
    def pyramid(self) -> list[np.ndarray]:
        """Its grey, at each size from its own down, with margins."""
        levels = [self.colours.mean(axis=0)]
        while min(levels[-1].shape) >= 2 * _COARSEST_SIDE:
            levels.append(_halved(levels[-1]))
        return [padded(level) for level in levels]

    @cached_property
    def thumbnail(self) -> np.ndarray:
        colours = self.colours
        while colours[0].size > _CUT_PIXELS:
            colours = _halved(colours)
        return colours


def colours_of(small: np.ndarray, scale: float) -> np.ndarray:
    """The planes of an (h, w, C) image, without its alpha."""
    planes = small.transpose(2, 0, 1)[: 3 if small.shape[2] > 2 else 1]
    colours = np.multiply(planes, scale, dtype=np.float32, order="C")
    return colours.clip(-BRIGHTEST, BRIGHTEST) if small.dtype.kind == "f" else colours


def flow_between(now: View, then: View) -> np.ndarray:
    """Where each place of one frame lies in the other."""
    found = np.zeros((4, 1, 1), np.float32)
    for own, other in zip(reversed(now.pyramid), reversed(then.pyramid), strict=True):
        rows, columns = (np.arange(-(-(side - 2 * MARGIN) // 4)) for side in own.shape)
        found = 2 * found.take(rows // 2, axis=1, mode="clip").take(columns // 2, axis=2, mode="clip")
        for direction in 1, -1:
            improve(own, other, other, np.ones(found.shape[1:], np.uint8), found, direction, side=8, weighted=False)
    sums = np.zeros((3, *now.framed.shape[1:]), np.float32)
    vote(now.framed, then.framed, found, sums, colours=len(now.colours))
    sums = sums[:, MARGIN:-MARGIN, MARGIN:-MARGIN]
    return sums[:2] / sums[2] / each_plane(now.shape)


def misfit(now: View, then: View, flow: np.ndarray) -> np.ndarray:
    """For each place, the mean squared difference of the two frames' colours around it."""
    return blur(_energy(moved(then.colours, flow) - now.colours), _AROUND)


def moving(now: View, then: View, flow: np.ndarray) -> np.ndarray:
    """Where the flow explains a change far better than noise would let it."""
    return blur(_energy(then.colours - now.colours), _AROUND) > 4 * misfit(now, then, flow) + NOISE / 30


def outside(flow: np.ndarray) -> np.ndarray:
    """Where the flow leads out of the other frame."""
    down, across = destinations(flow, flow.shape[1:])
    return np.maximum(np.abs(down - 0.5), np.abs(across - 0.5)) > 0.5


class Step(NamedTuple):
    """From a frame to the one before: the flow, and from 0 to 1 how far it leads to the same thing."""

    flow: np.ndarray
    trust: np.ndarray

    @classmethod
    def between(cls, now: View, then: View, flow: np.ndarray) -> "Step":
        """Interpolation alone leaves a misfit at sharp edges, so more is allowed there."""
        grey = now.pyramid[0][MARGIN - 1 : 1 - MARGIN, MARGIN - 1 : 1 - MARGIN]
        slopes = np.stack([grey[2:, 1:-1] - grey[:-2, 1:-1], grey[1:-1, 2:] - grey[1:-1, :-2]])
        allowed = NOISE + 0.1 * blur(_energy(slopes), _AROUND)
        return cls(flow, (1.5 - 0.5 * misfit(now, then, flow) / allowed).clip(0, 1) * ~outside(flow))

    def within(self, window: Window) -> "Step":
        return Step(window.flow(self.flow), window.planes(self.trust[None])[0])

    def of_subject(self, opacity: np.ndarray) -> "Step":
        """A mask's edge moves with its subject, so the subject's step is spread over the background near it."""
        planes = np.concatenate([self.flow, [self.trust]])[:, ::2, ::2]
        inside = np.square(np.square(blur(resized(opacity[None], planes.shape[1:]).clip(0, 1), [1, 2, 1])))
        inside *= inside
        sums = gaussian_blur(np.concatenate([planes * inside, inside]), 2.5, 8)
        spread = (planes * (inside + 1e-5) + 0.1 * sums[:3]) / (inside + 1e-5 + 0.1 * sums[3])
        return Step(spread[:2], spread[2])

    def doubted(self, shape: tuple[int, ...]) -> np.ndarray:
        """The trust for a target of this shape. Where two motions meet, neither is right to a part of a sample."""
        shifts = self.flow * each_plane(shape)
        means = blur(shifts, _AROUND)
        spread = blur(np.square(shifts - means).sum(axis=0), _AROUND) / _SPREAD**2
        return resized((self.trust / (1 + spread))[None], shape)


def is_cut(now: View, then: View, flow: np.ndarray) -> bool:
    """Whether most of a frame's detail isn't the other's. Colour counts for little, since the light may change.

    Patches find some likeness in any two pictures, but not with a flow that is smooth.
    """
    own = now.thumbnail
    other = moved(then.thumbnail, blur(resized(flow, own.shape[1:]), _AROUND))
    details = [each - blur(each, _AROUND) for each in (own, other)]
    change = _energy(details[0] - details[1]) + 0.02 * _energy(own - other)
    change, detail = blur(np.stack([change, _energy(details[0]) + _energy(details[1])]), [1] * 9)
    return bool(np.minimum(change / (detail + NOISE / 4), 1).mean() > _CUT)


def _energy(planes: np.ndarray) -> np.ndarray:
    return np.einsum("cyx,cyx->yx", planes, planes) / len(planes)


def _halved(planes: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(blur(planes, [1, 2, 1])[..., ::2, ::2])
