"""Measures a photo's grain, and makes more of it for new content."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from glup.backends.cpu.planes import gaussian_blur
from glup.backends.cpu.shrink import scan
from glup.backends.taps import Sampling, single_taps

from .gains import energy
from .pictures import UnitImage
from .planes import grey

# The side of the square of grain that is repeated, and the columns that repeat after it, for the widest vectors.
PERIOD, _OVERLAP = 512, 16
_PATCH, _RIM, _ACROSS = 16, 4, 32
_SIDE = _PATCH + 2 * _RIM
_TONES = np.linspace(0, 1, 8)
# In a photo that has no smooth part, what is measured is texture.
_STRONGEST = 0.04


class Grain(NamedTuple):
    pattern: Any  # (3, PERIOD, PERIOD + some), of unit size.
    strengths: Any  # At evenly spaced tones from black to white.

    @classmethod
    def none(cls) -> Grain:
        return cls(np.zeros((3, PERIOD, PERIOD + _OVERLAP), np.float32), np.zeros(len(_TONES), np.float32))

    @classmethod
    def lacking(
        cls,
        shape: tuple[int, ...],
        seen: UnitImage,
        enlargement: UnitImage,
        ratio: float,
        is_new: Callable[[np.ndarray], np.ndarray],
    ) -> Grain:
        """The photo's grain that is too fine for the enlargement, or that its new parts have less of.

        The photo has this shape, and `seen` is its `patch_sampling`. Its pixels are `ratio` times as fine.
        `is_new` is asked about places of the enlargement, as (2, n) shares of its sides.
        """
        sigma = round(float(np.clip(0.6 * ratio, 1.2, 2.4)), 1)
        patches, tones = _patches(shape, seen, sigma)
        if not len(tones):
            return cls.none()
        sizes = _sizes(patches)
        strengths = _strengths(sizes, tones)
        if ratio < 1.5:
            [pixels] = scan(enlargement.pixels, patch_sampling(enlargement.shape))
            own, its_tones = _patches(enlargement.shape, UnitImage(pixels, enlargement.white), sigma, is_new)
            if len(its_tones):
                strengths = np.sqrt(np.maximum(0, strengths**2 - _strengths(_sizes(own), its_tones) ** 2))
        smooth = sizes <= 1.3 * np.quantile(sizes, 0.1)
        return cls(_pattern(patches[:, smooth]), np.minimum(strengths, _STRONGEST).astype(np.float32))


def patch_sampling(shape: tuple[int, ...]) -> Sampling:
    """The rows and columns of an image that its grain is measured in."""
    rows, columns = (np.unique(_starts(size)[:, None] + np.arange(min(size, _SIDE))) for size in shape)
    return single_taps(rows), single_taps(columns)


def _starts(size: int) -> np.ndarray:
    return np.linspace(0, max(0, size - _SIDE), np.clip(size // _PATCH, 1, _ACROSS)).astype(np.int64)


def _patches(
    shape: tuple[int, ...], picture: UnitImage, sigma: float, wanted: Callable[[np.ndarray], np.ndarray] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The fine detail of unclipped patches all over a picture, as (3, n, side, side), and their tones."""
    side = _SIDE
    if min(shape) < side:
        return np.empty(0), np.empty(0)
    corners = np.stack(np.meshgrid(*map(_starts, shape), indexing="ij")).reshape(2, -1)
    places = (np.searchsorted(taps.first, at) for taps, at in zip(patch_sampling(shape), corners, strict=True))
    squares = np.lib.stride_tricks.sliding_window_view(picture.pixels, (side, side), (0, 1))[*places]
    colours = squares.transpose(1, 0, 2, 3)[[0, 1, 2] if squares.shape[1] > 2 else [0, 0, 0]].astype(np.float32)
    colours /= picture.white
    tones = grey(colours).mean(axis=(1, 2))
    chosen = (tones > 0.01) & (np.abs(tones - 1) > 0.01)
    if wanted:
        chosen &= wanted((corners + side / 2) / np.reshape(shape, (2, 1)))
    # Side by side they blur quicker, and the rims hide where they meet.
    strip = np.ascontiguousarray(colours.transpose(0, 2, 1, 3))
    detail = strip - gaussian_blur(strip.reshape(3, side, -1), sigma, _RIM).reshape(strip.shape)
    return detail.transpose(0, 2, 1, 3)[:, chosen, _RIM:-_RIM, _RIM:-_RIM], tones[chosen]


def _sizes(patches: np.ndarray) -> np.ndarray:
    return np.sqrt(energy(patches).mean(axis=(1, 2)) / 3)


def _strengths(sizes: np.ndarray, tones: np.ndarray) -> np.ndarray:
    """The smoothest patches hold only grain. A tone whose patches all hold much more than those is textured."""

    def smoothest(sizes: np.ndarray) -> float:
        return float(np.median(sizes[sizes <= 1.3 * np.quantile(sizes, 0.1)]))

    overall, groups = smoothest(sizes), [sizes[np.abs(tones - tone) < 0.125] for tone in _TONES]
    found = np.array([smoothest(group) if len(group) >= 16 else overall for group in groups])
    return np.where(found < 2 * overall, found, overall)


def _pattern(patches: np.ndarray) -> np.ndarray:
    """Noise with the spectrum and the colours of these patches, and none of their shapes."""
    random, across = np.random.default_rng(0), PERIOD // _PATCH
    mosaic = patches[:, random.integers(patches.shape[1], size=(across, across))].transpose(0, 1, 3, 2, 4)
    turns = 2 * np.pi * random.random((PERIOD, PERIOD // 2 + 1), np.float32)
    pattern = np.fft.irfft2(np.fft.rfft2(mosaic.reshape(3, PERIOD, PERIOD)) * (np.cos(turns) + 1j * np.sin(turns)))
    return np.concatenate([pattern, pattern[..., :_OVERLAP]], axis=2) / (pattern.std() + np.float32(1e-12))
