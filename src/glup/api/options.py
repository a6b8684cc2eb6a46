"""Checks the options that callers pass."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, TypedDict

import numpy as np

from glup.backends.grid import Grid
from glup.errors import InputError, InputTypeError
from glup.methods.baselines import BASELINES

METHODS = ("refined", "glu", "glu-exhaustive", "gnu", *BASELINES)
SAMPLINGS = ("point", "area")
WINDOWS = (3, 5, 7, 9)
DEVICES = ("cpu", "cuda")

Clip = tuple[float | None, float | None] | bool | None
Kind = Literal["mask", "depth", "edit"]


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
        given = [name for name in ("ratio", "size", "max_pixels") if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each set the small image's size; give only one of them")
        if self.ratio is not None:
            _check_number("ratio", self.ratio, Real, 1, "8 makes each side 8 times shorter")
        if self.max_pixels is not None:
            _check_number("max_pixels", self.max_pixels, Real, 1, "it is the most pixels that the small image may have")
        if self.size is not None:
            if not isinstance(self.size, tuple | list | np.ndarray) or len(self.size) != 2:
                raise InputTypeError(f"size is {self.size!r}; give the small image's (height, width)")
            for side in self.size:
                _check_number("a side of size", side, Integral, 1, "size is the small image's (height, width)")
        check_choice("method", self.method, METHODS)
        check_choice("sampling", self.sampling, SAMPLINGS)
        check_choice("optimize", self.optimize, (True, False))
        check_choice("window", self.window, WINDOWS)
        _check_number("threshold", self.threshold, Real, 0, "it is a distance between colours in 0..1")
        _check_number("iterations", self.iterations, Integral, 0, "3 is usually enough")

    @classmethod
    def named(cls, options: Mapping[str, Any]) -> "FitOptions":
        for name in options:
            if name not in cls.__dataclass_fields__:
                raise InputTypeError(f"there is no option {name!r}; choose from {', '.join(cls.__dataclass_fields__)}")
        return cls(**options)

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


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if not np.isscalar(value) or value not in choices:
        raise InputError(f"{name} is {value!r}; choose one of {', '.join(map(repr, choices))}")


def check_budget(name: str, value: Any, options: FitOptions) -> None:
    """For `seconds` or `fps`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(
            f"{name} is {value!r}, but must be a number above 0; the lowest ratio that keeps to it is used"
        )
    for other in "ratio", "size", "max_pixels":
        if getattr(options, other) is not None:
            raise InputError(f"{name} and {other} each set the small image's size; give only one of them")


def check_share(repair: Any) -> None:
    if isinstance(repair, bool) or not isinstance(repair, Real) or not 0 <= float(repair) <= 1:
        raise InputError(f"repair is {repair!r}, but must be from 0 to 1; 0.2 runs a fifth of the pixels at full size")


def result_bounds(clip: Clip, target: np.ndarray) -> tuple[float, float]:
    """The least and the greatest value that the result of a finite target may have."""
    if target.dtype.kind == "f":
        high: float = float(np.finfo(target.dtype if target.itemsize < 8 else np.float64).max)
        low = -high
    else:
        low, high = (0, 1) if target.dtype == bool else (np.iinfo(target.dtype).min, np.iinfo(target.dtype).max)
    if clip is None or clip is True:
        return (0, 1) if target.dtype.kind == "f" and target.min() >= 0 and target.max() <= 1 else (low, high)
    if clip is False:
        return low, high
    least, most = _clip_pair(clip)
    least, most = min(max(least, low), high), max(min(most, high), low)
    if target.dtype.kind == "f":
        return least, most
    if math.ceil(least) > math.floor(most):
        raise InputError(f"clip is {clip!r}, which holds no {target.dtype} value; give it in the target's own units")
    return math.ceil(least), math.floor(most)


def _clip_pair(clip: Any) -> tuple[float, float]:
    try:
        low, high = (np.asarray(bound).item() for bound in clip)
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        if isinstance(low, Real) and low <= high:
            return low, high  # type: ignore[return-value]
    except (TypeError, ValueError):
        pass
    raise InputError(f"clip is {clip!r}; give (low, high) with low no greater than high, or False")


def _check_number(name: str, value: Any, kind: type, least: int, hint: str) -> None:
    noun = "a whole number" if kind is Integral else "a number"
    message = f"{name} is {value!r}, but must be {noun} from {least} up; {hint}"
    if isinstance(value, bool) or not isinstance(value, kind):
        raise InputTypeError(message)
    if not least <= value < math.inf:  # type: ignore[operator]
        raise InputError(message)
