"""`accelerate`, and the rules for calling an operator on small copies of its arguments."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial, wraps
from inspect import Parameter, signature
from typing import Any, Unpack, overload

import numpy as np

from glup.errors import InputError, InputTypeError, OperatorError, describe
from glup.methods.sampling import Sampled

from .arrays import Packaging, as_guide, as_image, is_pillow, shape_of
from .kinds import fit_options
from .options import FitKeywords, Kind
from .plan import Plan
from .planfile import Contents
from .repair import Region
from .work import Work, make_budget, map_images

Operator = Callable[..., Any]


@overload
def accelerate(
    operator: Operator,
    *,
    kind: Kind | None = None,
    seconds: float | None = None,
    repair: float = 0,
    **options: Unpack[FitKeywords],
) -> Operator: ...
@overload
def accelerate(
    *, kind: Kind | None = None, seconds: float | None = None, repair: float = 0, **options: Unpack[FitKeywords]
) -> Callable[[Operator], Operator]: ...
def accelerate(
    operator: Operator | None = None,
    *,
    kind: Kind | None = None,
    seconds: float | None = None,
    repair: float = 0,
    **options: Unpack[FitKeywords],
) -> Any:
    """Wraps an operator so that it runs on a small copy of its first argument, and answers at full size.

    Other arguments that are images of the same size are downsampled with it. A tuple, list or dict of
    results is upsampled item by item, and its items that are not images pass through.

    Parameters
    ----------
    operator : callable
        If it has a parameter `ratio` with no default, that is told how much the image was shrunk. With `seconds`
        or `repair`, so is one whose default is 1.
    kind : {"mask", "depth", "edit"}, optional
        As in `upsample`. The small copy then holds the cells' means, and the results may have any size.
    seconds : float, optional
        In place of a ratio: use the lowest that fits into this time. The first call runs the operator several times,
        from a very small size up, to learn its cost.
    repair : float
        The most of the image's pixels, as a share, on which the operator runs again at full size, where the result
        is least certain.
    **options
        As for `fit`.

    Examples
    --------
    >>> import glup, numpy as np
    >>> @glup.accelerate(ratio=8)
    ... def negative(image):
    ...     return 255 - image
    >>> negative(np.zeros((480, 640, 3), np.uint8)).shape
    (480, 640, 3)
    """
    fitting = fit_options(kind, options)
    work = Work(fitting, kind, make_budget(seconds, fitting, kind, repair), repair)
    if operator is None:
        return partial(accelerate, kind=kind, seconds=seconds, repair=repair, **options)
    check_operator(operator)
    asks = ratio_asker(operator, varies=seconds is not None or repair > 0)

    @wraps(operator)
    def accelerated(*arguments: Any, **keywords: Any) -> Any:
        name = None if arguments else _first_parameter(operator, keywords)
        guide, packaging = as_guide(arguments[0] if name is None else keywords[name])
        function = operator if name is None else partial(_by_name, operator, name)
        others = {key: value for key, value in keywords.items() if key != name}
        runs = Call(function, guide, packaging, arguments[1:], others, asks(len(arguments), keywords), bool(kind))
        result, found = work(guide, packaging, runs)
        for warning in found:
            warnings.warn(warning, stacklevel=2)
        return result

    return accelerated


@dataclass(frozen=True)
class Call:
    """A function with the image and the other arguments of one call."""

    operator: Operator
    guide: np.ndarray
    packaging: Packaging
    arguments: tuple[Any, ...]
    keywords: Mapping[str, Any]
    tells_ratio: bool
    any_size: bool

    def small(self, plan: Plan) -> Any:
        sampled = plan._sampled
        ratio = math.sqrt(math.prod(plan.shape) / math.prod(sampled.grid.small_shape))
        return run_small(self.operator, sampled, self.packaging, self.arguments, self._told(ratio), self.any_size)

    def part(self, region: Region) -> Any:
        def cropped(value: Any) -> Any:
            if shape_of(value)[:2] != self.guide.shape[:2]:
                return value
            pixels, packaging = as_image(value, "an argument of the operator")
            return packaging.wrap(pixels[region].copy())

        image, keywords = self.guide[region].copy(), {name: cropped(value) for name, value in self._told(1).items()}
        result = self.operator(self.packaging.wrap(image), *map(cropped, self.arguments), **keywords)
        return _checked(result, image.shape[:2])

    def _told(self, ratio: float) -> Mapping[str, Any]:
        return {**self.keywords, "ratio": ratio} if self.tells_ratio else self.keywords


def ratio_asker(operator: Operator, varies: bool) -> Callable[[int, Mapping[str, Any]], bool]:
    """From a call's count of positional arguments and its keywords to whether the operator is to be told the ratio.

    Where the ratio is fixed, a `ratio` that has a default is left alone, since callers rely on that default.
    """
    try:
        parameters = signature(operator).parameters
    except (TypeError, ValueError):  # Compiled functions may have no signature.
        return lambda count, keywords: False
    ratio = parameters.get("ratio")
    if ratio is None or ratio.kind not in (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY):
        return lambda count, keywords: False
    wanted = ratio.default is Parameter.empty or (varies and np.array_equal(ratio.default, 1))
    place = math.inf if ratio.kind == Parameter.KEYWORD_ONLY else list(parameters).index("ratio")
    return lambda count, keywords: wanted and count <= place and "ratio" not in keywords


def check_operator(operator: object) -> None:
    if not callable(operator):
        raise InputTypeError(
            f"the operator is of type {type(operator).__name__}; pass a function that takes an image, "
            "and give options by name, as in ratio=8"
        )


def run_small(
    operator: Callable[..., Any],
    sampled: Sampled,
    packaging: Packaging,
    arguments: tuple[Any, ...],
    keywords: Mapping[str, Any],
    any_size: bool = False,
) -> Any:
    """The operator's checked result for the small image. Its own errors keep their type."""
    sampler = Plan(Contents(sampled, None, None), packaging)

    def shrink(value: Any) -> Any:
        return sampler.downsample(value) if shape_of(value)[:2] == sampler.shape else value

    arguments, keywords = tuple(map(shrink, arguments)), {name: shrink(value) for name, value in keywords.items()}
    try:
        result = operator(sampler.small, *arguments, **keywords)
    except Exception as error:
        error.add_note(
            f"The operator raised this on a {describe(sampled.small.shape)} copy of the {describe(sampler.shape)} "
            "image. If it needs a larger one, lower the ratio or give size=."
        )
        raise
    return _checked(result, None if any_size else sampled.grid.small_shape)


def _checked(result: Any, small_shape: tuple[int, ...] | None) -> Any:
    """A copy of the result, since an operator may write the next one into the same array."""
    images = []

    def check(image: Any) -> Any:
        try:
            pixels, _ = as_image(image, "the operator's result")
        except InputError as error:
            raise OperatorError(str(error)) from None
        if small_shape and pixels.shape[:2] != small_shape:
            raise OperatorError(
                f"the operator returned shape {shape_of(image)} for an image of shape {small_shape}; return an "
                "image of the same size, channels last, or call glup.upsample(guide, target) for another size"
            )
        images.append(image)
        return image.copy() if is_pillow(image) else np.asanyarray(image).copy()

    copy = map_images(check, result)
    if not images:
        found = "None" if result is None else f"a {type(result).__name__} that holds no image"
        raise OperatorError(f"the operator returned {found}; return an image, or a tuple or dict of images")
    return copy


def _by_name(operator: Operator, name: str, image: Any, /, **keywords: Any) -> Any:
    return operator(**{name: image}, **keywords)


def _first_parameter(operator: Callable[..., Any], keywords: Mapping[str, Any]) -> str:
    name = next(iter(signature(operator).parameters), None)
    if name is None or name not in keywords:
        raise InputTypeError("an accelerated operator needs an image; pass it as the first argument")
    return name
