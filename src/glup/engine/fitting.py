"""The options of a fit, which say how the small image is taken."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import TypedDict

import numpy as np

from glup.backends.grid import Grid
from glup.errors import InputError, InputTypeError
from glup.methods.baselines import BASELINES

from .checks import as_keyword, check_choice, check_number

METHODS = ("refined", "glu", "glu-exhaustive", "gnu", *BASELINES)
DEVICE_METHODS = ("refined", "glu", "gnu")
SAMPLINGS = ("point", "area")
WINDOWS = (3, 5, 7, 9)


class FitKeywords(TypedDict, total=False):
    """The options of `fit`, for the signatures of the calls that pass them on."""

    ratio: float | None
    size: tuple[int, int] | None
    max_pixels: int | None
    method: str
    sampling: str
    optimize: bool
    window: int
    threshold: float
    iterations: int


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The options of `fit`, which describes them."""

    ratio: float | None = None
    size: tuple[int, int] | None = None
    max_pixels: int | None = None
    method: str = "refined"
    sampling: str = "point"
    optimize: bool = True
    window: int = 3
    threshold: float = 30 / 255
    iterations: int = 3

    def __post_init__(self) -> None:
        self._check_sizing("ratio", "size", "max_pixels")
        if self.ratio is not None:
            check_number("ratio", self.ratio, Real, 1, "8 makes each side 8 times shorter")
        if self.max_pixels is not None:
            check_number("max_pixels", self.max_pixels, Real, 1, "it is the most pixels that the small image may have")
        if self.size is not None:
            if not isinstance(self.size, tuple | list | np.ndarray) or len(self.size) != 2:
                raise InputTypeError(f"size is {self.size!r}; give the small image's (height, width)")
            for side in self.size:
                check_number("a side of size", side, Integral, 1, "size is the small image's (height, width)")
        check_choice("method", self.method, METHODS)
        check_choice("sampling", self.sampling, SAMPLINGS)
        check_choice("optimize", self.optimize, (True, False))
        check_choice("window", self.window, WINDOWS)
        check_number("threshold", self.threshold, Real, 0, "it is a distance between colours in 0..1")
        check_number("iterations", self.iterations, Integral, 0, "3 is usually enough")

    def spell(self, name: str, *value: object) -> str:
        return as_keyword(name, *value)

    def _check_sizing(self, *names: str) -> None:
        given = [self.spell(name) for name in names if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each set the small image's size; give only one of them")

    def check_on_grid(self, where: str) -> None:
        """Refuses what only the CPU's arrays offer."""
        if self.method not in DEVICE_METHODS:
            raise InputError(
                f"method is {self.method!r}, but {where} has only 'refined', 'glu' and 'gnu'; choose one of those"
            )
        if self.moves_samples:
            raise InputError(f"optimize is on, but {where} keeps samples on their grid; turn it off")
        if self.window != 3:
            raise InputError(f"window is {self.window}, but {where} has only a window of 3; leave it out")

    @property
    def moves_samples(self) -> bool:
        return self.optimize and self.iterations > 0 and self.sampling == "point" and self.method not in BASELINES

    def grid(self, shape: tuple[int, ...]) -> Grid:
        if self.max_pixels is not None:
            return Grid.within(shape, int(self.max_pixels))
        if self.size is None:
            return Grid.covering(shape, 8 if self.ratio is None else float(self.ratio))
        height, width = map(int, self.size)
        if height > shape[0] or width > shape[1]:
            raise InputError(
                f"size is {(height, width)} but the guide's (height, width) is only {shape[:2]}; "
                "the small image can't be larger than the guide"
            )
        return Grid.between(shape, (height, width))


def ratio_between(shape: tuple[int, ...], small_shape: tuple[int, ...]) -> float:
    """The one ratio that an operator scales its lengths by, where the two axes' ratios differ."""
    return (shape[0] * shape[1] / (small_shape[0] * small_shape[1])) ** 0.5
