"""`run`: what `glup run` does to a file, for an image in memory."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from glup.engine.arrays import ImageLike, as_colours, as_photo, shape_of
from glup.engine.calls import check_operator
from glup.engine.cutouts import Background, as_background, lifted
from glup.engine.request import Request, TargetKeywords
from glup.engine.runner import Runner
from glup.errors import GlupError, warn
from glup.kinds.dtypes import in_dtype
from glup.operators.adapters.python_function import function_operator
from glup.operators.operator import Operator, Sides
from glup.operators.pixels import split_alpha
from glup.operators.registry import load_operator
from glup.operators.runs import carry_out, check_matte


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
    kind: str | None = None,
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
    kind : str, optional
        What the result is, as in `upsample`.
    cutout : bool
        Takes the result for a matte, and returns the subject as `cutout` does.
    background : optional
        Lays that subject over this, as in `cutout`. For an operator that takes a clean plate by this name, such as
        "matte-plate", it is that side image instead.
    **settings
        The operator's parameters, and its side images as arrays or Pillow images of the photo's size.
        Any other of `upsample`'s options for the result, such as `framing` or `edges`, or `cutout`'s `trim`, is glup's.

    Examples
    --------
    >>> import glup, numpy as np
    >>> photo = np.zeros((480, 640, 3), np.uint8)
    >>> glup.run("detail", photo, amount=2).shape
    (480, 640, 3)
    """
    try:
        pixels, packaging = as_photo(photo)
        matte = cutout or background is not None or Request.of(kind=kind).kind.is_opacity
        options = {name: settings.pop(name) for name in (*TargetKeywords.__annotations__, "trim") if name in settings}
        loaded, sides = _load(operator, settings, pixels.shape, matte)
        if claimed := {name: options.pop(name) for name in list(options) if loaded.takes(name)}:
            loaded, sides = _load(operator, settings | claimed, pixels.shape, matte)
        if len(shape_of(background)) > 1 and any("background" in (side.name, *side.aliases) for side in loaded.sides):
            sides["background"], background = _side(background, "background"), None
        options |= {"ratio": ratio, "method": method, "seconds": seconds, "repair": repair, "kind": kind}
        options |= {} if sampling is None else {"sampling": sampling}
        options |= {} if optimize is True else {"optimize": optimize}
        request = Request.of(**options, cutout=bool(cutout), background=as_background(background))
        request = loaded.completed(request, pixels.shape)
        request.check_device()
        result, notes = _result(loaded, request, pixels, packaging.flat, sides, sees_alpha=callable(operator))
        if request.lifts:
            check_matte(result, loaded)
            result = lifted(request, pixels, np.atleast_3d(result[:]))
    except GlupError as error:
        error.args = (_in_python(str(error)),)
        raise
    warn(map(_in_python, notes))
    return result[:] if packaging.template is None else packaging.like(np.atleast_3d(result[:]))


def _result(
    operator: Operator, request: Request, photo: np.ndarray, flat: bool, sides: Sides, sees_alpha: bool
) -> tuple[Any, list[str]]:
    """A picture keeps its photo's alpha, which only a function of the caller's own is shown, and may change."""
    colours, alpha = split_alpha(photo)
    guide, left_alone = photo if sees_alpha else colours, list[bool]()
    flat = flat or (guide.shape[2] == 1 and alpha is not None)

    def watched(image: np.ndarray, *arguments: Any, **keywords: Any) -> Any:
        target = operator.function(image, *arguments, **keywords)
        left_alone.append(
            shape_of(target) == image.shape and np.array_equal(np.asarray(target)[..., -1], image[..., -1])
        )
        return target

    own = replace(operator, function=watched) if sees_alpha and alpha is not None else operator
    sides = operator.read_sides(guide[..., 0] if flat else guide, sides)
    pixels, _, notes = carry_out(own, Runner(request.for_picture(photo.dtype)), guide, flat, sides)
    is_data = operator.matte or request.labels or request.kind.is_data or request.chosen("channel_axis")
    if alpha is None or is_data or request.lifts or (sees_alpha and not all(left_alone)):
        return pixels, notes
    colours, own_alpha = split_alpha(pixels[:])
    if colours.shape[2] not in (3, photo.shape[2] - 1) or colours.dtype.kind not in "uf":
        return pixels, notes
    alpha = in_dtype(alpha[..., None], colours.dtype)[:][..., 0]
    return np.dstack([colours, alpha if own_alpha is None or sees_alpha else np.minimum(alpha, own_alpha)]), notes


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
        loaded = load_operator(os.fspath(operator), values, matte)
        # An array of points is a setting, though it has two axes.
        own = {parameter.name for parameter in loaded.parameters} - {side.name for side in loaded.sides}
        return loaded.configured({name: sides.pop(name).tolist() for name in own & sides.keys()}), sides
    check_operator(operator)
    loaded = function_operator(operator, getattr(operator, "__name__", "the operator"), None)
    # That checks the names. The values are Python's already, and need no reading.
    return replace(loaded.configured(dict.fromkeys(values, 0)), settings=values), sides


def _side(image: ImageLike, name: str) -> np.ndarray:
    pixels, packaging = as_colours(image, name)
    return pixels[..., 0] if packaging.flat else pixels


def _in_python(message: str) -> str:
    """Operators word their remedies for the command line."""
    return re.sub(r"--set (?=\w+=)", "", re.sub(r"--with (\w+)=FILE", r"\1=ARRAY", message))
