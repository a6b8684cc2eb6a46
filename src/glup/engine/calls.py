"""The rules for calling a user's function on small copies of its arguments."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import Parameter, signature
from typing import Any

import numpy as np

from glup.errors import InputError, InputTypeError, OperatorError, describe

from .arrays import Packaging, as_image, is_pillow, map_images, shape_of
from .repair import Region
from .sampler import Sampler


@dataclass(frozen=True)
class Call:
    """A function with the other arguments of one call. It is one of the runner's `Runs`."""

    operator: Callable[..., Any]
    arguments: tuple[Any, ...]
    keywords: Mapping[str, Any]
    tells_ratio: bool

    def small(self, sampler: Sampler, any_size: bool) -> Any:
        """The operator's own errors keep their type."""

        def shrink(value: Any) -> Any:
            return sampler.downsample(value) if shape_of(value)[:2] == sampler.shape else value

        size, arguments = sampler.sampled.grid.small_shape, tuple(map(shrink, self.arguments))
        keywords = {name: shrink(value) for name, value in self._told(sampler.ratio).items()}
        try:
            result = self.operator(sampler.small, *arguments, **keywords)
        except Exception as error:
            error.add_note(
                f"The operator raised this on a {describe(size)} copy of the {describe(sampler.shape)} image. "
                "If it needs a larger one, lower the ratio or give size=."
            )
            raise
        return _checked(result, None if any_size else size)

    def part(self, guide: np.ndarray, packaging: Packaging, region: Region) -> Any:
        def cropped(value: Any) -> Any:
            if shape_of(value)[:2] != guide.shape[:2]:
                return value
            pixels, packaging = as_image(value, "an argument of the operator")
            return packaging.wrap(pixels[region].copy())

        image, keywords = guide[region].copy(), {name: cropped(value) for name, value in self._told(1).items()}
        result = self.operator(packaging.wrap(image), *map(cropped, self.arguments), **keywords)
        return _checked(result, image.shape[:2])

    def _told(self, ratio: float) -> Mapping[str, Any]:
        return {**self.keywords, "ratio": ratio} if self.tells_ratio else self.keywords


def ratio_asker(operator: Callable[..., Any], varies: bool) -> Callable[[int, Mapping[str, Any]], bool]:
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
