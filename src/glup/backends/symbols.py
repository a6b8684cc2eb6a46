"""The operations that formulas ask of `xp`, on traced values.

The values lie in NumPy arrays of objects, whose arithmetic is the values' own. So a formula that is written for
whole tensors records straight-line code here. Each array ends in an axis of length 1, where a tensor has its places.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

Operation = Callable[..., Any]


def held(values: Iterable[Any]) -> np.ndarray:
    """Traced values or numbers, as a (value, 1) array."""
    return np.fromiter(values, object)[:, None]


def symmetric(lower: Mapping[tuple[int, int], np.ndarray], size: int) -> np.ndarray:
    return np.array([[lower[max(i, j), min(i, j)] for j in range(size)] for i in range(size)])


class Symbols:
    """It is made from a back end's operations on single values. `look_up` gives each row of a table at a place."""

    def __init__(
        self,
        minimum: Operation,
        maximum: Operation,
        step: Operation,
        sqrt: Operation,
        log2: Operation,
        look_up: Operation,
    ) -> None:
        self.minimum, self.maximum, self.step = (np.frompyfunc(each, 2, 1) for each in (minimum, maximum, step))
        self.sqrt, self.log2 = (np.frompyfunc(each, 1, 1) for each in (sqrt, log2))
        self._look_up = look_up

    stack = staticmethod(np.stack)

    def join(self, parts: Sequence[Any]) -> np.ndarray:
        return np.concatenate(parts)

    def column(self, numbers: Sequence[float], _: np.ndarray) -> np.ndarray:
        return held(numbers)

    def moments(self, terms: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weighted = terms * weights
        lower = {(i, j): (weighted[i] * terms[j]).sum(0) for i in range(len(terms)) for j in range(i + 1)}
        return weighted.sum(1), symmetric(lower, len(terms))

    def dense(self, weights: np.ndarray, bias: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        return sum((weights[:, k] * value for k, value in enumerate(inputs)), bias)

    def follow(self, curve: np.ndarray, place: np.ndarray) -> np.ndarray:
        place = self.minimum(self.maximum(place, 0.0), curve.shape[1] - 1.0)
        intercept, slope = held(self._look_up(curve[..., 0], place[0]))
        return intercept + slope * place
