"""How the outline network's answers become a mask.

The network draws nothing itself. It gives smooth maps, which blend three results: a clean outline, the small mask as
it is, and the cascade's matte. The outline is where a *level* crosses zero. That level is a weighted mean of the mask
and the matte, each more or less blurred, plus an offset. So the outline can be smoothed and moved along its normal,
but not frayed.

Training runs these same formulas, so they take tensors as well as arrays. Planes come first, and rows and columns last.
"""

from typing import Any, NamedTuple

Planes = Any

# The answers, in order. The level's weights are for the mask itself, the two sharp planes and the three smooth ones.
# There are shares for a mask that is a guess, and what is added to them for one that is trusted.
WEIGHTS, SHARES, OFFSET, SOFTNESS, TRUST, TRUSTED_SHARES = slice(0, 6), slice(6, 9), 9, 10, 11, slice(12, 15)
ANSWERS = 16
# The width in pixels of a clean outline.
WIDTH = 1.2
# Opacities within this of clear or opaque become so.
FAINT = 0.01
_LEAST_SHARE = 0.04


class Choices(NamedTuple):
    own: Planes  # The weight of the mask itself in the level.
    weights: Planes  # Those of the two sharp planes.
    rest: Planes  # What the smooth planes and the offset add to the level.
    softness: Planes  # What is added to the outline's width, in pixels of the middle size.
    shares: Planes  # Of the outline, the mask and the matte, in the result.


def choices(answers: Planes, smooth: Planes, trusted: Planes) -> Choices:
    """The more a mask is `trusted` to be exact, the nearer the outline lies to its own contour."""
    weights, free = _softmax(answers[WEIGHTS]), 1 - trusted
    # The offset stays under one half, so that it opens no hole in what is surely opaque.
    rest = (weights[3:] * smooth).sum(0) + 0.45 * _squashed(0.3 * answers[OFFSET])
    shares = (_softmax(3 * preferences(answers, trusted)) - _LEAST_SHARE).clip(min=0)
    return Choices(
        trusted + free * weights[0],
        free * weights[1:3],
        free * rest,
        4 + 4 * _squashed(answers[SOFTNESS] - 3),
        shares / shares.sum(0),
    )


def preferences(answers: Planes, trusted: Planes) -> Planes:
    return answers[SHARES] + trusted * answers[TRUSTED_SHARES]


def votes(answers: Planes, edges: Planes) -> Planes:
    """The log odds that the mask's samples are exact. It is one number for a mask, to which all its edges add."""
    return (answers[TRUST] * edges).sum((-2, -1)) / (edges.sum((-2, -1)) + 1)


def trust(odds: Planes) -> Planes:
    """It grows evenly from 0 to 1, so that a clip doesn't jump."""
    return (0.5 + 0.4 * odds).clip(0, 1)


def outline(level: Planes, width: Planes) -> Planes:
    """The opacity of what lies above level zero, with an edge of this width. The level has a pixel more all around."""
    down, across = level[..., 2:, 1:-1] - level[..., :-2, 1:-1], level[..., 1:-1, 2:] - level[..., 1:-1, :-2]
    slope = 0.5 * (down * down + across * across + 1e-6) ** 0.5
    return (0.5 + level[..., 1:-1, 1:-1] / (slope * width + 0.002)).clip(0, 1)


def snapped(alpha: Planes) -> Planes:
    """What is within `FAINT` of clear or opaque becomes so. Beyond twice that, nothing changes."""
    return alpha.clip(max=2 * (alpha - FAINT)).clip(min=2 * (alpha + FAINT) - 1).clip(0, 1)


def _softmax(logits: Planes) -> Planes:
    odds = 2 ** (1.5 * logits.clip(-20, 20))
    return odds / odds.sum(0)


def _squashed(value: Planes) -> Planes:
    return value / (1 + value * value) ** 0.5
