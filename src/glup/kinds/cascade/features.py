"""What a network is shown, and how its answer changes the estimate.

A network this small can't learn to compare colours. So it is shown what local models of the estimate on colour would
make of each pixel, and answers with how far to follow each of them. Values are in a local unit, so scale is no matter.
"""

from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from glup.backends.algebra import adjugate
from glup.backends.cpu.lanes import (
    Buffer,
    Value,
    Variable,
    clip,
    dot,
    inverse,
    iota,
    lane_count,
    loop,
    maximum,
    minimum,
    sqrt,
    traced,
    zeros,
)

# A patch is a stack of these planes. The soft colours have been through the same enlargement as the value. The plain
# value is the small input's own. The uncertainty is the last network's guess at its error, and the
# amplitude scales any change.
COLOURS, SOFT, VALUE, PLAIN, UNCERTAINTY, AMPLITUDE, PATCH_PLANES = 0, 3, 6, 7, 8, 9, 10
# A patch's width, less its margins, is a multiple of the widest register.
WIDTH_STEP = 16
# An answer holds shares of the first planes of features, a change of its own, and the new uncertainty.
PROPOSALS, ANSWERS = 6, 8
_PER_WINDOW, _COMMON = 10, 8


class Window(NamedTuple):
    """A square of taps, `radius` of them to each side and `spacing` pixels apart."""

    radius: int
    spacing: int


def margin_for(windows: Sequence[Window]) -> int:
    return max(window.radius * window.spacing for window in windows)


def plane_count(windows: Sequence[Window]) -> int:
    return _PER_WINDOW * len(windows) + _COMMON


def gather(
    patch: np.ndarray,
    windows: Sequence[Window],
    unit: float,
    bounded: bool,
    facts: Sequence[float],
    out: np.ndarray | None = None,
) -> np.ndarray:
    """The (C, H, W) features for a patch with margins. The value itself is shown only if it is `bounded` by 0 and 1."""
    margin = margin_for(windows)
    shape = plane_count(windows), patch.shape[1] - 2 * margin, patch.shape[2] - 2 * margin
    planes = np.empty(shape, np.float32) if out is None else out
    for number, (radius, spacing) in enumerate(windows):
        own = planes[number : -_COMMON : len(windows)]
        _compare(patch[None], margin, bell(radius), spacing, unit, own[None])
    _describe(patch[None], margin, unit, float(bounded), planes[None, -_COMMON:])
    planes[-3], planes[-2], planes[-1] = facts
    return planes


def follow(answers: np.ndarray, planes: np.ndarray, patch: np.ndarray, low: float, high: float) -> np.ndarray:
    """The new value and uncertainty, as (2, H, W). `planes`, `patch` and the (H, W, C) answers start alike."""
    out = np.empty((2, *planes.shape[1:]), np.float32)
    _follow(answers[None], planes[None], patch[None], float(low), float(high), out[None])
    return out[:, :, : answers.shape[1]]


@cache
def bell(radius: int) -> np.ndarray:
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (0.5 * radius + 0.4)) ** 2)
    return (weights / weights.sum()).astype(np.float32)


def _squashed(value: Value) -> Value:
    """Nearly the same up to ±2, and never beyond ±4."""
    return value / sqrt(1 + value * value * (1 / 16))


@traced
def _compare(patch: Buffer, margin: Value, bell: Buffer, spacing: Value, unit: Value, out: Buffer) -> None:
    pairs = list(combinations_with_replacement(range(4), 2))
    for y in loop(0, out.shape[2]):
        for x in loop(0, out.shape[3], lane_count()):
            here = patch.at(0, 0, y + margin, x + margin)
            own = [here.load((0, plane)) for plane in (*range(COLOURS, COLOURS + 3), VALUE)]
            corner = patch.at(0, 0, *(at + margin - bell.shape[0] // 2 * spacing for at in (y, x)))
            sums = [Variable(zeros()) for _ in range(4 + len(pairs) + 2)]
            for row in loop(0, bell.shape[0]):
                for column in loop(0, bell.shape[0]):
                    tap, weight = corner.at(0, 0, row * spacing, column * spacing), bell[row] * bell[column]
                    gaps = [tap.load((0, SOFT + k)) - own[k] for k in range(4)]
                    weighted = [gap * weight for gap in gaps]
                    likeness = inverse(dot(gaps[:3], gaps[:3]) + 4e-4)
                    likeness = likeness * likeness * weight
                    terms = [*weighted, *(weighted[i] * gaps[j] for i, j in pairs), likeness, likeness * gaps[3]]
                    for total, term in zip(sums, terms, strict=True):
                        total.value += term
            means, (*moments, alike, of_alike) = [s.value for s in sums[:4]], [s.value for s in sums[4:]]
            spread = {(i, j): moment - means[i] * means[j] for (i, j), moment in zip(pairs, moments, strict=True)}
            contrast = maximum(spread[0, 0] + spread[1, 1] + spread[2, 2], 0)
            shared = [spread[k, 3] for k in range(3)]
            ridge = 0.02 * contrast + 5e-5
            rows, determinant = adjugate(*(spread[i, j] + ridge if i == j else spread[i, j] for i, j in pairs if j < 3))
            scale = 1 / determinant
            slopes = [dot(row, shared) * scale for row in rows]
            changes = [
                means[3] - dot(slopes, means[:3]),  # A guided filter's.
                of_alike / alike,  # A bilateral filter's.
                dot(slopes, [own[k] - here.load((0, SOFT + k)) for k in range(3)]),  # The colours' detail alone.
                means[3],
                sqrt(maximum(dot(slopes, shared), 0)),
                sqrt(maximum(spread[3, 3], 0)),
            ]
            per_unit = 1 / maximum(here.load((0, AMPLITUDE)), unit)
            per_contrast = 1 / sqrt(contrast + 0.25 * dot(means[:3], means[:3]) + 1e-4)
            planes = [_squashed(change * per_unit) for change in changes] + [m * per_contrast for m in means[:3]]
            for number, plane in enumerate([*planes, 1 - 0.08 / (sqrt(contrast) + 0.04)]):
                out[0, number, y, x] = plane


@traced
def _describe(patch: Buffer, margin: Value, unit: Value, bounded: Value, out: Buffer) -> None:
    for y in loop(0, out.shape[2]):
        for x in loop(0, out.shape[3], lane_count()):
            here = patch.at(0, 0, y + margin, x + margin)
            value, per_unit = here.load((0, VALUE)), 1 / maximum(here.load((0, AMPLITUDE)), unit)
            changes = [
                here.load((0, VALUE, 1, 0)) - here.load((0, VALUE, -1, 0)),
                here.load((0, VALUE, 0, 1)) - here.load((0, VALUE, 0, -1)),
                here.load((0, PLAIN)) - value,
                4 * here.load((0, UNCERTAINTY)),
            ]
            for number, plane in enumerate([*(_squashed(c * per_unit) for c in changes), (2 * value - 1) * bounded]):
                out[0, number, y, x] = plane


@traced
def _follow(answers: Buffer, planes: Buffer, patch: Buffer, low: Value, high: Value, out: Buffer) -> None:
    for y in loop(0, answers.shape[1]):
        for x in loop(0, answers.shape[2], lane_count()):
            columns = minimum(iota() + x, answers.shape[2] - 1)
            *shares, change, uncertainty = (answers.gather(0, y, columns, number) for number in range(ANSWERS))
            change += dot(shares, [planes.load((0, number, y, x)) for number in range(PROPOSALS)])
            amplitude = patch.load((0, AMPLITUDE, y, x))
            out[0, 0, y, x] = clip(patch.load((0, VALUE, y, x)) + amplitude * change, low, high)
            out[0, 1, y, x] = amplitude * maximum(uncertainty, 0)
