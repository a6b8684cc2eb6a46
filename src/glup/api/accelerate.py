"""`accelerate`, and the rules for calling an operator on small copies of its arguments."""

from collections.abc import Callable, Mapping
from functools import partial, wraps
from inspect import signature
from typing import Any

import numpy as np

from glup.errors import InputError, InputTypeError, OperatorError, describe
from glup.methods.sampling import Sampled

from .arrays import Packaging, as_guide, as_image, is_pillow, shape_of
from .options import FitOptions
from .plan import Plan, fit_pairs, sample
from .planfile import Contents


def accelerate(operator: Callable[..., Any] | None = None, **fit_options: Any) -> Any:
    """Wraps an operator so that it runs on a small copy of its first argument, and answers at full size.

    Other arguments that are images of the same size are downsampled with it. A tuple, list or dict of
    results is upsampled item by item, and its items that are not images pass through. The options are `fit`'s.

    Examples
    --------
    >>> import glup, numpy as np
    >>> @glup.accelerate(ratio=8)
    ... def negative(image):
    ...     return 255 - image
    >>> negative(np.zeros((480, 640, 3), np.uint8)).shape
    (480, 640, 3)
    """
    options = FitOptions.named(fit_options)
    if operator is None:
        return partial(accelerate, **fit_options)
    check_operator(operator)

    @wraps(operator)
    def accelerated(*arguments: Any, **keywords: Any) -> Any:
        name = None if arguments else _first_parameter(operator, keywords)
        image = arguments[0] if name is None else keywords[name]
        guide, packaging = as_guide(image)
        plan = Plan(fit_pairs(guide, sample(guide, options), options), packaging)
        if name is None:
            result = run_small(operator, plan._sampled, packaging, arguments[1:], keywords)
        else:
            others = {key: value for key, value in keywords.items() if key != name}
            result = run_small(
                lambda small, **rest: operator(**{name: small}, **rest), plan._sampled, packaging, (), others
            )
        return map_images(plan.apply, result)

    return accelerated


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
    return _checked(result, sampled.grid.small_shape)


def map_images(function: Callable[[Any], Any], result: Any) -> Any:
    """An operator's result, with `function` applied to each image in it."""
    if isinstance(result, Mapping):
        return {key: map_images(function, item) for key, item in result.items()}
    if isinstance(result, tuple | list):
        items = [map_images(function, item) for item in result]
        return getattr(result, "_make", tuple if isinstance(result, tuple) else list)(items)
    return function(result) if len(shape_of(result)) >= 2 else result


def _checked(result: Any, small_shape: tuple[int, int]) -> Any:
    """A copy of the result, since an operator may write the next one into the same array."""
    images = []

    def check(image: Any) -> Any:
        try:
            pixels, _ = as_image(image, "the operator's result")
        except InputError as error:
            raise OperatorError(str(error)) from None
        if pixels.shape[:2] != small_shape:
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


def _first_parameter(operator: Callable[..., Any], keywords: Mapping[str, Any]) -> str:
    name = next(iter(signature(operator).parameters), None)
    if name is None or name not in keywords:
        raise InputTypeError("an accelerated operator needs an image; pass it as the first argument")
    return name
