"""Measures how well the photo explains each part of the edit, for the networks that judge it.

Here `small` is the photo as the editor saw it: in the edit's frame, and at its size. `BlockFeatures` are of 4×4
samples and see far. `Features` are for each sample, and are made a tile at a time.
"""

from typing import NamedTuple

import numpy as np

from glup.backends.cpu.planes import gaussian_blur
from glup.kinds.tiles import widened

from .gains import IDENTITY, applied, energy, products, regressed
from .grade import Grade
from .planes import assembled, grey, pooled, window
from .warping import magnified

BLOCK = 4
# The blurs that a sample's own gain is fitted under, and that split detail from shading, and the samples they reach.
_NEAR, _DETAIL, _REACH = 1.2, 2.0, 8
# The variance of the rounding to 8 bits, summed over three channels.
_ROUNDING = 4e-6


class BlockFeatures(NamedTuple):
    gain: np.ndarray  # Over some blocks around each.
    inputs: np.ndarray  # What the network of context sees.


class Features(NamedTuple):
    inputs: np.ndarray  # What the judge sees.
    near: np.ndarray  # The gain that suits the samples around each.
    wide: np.ndarray  # The blocks' gain.
    ratio: np.ndarray  # Each channel's ratio of the edit to the photo, which is the gain if only the light changed.
    misfits: np.ndarray  # (3, 3, ...): what the near gain leaves, what the wide one does, and the smooth part of that.


def softened(small: np.ndarray, edit: np.ndarray) -> np.ndarray:
    """`small` with its finest detail as strong as the edit's.

    Resizers differ in sharpness, and a generator loses some. Otherwise that would pass for a change of contrast.
    """

    def moments(rows: range, columns: range) -> np.ndarray:
        own, other = (grey(window(planes, *_samples(rows, columns, 8))) for planes in (small, edit))
        smooth = gaussian_blur(own, 0.8)
        bands = smooth - gaussian_blur(own, _DETAIL), own - smooth, other - gaussian_blur(other, _DETAIL)
        return pooled(_inner(np.stack([bands[i] * bands[j] for i in range(3) for j in range(i, 3)])), 8)

    shape = (6, *(-(-size // 8) for size in small.shape[1:]))
    middle, mixed, with_middle, fine, with_fine, other = assembled(moments, shape, (16, 64)).astype(np.float64)
    strength = 1.0
    for _ in range(4):  # Gauss-Newton, for edit ≈ gain · (middle + strength · fine) with a gain for each square.
        own, shared = middle + 2 * strength * mixed + strength**2 * fine + 1e-7, with_middle + strength * with_fine
        gain, fit, along = shared / own, shared**2 / (own * other + 1e-14), mixed + strength * fine
        weight = fit**4 / (other * (1.02 - fit) + 1e-6)
        step = np.sum(weight * gain * (with_fine - gain * along)) / (
            np.sum(weight * gain**2 * (fine - along**2 / own)) + 1
        )
        strength = float(np.clip(strength + step, -0.2, 1.5))
    smooth = gaussian_blur(small, 0.8)
    return smooth + np.float32(strength) * (small - smooth)


def block_features(small: np.ndarray, edit: np.ndarray) -> BlockFeatures:
    def moments(rows: range, columns: range) -> np.ndarray:
        colours = [window(planes, *_samples(rows, columns, BLOCK)) for planes in (small, edit)]
        own, other = (_inner(planes - gaussian_blur(planes, _DETAIL)) for planes in colours)
        parts = products(own, other), energy(other)[None], *map(_inner, colours)
        return np.concatenate([pooled(part, BLOCK) for part in parts])

    shape = (22, *(-(-size // BLOCK) for size in small.shape[1:]))
    means, [other], before, after = np.split(assembled(moments, shape, (24, 96)), [15, 16, 19])
    own = means[0] + means[3] + means[5]

    def left_by(gain: np.ndarray) -> np.ndarray:
        covariance = means[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
        excess = np.einsum("ij...,jk...->ik...", gain, covariance) - 2 * means[6:].reshape(covariance.shape)
        return np.maximum(other + np.einsum("ij...,ij...->...", gain, excess), 0)

    # A block weighs by how well it fits, so that new content doesn't spoil the gains of what lies beside it.
    left = left_by(regressed(gaussian_blur(means, 0.7), IDENTITY, 0.02, _ROUNDING))
    fit = np.maximum(0, 1 - (left + _ROUNDING) / (other + _ROUNDING)) ** 2
    weight = (fit + 0.01) / (left + 0.03 * other + 10 * _ROUNDING)
    gain = regressed((means * weight).mean(axis=(1, 2), keepdims=True), IDENTITY, 0.003, 0.003)
    for sigma in 6, 1.5:
        gain = regressed(gaussian_blur(means * weight, sigma), gain, 0.01, 0.1)
        left = left_by(gain)
        weight = (fit + 0.01) / (left + 0.03 * other + 10 * _ROUNDING)

    ungraded = after - Grade.between(before, after, fit + 0.01)(before)
    unchanged = np.maximum(own + other - 2 * (means[6] + means[10] + means[14]), 0)
    energies = [own, other, left, unchanged, energy(after - before), energy(ungraded)]
    energies += [energy(planes - gaussian_blur(planes, 1.5)) for planes in (ungraded, before, after)]
    inputs = [*_levels(np.stack(energies)), fit, grey(before).clip(0, 1), grey(after).clip(0, 1)]
    # The generator's noise shows in the blocks that fit best.
    overall = fit.mean(), *(np.average(inputs[number], weights=fit**2 + 1e-6) for number in (0, 2, 5))
    return BlockFeatures(gain, np.stack([*inputs, *(np.full_like(fit, value) for value in overall)]))


def features(small: np.ndarray, edit: np.ndarray, gain: np.ndarray, rows: range, columns: range) -> Features:
    """For these samples. `gain` is the blocks'."""
    area = widened(rows, _REACH), widened(columns, _REACH)
    before, after = (window(planes, *area) for planes in (small, edit))
    wide = magnified(gain.reshape(9, *gain.shape[2:]), BLOCK)(*area).reshape(3, *before.shape)
    own, other = before - gaussian_blur(before, _DETAIL), after - gaussian_blur(after, _DETAIL)
    wide_misfit = other - applied(wide, own)

    # The near gain is fitted to what the wide one leaves, in the detail, where float32 is exact enough.
    own_mean, misfit_mean = gaussian_blur(own, _NEAR), gaussian_blur(wide_misfit, _NEAR)
    means = gaussian_blur(products(own, wide_misfit), _NEAR)
    extra = regressed(means, 0, 0.05, 10 * _ROUNDING)
    near_misfit = wide_misfit - applied(extra, own)
    near_misfit -= gaussian_blur(near_misfit, _NEAR)

    own_grey, other_grey, misfit_grey = grey(own), grey(other), grey(wide_misfit)
    pointwise = [3 * own_grey**2, 3 * other_grey**2, 3 * misfit_grey**2, energy(wide_misfit - misfit_grey)]
    around = gaussian_blur(
        np.stack([energy(other), energy(near_misfit), energy(wide_misfit), energy(other - own)]), _NEAR
    )
    energies = np.stack([*pointwise, *around, means[0] + means[3] + means[5], energy(after - before), energy(own_mean)])
    likeness = grey(applied(wide, own)) * other_grey / (own_grey**2 + other_grey**2 + _ROUNDING)
    tones = grey(before), after.max(axis=0), after.min(axis=0)
    inputs = np.stack(
        [*_levels(energies), likeness.clip(-2, 2), grey(grey(extra)).clip(-1, 1) * 3, *np.clip(tones, 0, 1)]
    )
    ratio = (np.abs(after - other) + 0.02) / (np.abs(before - own) + 0.02)
    misfits = np.stack([near_misfit, wide_misfit, misfit_mean])
    return Features(*map(_inner, (inputs, wide + extra, wide, np.minimum(ratio, 6), misfits)))


def _samples(rows: range, columns: range, side: int) -> list[range]:
    """The samples of some squares of this side, and those that a blur reaches."""
    return [widened(range(span.start * side, span.stop * side), _REACH) for span in (rows, columns)]


def _inner(planes: np.ndarray) -> np.ndarray:
    return planes[..., _REACH:-_REACH, _REACH:-_REACH]


def _levels(energies: np.ndarray) -> np.ndarray:
    """Logarithms, within about ±2."""
    return np.log(energies + np.float32(_ROUNDING / 2)) * np.float32(1 / 3) + np.float32(2.8)
