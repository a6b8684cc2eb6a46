"""What every operator is: a function of an image, with its parameters and side images."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from glup.engine.arrays import as_image
from glup.engine.request import Request
from glup.errors import GlupError, InputError, OperatorError, describe
from glup.operators.adapters.resizing import resized
from glup.operators.parameters import Parameter, nearest

Sides = Mapping[str, np.ndarray]
Downsample = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class SideImage:
    """A further image of the photo's size, given by `--with NAME=FILE`.

    It comes as an array whose second or fourth channel, if that is its last, is alpha.
    `read(side, image)` turns what the user drew into the one form that the operator takes.
    `shrink(side, image, downsample)` makes the small copy of that form.
    By default the side image is taken as it comes, and sampled as the photo was.
    """

    name: str
    help: str
    required: bool = True
    aliases: tuple[str, ...] = ()
    read: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda side, image: side
    shrink: Callable[[np.ndarray, np.ndarray, Downsample], np.ndarray] = lambda side, image, sample: sample(side)


@dataclass(frozen=True)
class Operator:
    """An image operator with its settings. `runs.carry_out` does the whole job.

    `function(image, ratio, **settings, **sides)` returns an array of the image's height and width.
    """

    name: str
    summary: str
    function: Callable[..., Any]
    sampling: str = "point"
    parameters: tuple[Parameter, ...] = ()
    sides: tuple[SideImage, ...] = ()
    matte: bool = False
    """Whether the result is an opacity, which a cut-out takes."""
    labels: bool = False
    """Whether the result holds class ids, which must not be blended."""
    size: tuple[int, int] | None = None
    """The height and width that the operator works at, if it has only one: the best size for the small image."""
    short_side: int | None = None
    """In place of `size`, for one that works at any aspect."""
    network: bool = False
    """Whether its masks are a network's, whose edges a cut-out redraws."""
    stateful: bool = False
    """Whether it needs every frame of a clip."""
    coarse_mask: bool = False
    """Whether it gives a mask of a size of its own, whose edges are redrawn even without a cut-out."""
    advise: Callable[[np.ndarray, np.ndarray], list[str]] = lambda result, image: []
    """Warnings about settings that a result suggests. The two may be any same part of the result and the image."""
    restore: Callable[..., np.ndarray] | None = None
    """`restore(result, image, **sides)` puts back what is known exactly at full size. It works on any span of rows."""
    other_names: Callable[[str], Parameter] | None = None
    """Makes a parameter of any name, for a function that takes `**kwargs`. It then takes any side image too."""
    remembering: Callable[[], Callable[..., Any]] | None = None
    """Makes the `function` for one clip, for an operator that carries something from each frame to the next."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The checked values that differ from the defaults."""

    @property
    def resizes(self) -> bool:
        """Whether it scales whatever it is given to a size of its own."""
        return bool(self.size or self.short_side)

    def __call__(
        self, image: np.ndarray, ratio: float = 1, sides: Sides | None = None, any_size: bool = False
    ) -> np.ndarray:
        """The target for an image that was shrunk by `ratio`, with sides from `read_sides` or `shrink_sides`."""
        sides = sides or {}
        self.match_sides(sides)
        defaults = {parameter.name: parameter.default for parameter in self.parameters}
        arguments = {**defaults, **self.settings, **sides}
        try:
            result = self.function(image, ratio, **arguments)
        except (GlupError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            raise OperatorError(f"{self.name} failed with {one_line(error)}") from error
        if self.coarse_mask and not any_size:
            result = resized(result[..., None], image.shape)[..., 0]
        return self._checked(result, image, any_size)

    def for_clip(self) -> "Operator":
        """The operator for the frames of one clip, which it must be given in their order."""
        return replace(self, function=self.remembering()) if self.remembering else self

    def completed(self, request: Request, shape: tuple[int, ...]) -> Request:
        """The request, with whatever suits this operator on an image of this shape for all that the user left open."""
        request = replace(request, labels=True) if self.labels and request.kind.accepts("labels") else request
        if self.network:  # A cut-out redraws a network's mask, unless an option rules that out.
            request = request.as_mask(if_it_can=True, always=self.coarse_mask)
        drawn_on = any(side.required for side in self.sides)  # Its marks are shrunk to suit its own sampling.
        if drawn_on or request.kind.uses_samples:
            request = request.defaulting(sampling=self.sampling)
        size = with_short_side(shape, self.short_side) if self.short_side else self.size
        if size and not request.chosen("ratio", "size", "max_pixels", "seconds", "fps"):
            return replace(request, size=(min(size[0], shape[0]), min(size[1], shape[1])))
        return request

    def takes(self, name: str) -> bool:
        """Whether this is the name of one of its parameters or side images."""
        own = [parameter.name for parameter in self.parameters] + [side.name for side in self.sides]
        return name in own or self.other_names is not None

    def configured(self, settings: Mapping[str, Any]) -> "Operator":
        """This operator with some settings changed. They may be text or numbers."""
        known = {parameter.name: parameter for parameter in self.parameters}
        values = dict(self.settings)
        for given, value in settings.items():
            name = given if given in known else given.replace("-", "_")
            if name in known:
                values[name] = known[name].read(value)
            elif any(name in (side.name, *side.aliases) for side in self.sides):
                raise InputError(f"{name} is a side image of {self.name}; give it by --with {name}=FILE")
            elif self.other_names:
                values[name] = self.other_names(name).read(value)
            else:
                raise InputError(f"{self.name} has no parameter {given!r}; {nearest(given, known)}")
        return replace(self, settings=values)

    def match_sides(self, names: Iterable[str]) -> dict[str, SideImage]:
        """The side image that each name stands for. Refuses unknown names, and to run without all that is required."""
        known = {name: side for side in self.sides for name in (side.name, *side.aliases)}
        matched: dict[str, SideImage] = {}
        for name in names:
            if name not in known and any(name == parameter.name for parameter in self.parameters):
                raise InputError(f"{name} is a parameter of {self.name}; give it by --set {name}=...")
            if name not in known and not self.other_names:
                raise InputError(f"{self.name} has no side image {name!r}; {nearest(name, known)}")
            side = known.get(name) or SideImage(name, "")
            if side in matched.values():
                raise InputError(f"{self.name} takes only one of {' and '.join((side.name, *side.aliases))}")
            matched[name] = side
        for side in self.sides:
            if side.required and side not in matched.values():
                raise InputError(f"{self.name} needs --with {side.name}=FILE: {side.help}")
        for parameter in self.parameters:
            if parameter.required and parameter.name not in self.settings:
                raise InputError(f"{self.name} needs --set {parameter.name}=...: {parameter.help}")
        return matched

    def read_sides(self, image: np.ndarray, sides: Sides) -> dict[str, np.ndarray]:
        """The side images, checked against `image`, under their own names and in the form that the operator takes."""
        read = {}
        for name, side in self.match_sides(sides).items():
            if sides[name].shape[:2] != image.shape[:2]:
                raise InputError(
                    f"the side image {name!r} is {describe(sides[name].shape)} but the photo is "
                    f"{describe(image.shape)}; give one of the photo's size"
                )
            read[side.name] = side.read(sides[name], image)
        return read

    def shrink_sides(self, image: np.ndarray, sides: Sides, downsample: Downsample) -> dict[str, np.ndarray]:
        """Small copies of what `read_sides` gave. `image` and the sides may be the same span of whole cells' rows."""
        return {name: side.shrink(sides[name], image, downsample) for name, side in self.match_sides(sides).items()}

    def finish(self, result: np.ndarray, image: np.ndarray, sides: Sides) -> np.ndarray:
        """The last step for an upsampled result, which it may change in place. `sides` is what `read_sides` gave."""
        return self.restore(result, image, **sides) if self.restore else result

    def _checked(self, result: Any, image: np.ndarray, any_size: bool) -> np.ndarray:
        try:
            target, packaging = as_image(result, f"the result of {self.name}")
        except InputError as error:
            raise OperatorError(str(error)) from None
        if target.shape[:2] != image.shape[:2] and not any_size:
            raise OperatorError(
                f"{self.name} was given an image of shape {image.shape} and returned one of shape "
                f"{packaging.shape(target.shape)}; it must keep the height and width, with channels last"
            )
        return target[..., 0] if packaging.flat else target


def with_short_side(shape: tuple[int, ...], side: int) -> tuple[int, int]:
    scale = side / min(shape[:2])
    return round(shape[0] * scale), round(shape[1] * scale)


def one_line(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
