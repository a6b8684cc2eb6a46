"""`run`: what `glup run` does to a file, for an image in memory."""

import os
import re
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glup.api.accelerate import check_operator
from glup.api.arrays import ImageLike, Packaging, as_guide, shape_of
from glup.api.cutout import Background, as_background, as_photo, lift, wrapped
from glup.api.kinds import as_target, fit_options
from glup.api.options import Kind
from glup.api.plan import Plan
from glup.api.repair import Region
from glup.api.work import Work, make_budget
from glup.errors import GlupError, InputError
from glup.operators.adapters.python_function import function_operator
from glup.operators.operator import Operator, Sides
from glup.operators.registry import load_operator


def run(
    operator: str | os.PathLike[str] | Callable[..., Any],
    photo: ImageLike,
    /,
    *,
    ratio: float | None = None,
    method: str = "refined",
    sampling: str | None = None,
    optimize: bool = True,
    seconds: float | None = None,
    repair: float = 0,
    kind: Kind | None = None,
    cutout: bool = False,
    background: Background | None = None,
    **settings: Any,
) -> ImageLike:
    """Runs a built-in, a model or a function on a small copy of a photo, and returns its result at full size.

    Parameters
    ----------
    operator : str, path or callable
        Anything that `glup run` takes, such as "smooth", "model.onnx" or "hf:OWNER/NAME", or a function of an image.
    photo : array or Pillow image
        (H, W) or (H, W, C), grey or RGB, with or without alpha.
    ratio, method, sampling, optimize
        As in `fit`. The default ratio and sampling are the operator's own.
    seconds, repair
        As in `accelerate`, except that nothing is remembered from one call to the next.
    kind : {"mask", "depth", "edit"}, optional
        What the result is, as in `upsample`.
    cutout : bool
        Takes the result for a matte, and returns the subject as `cutout` does.
    background : optional
        Lays that subject over this, as in `cutout`. For an operator that takes a clean plate by this name, such as
        "matte-plate", it is that side image instead.
    **settings
        The operator's parameters, and its side images as arrays or Pillow images of the photo's size.

    Examples
    --------
    >>> import glup, numpy as np
    >>> photo = np.zeros((480, 640, 3), np.uint8)
    >>> glup.run("detail", photo, amount=2).shape
    (480, 640, 3)
    """
    try:
        pixels, packaging = as_photo(photo)
        image = pixels[..., 0] if packaging.flat else pixels
        loaded, sides = _load(operator, settings, pixels.shape, cutout or kind == "mask" or background is not None)
        if len(shape_of(background)) > 1 and any("background" in (side.name, *side.aliases) for side in loaded.sides):
            sides["background"], background = _side(background, "background"), None
        behind, lifts = as_background(background), cutout or background is not None
        kind = kind or (None if repair else implied_kind(loaded, lifts, method))
        given = loaded.fitting(pixels.shape, ratio, sampling, kind, sized=seconds is None)
        options = fit_options(kind, given | {"method": method, "optimize": optimize})
        work = Work(options, kind, make_budget(seconds, options, kind, repair), repair, loaded.labels, soft=True)
        result, found = carry_out(loaded, image, sides, work)
        lifted = lift(pixels, as_matte(result, loaded), behind) if lifts else None
    except GlupError as error:
        error.args = (_in_python(str(error)),)
        raise
    for warning in found:
        warnings.warn(_in_python(warning), stacklevel=2)
    return _like_photo(result, packaging) if lifted is None else wrapped(lifted, packaging)


def carry_out(operator: Operator, image: np.ndarray, sides: Sides, work: Work) -> tuple[np.ndarray, list[str]]:
    """As `Operator.run`, by way of all that `Work` can do. It also returns any warnings."""
    if work.repair and operator.resizes:
        raise InputError(
            f"repair runs tiles at full size, but {operator.name} scales every image to its own size; leave repair out"
        )
    sides = operator.read_sides(image, sides)
    result, found = work(*as_guide(image), _Runs(operator, image, sides))
    return operator.finish(result, image, sides), found + operator.advise(result, image)


@dataclass(frozen=True)
class _Runs:
    operator: Operator
    image: np.ndarray
    sides: Sides

    def small(self, plan: Plan) -> np.ndarray:
        return self.operator.run_small(self.image, plan, self.sides)

    def part(self, region: Region) -> np.ndarray:
        return self.operator(
            self.image[region].copy(), 1, {name: side[region].copy() for name, side in self.sides.items()}
        )


def implied_kind(operator: Operator, lifts: bool, method: str) -> Kind | None:
    """A network's mask is redrawn for a cut-out, unless the user has chosen a method."""
    return "mask" if operator.network and lifts and method == "refined" and not operator.labels else None


def as_matte(result: np.ndarray, operator: Operator) -> np.ndarray:
    if result.ndim == 3 and result.shape[2] != 1:
        raise InputError(f"a cut-out needs a matte, but {operator.name} gave {result.shape[2]} channels")
    return result


def _load(
    operator: Any, settings: Mapping[str, Any], shape: tuple[int, ...], matte: bool
) -> tuple[Operator, dict[str, np.ndarray]]:
    """The operator with its parameters set, and its side images."""
    named = isinstance(operator, str | os.PathLike)
    # A function may take arrays that are no side images, such as a kernel.
    is_side = (lambda found: len(found) > 1) if named else (lambda found: found[:2] == shape[:2])
    sides = {name: _side(value, name) for name, value in settings.items() if is_side(shape_of(value))}
    values = {name: value for name, value in settings.items() if name not in sides}
    if named:
        return load_operator(os.fspath(operator), values, matte), sides
    check_operator(operator)
    loaded = function_operator(operator, getattr(operator, "__name__", "the operator"), None)
    # That checks the names. The values are Python's already, and need no reading.
    return replace(loaded.configured(dict.fromkeys(values, 0)), settings=values), sides


def _side(image: ImageLike, name: str) -> np.ndarray:
    pixels, packaging = as_target(image, "mask", name)
    return pixels[..., 0] if packaging.flat else pixels


def _like_photo(result: np.ndarray, photo: Packaging) -> ImageLike:
    """A Pillow image if the photo was one, and if Pillow has a mode for the result."""
    if photo.template is None:
        return result
    if result.dtype == np.uint8 and result.shape[2:] == (len(photo.template.getbands()),):
        return photo.wrap(result)
    try:
        return sys.modules["PIL.Image"].fromarray(result)
    except TypeError:
        return result


def _in_python(message: str) -> str:
    """Operators word their remedies for the command line."""
    return re.sub(r"--set (?=\w+=)", "", re.sub(r"--with (\w+)=FILE", r"\1=ARRAY", message))
