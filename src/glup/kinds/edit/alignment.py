"""Finds an edit's drift to a fraction of a pixel, by Gauss-Newton steps from coarse to fine."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from glup.backends.cpu.planes import gaussian_blur
from glup.backends.cpu.threads import together

from .pictures import UnitImage
from .planes import grey, pooled, ramp, source_of
from .search import Placement, has_edges, likeness, placements
from .warping import Mesh, centres, sampled

_NODES = 49
# Each axis has a constant, a slope and five cosines, and the drift is a sum of their products.
_TERMS = 7
_MOST_PIXELS = 400_000
_LEAST_SIDE = 24
# Likenesses: above the first no other placement is looked for, and below the second the edit shows another photo.
_CERTAIN, RELATED = 14.0, 8.0
# An edit that lies this close to its photo, in its own pixels, is not resampled.
_STILL = 0.12
# The detail from which new content counts as an edge; and the slope of a bend, all over such edges, that is as
# unlikely as one standard deviation.
_EDGE, _TILT = 0.01, 5e-4
# The shares of its edges, unexplained by the photo, between which an editor comes to count as redrawing them all.
_REDRAWN = 0.5, 0.65
_IN_PLACE = Placement((1, 1), (0, 0))


class _Level(NamedTuple):
    photo: np.ndarray
    edit: np.ndarray


class _Fit(NamedTuple):
    """The (2, terms, terms) coefficients of a drift, and what the images tell about each pair of them."""

    coefficients: np.ndarray
    information: np.ndarray


class Alignment:
    """To make one takes a quick look, which gives a first `likeness`. `finished` does the rest.

    `reshaped` is the edit's aspect ratio over the full photo's. Where the photo has too little to go by, the likeness
    is infinite. There, and where the two are not related, the edit is left where it is.
    """

    def __init__(self, photo: UnitImage, edit: UnitImage, reshaped: float) -> None:
        self._shape = min(photo.shape[0], edit.shape[0]), min(photo.shape[1], edit.shape[1])
        self.likeness, self._reshaped = np.inf, reshaped
        if min(self._shape) < _LEAST_SIDE:
            return
        self._levels = levels = _pyramid(photo, edit, self._shape)
        self._rough = [level for level in levels if level.edit.size < 40_000] or levels[:1]
        if has_edges(levels[: len(self._rough) + 1][-1].photo):
            self.likeness, self._fit = _tried(self._rough, _IN_PLACE)
            self._search(48, 3, 3 * _CERTAIN)

    def finished(self) -> tuple[float, Mesh]:
        """The likeness, and the map from the edit to the photo."""
        if self.likeness == np.inf:
            return self.likeness, Mesh.identity()
        self._search(112, 6, _CERTAIN)
        levels, score = self._levels[len(self._rough) - 1 :], self.likeness
        fit = _refined(self._fit.coefficients, levels, steps=3, bendiness=1)
        mesh = _mesh(fit.coefficients)
        if score < RELATED and any(likeness(_moved(photo, mesh), edit) >= RELATED for photo, edit in levels[1:]):
            score = RELATED
        return score, Mesh.identity() if score < RELATED or _distance(fit, self._shape) < _STILL else mesh

    def _search(self, side: int, count: int, enough: float) -> None:
        if self.likeness < enough:
            found = placements(*self._rough[-1], self._reshaped, side, count)
            for score, fit in together(*(partial(_tried, self._rough, placement) for placement in found)):
                if score > 1.05 * self.likeness:
                    self.likeness, self._fit = score, fit


def rough_match(photo: UnitImage, edit: UnitImage) -> tuple[float, Mesh]:
    """The likeness and the map, for small images that lie within a few percent of each other."""
    shape = min(photo.shape[0], edit.shape[0]), min(photo.shape[1], edit.shape[1])
    if min(shape) < _LEAST_SIDE:
        return 0, Mesh.identity()
    score, fit = _tried(_pyramid(photo, edit, shape), _IN_PLACE)
    return score, _mesh(fit.coefficients)


def _tried(levels: Sequence[_Level], placement: Placement) -> tuple[float, _Fit]:
    fit = _refined(_start(placement), levels, steps=4, bendiness=0.05)
    mesh = _mesh(fit.coefficients)
    return max(likeness(_moved(level.photo, mesh), level.edit) for level in levels), fit


def _pyramid(photo: UnitImage, edit: UnitImage, shape: tuple[int, int]) -> list[_Level]:
    """Both images in grey at one size, from a few thousand pixels up."""
    sides = np.multiply(shape, min(1, np.sqrt(_MOST_PIXELS / np.prod(shape))))
    halvings = int(max(0, min(np.log2(np.prod(sides) / 2500) / 2, np.log2(min(sides) / _LEAST_SIDE))))
    height, width = (int(side) >> halvings << halvings for side in sides)
    levels = [_Level(*(grey(picture.within((height, width)).whole()) for picture in (photo, edit)))]
    for _ in range(halvings):
        levels.insert(0, _Level(*(pooled(gaussian_blur(plane, 0.7), 2) for plane in levels[0])))
    return levels


def _terms(places: np.ndarray) -> np.ndarray:
    return np.stack([places**0, places - 0.5, *(np.cos(np.pi * k * places) for k in range(1, _TERMS - 1))], axis=1)


def _start(placement: Placement) -> np.ndarray:
    coefficients, stretch = np.zeros((2, _TERMS, _TERMS)), np.subtract(placement.scale, 1)
    coefficients[:, 0, 0] = placement.shift + stretch / 2
    coefficients[0, 1, 0], coefficients[1, 0, 1] = stretch
    return coefficients


def _mesh(coefficients: np.ndarray) -> Mesh:
    terms = _terms(np.linspace(0, 1, _NODES))
    return Mesh(Mesh.identity(_NODES).nodes + terms @ coefficients @ terms.T)


def _moved(plane: np.ndarray, mesh: Mesh) -> np.ndarray:
    ys, xs = (centres(range(size), size) for size in plane.shape)
    return sampled(source_of(plane[None]), mesh.places(ys, xs, plane.shape))[0]


def _spreads(bendiness: float) -> np.ndarray:
    """How large each coefficient is expected to be, in sides of the image."""
    waves = np.array([0, 1, *range(1, _TERMS - 1)]) ** 2
    spreads = np.stack([bendiness * 0.001 / (1 + (waves[:, None] + waves) / 6)] * 2)
    spreads[0, 0, 1] = spreads[1, 1, 0] = 0.004  # A turn or a shear.
    spreads[:, 0, 0] = spreads[0, 1, 0] = spreads[1, 0, 1] = 0.03
    return spreads.ravel()


def _refined(coefficients: np.ndarray, levels: Sequence[_Level], steps: int, bendiness: float) -> _Fit:
    stiffness = _spreads(bendiness) ** -2
    expected = np.where(_start(Placement((2, 2), (0, 0))) != 0, coefficients, 0)
    for level in levels:
        edit = _band(level.edit)
        for _ in range(steps):
            information, pull, rigidity = _equations(level.photo, edit, _mesh(coefficients), bendiness == 1)
            pull -= stiffness * (coefficients - expected).ravel() + rigidity @ coefficients.ravel()
            step = np.linalg.solve(information + rigidity + np.diag(stiffness), pull).reshape(coefficients.shape)
            coefficients = coefficients + step
            if _distance(_Fit(step, information), edit.shape) < 0.03:
                break
    return _Fit(coefficients, information)


def _band(plane: np.ndarray) -> np.ndarray:
    return gaussian_blur(plane, 0.8) - gaussian_blur(plane, 2.5)


def _equations(
    photo: np.ndarray, edit: np.ndarray, mesh: Mesh, bends: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The normal equations of one step, from squares of a few pixels; and their `_rigidity`.

    Each square has a gain of its own, which takes out the edit's change of light. It weighs by how well the photo
    explains it, so new content counts for nothing.
    """
    side = 4 if edit.size < 20_000 else 8
    moved = _band(_moved(photo, mesh))
    slopes = np.gradient(moved)
    pairs = [(moved, moved), (moved, edit), (edit, edit)]
    pairs += [(slope, other) for other in (edit, moved, *slopes) for slope in slopes]
    means = np.stack([pooled(first * second, side) for first, second in pairs])
    own, shared, other = gaussian_blur(means[:3], 0.7 if side == 4 else 0.4).astype(np.float64)
    gain, fit = shared / (own + 1e-7), shared**2 / (own * other + 1e-12)

    ys, xs = (centres(range(count), size / side) for count, size in zip(own.shape, edit.shape, strict=True))
    led = mesh.at(np.stack(np.meshgrid(ys, xs, indexing="ij")))
    inside = (np.abs(led - 0.5) < 0.5 - np.reshape(np.divide(side / 2, edit.shape), (2, 1, 1))).all(axis=0)
    # About one pixel in twelve is independent of its neighbours.
    weight = inside * side**2 / 12 * fit**2 / (other * (1.02 - fit) + 1e-7)

    down, across, sizes = _terms(ys), _terms(xs), np.reshape(edit.shape, (2, 1, 1))
    pulls = weight * gain * (means[3:5] - gain * means[5:7]) * sizes
    squares = weight * gain**2 * means[7:].reshape(2, 2, *own.shape) * sizes * sizes[:, None]
    by_row = np.einsum("ijyx,xbd->ijybd", squares, across[:, :, None] * across[:, None])
    information = np.einsum("ijybd,yac->iabjcd", by_row, down[:, :, None] * down[:, None])
    edges = other / (other + _EDGE**2)
    novelty = bends * edges * ramp(fit, 0.5, 0.2)
    # An editor that keeps most edges exactly shows its true bend. One that redraws them all makes up much of it.
    novelty *= ramp((edges * (1 - fit)).sum() / (edges.sum() + 1e-9), *_REDRAWN)
    return information.reshape(2 * _TERMS**2, -1), (down.T @ pulls @ across).ravel(), _rigidity(novelty, ys, xs)


def _rigidity(novelty: np.ndarray, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
    """A penalty on the bend's slopes wherever the edit has edges of its own, which a bend would tilt or bow."""
    if not novelty.any():
        return np.zeros((2 * _TERMS**2,) * 2)
    values = [_terms(places) for places in (ys, xs)]
    slopes = [(_terms(places + 1e-4) - own) / 1e-4 for places, own in zip((ys, xs), values, strict=True)]
    penalty = np.zeros((_TERMS,) * 4)
    for down, across in (slopes[0], values[1]), (values[0], slopes[1]):
        by_row = np.einsum("yx,xbd->ybd", novelty, across[:, :, None] * across[:, None])
        penalty += np.einsum("ybd,yac->abcd", by_row, down[:, :, None] * down[:, None])
    is_bend = (np.add.outer(range(_TERMS), range(_TERMS)) > 1).ravel()
    return np.kron(np.eye(2), penalty.reshape(_TERMS**2, -1) * np.outer(is_bend, is_bend)) / (novelty.size * _TILT**2)


def _distance(fit: _Fit, shape: tuple[int, ...]) -> float:
    """The root mean square of a drift in pixels, over the edges that show it."""
    coefficients = fit.coefficients.ravel()
    of_one_pixel = fit.information[0, 0] / shape[0] ** 2 + fit.information[_TERMS**2, _TERMS**2] / shape[1] ** 2
    return float(np.sqrt(max(0, coefficients @ fit.information @ coefficients) / (of_one_pixel + 1e-30)))
