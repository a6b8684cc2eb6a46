"""One change of colour for a whole image."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .gains import IDENTITY, energy

_FITTED = 6000


@dataclass(frozen=True)
class Grade:
    """A colour plus a quadratic in its channels and their cubes. It is constant beyond black and white."""

    coefficients: np.ndarray

    @classmethod
    def between(
        cls, photo: np.ndarray, edit: np.ndarray, weight: np.ndarray, spread: float = 0.02, ridge: float = 1e-5
    ) -> Grade:
        """The grade that most of the weight agrees on to within `spread`, by reweighted least squares."""
        step = max(1, round(np.sqrt(weight.size / _FITTED)))
        photo, edit, weight = (planes[..., ::step, ::step].astype(np.float64) for planes in (photo, edit, weight))
        terms, change, prior = _terms(photo).reshape(-1, weight.size), (edit - photo).reshape(3, -1), weight.ravel()
        # Colours that the weight doesn't cover get a straight map, not a wild one.
        penalty = np.diag([1e-9] + [ridge] * 3 + [3 * ridge] * 9)
        weight = prior
        for slack in 4, 2, 1, 1:
            weighted = terms * (weight / (weight.sum() + 1e-9))
            normal, pull = (np.einsum("in,jn->ij", weighted, other) for other in (terms, change))
            coefficients = np.linalg.solve(normal + penalty, pull)
            weight = prior / (1 + energy(change - np.einsum("ic,in->cn", coefficients, terms)) / (slack * spread) ** 2)
        return cls(coefficients.astype(np.float32))

    def __call__(self, colours: np.ndarray) -> np.ndarray:
        return colours + self.change(colours)

    def change(self, colours: np.ndarray) -> np.ndarray:
        return np.einsum("ic,i...->c...", self.coefficients, _terms(colours))

    def inverse(self) -> Grade:
        """Of a slight grade."""
        cube = np.indices((7, 7, 7), np.float32).reshape(3, 7, -1) / 6
        return Grade.between(self(cube), cube, np.ones(cube.shape[1:]), ridge=1e-8)

    def gain(self, colours: np.ndarray) -> np.ndarray:
        """The grade's slopes at these colours."""
        steps = IDENTITY * np.float32(0.02)
        return np.stack([self(colours + step) - self(colours - step) for step in steps], axis=1) / np.float32(0.04)


def _terms(colours: np.ndarray) -> np.ndarray:
    centred = colours.clip(0, 1) - 0.5
    squares = centred * centred
    return np.concatenate(
        [np.ones_like(centred[:1]), centred, squares, centred * centred[[1, 2, 0]], squares * centred]
    )
