"""`accelerate`: an operator that runs small, and answers at full size."""

from collections.abc import Callable, Mapping
from functools import partial, wraps
from inspect import signature
from typing import Any, Protocol, Unpack, overload

from glup.engine.arrays import as_guide
from glup.engine.calls import Call, check_operator, ratio_asker
from glup.engine.request import OperatorKeywords, Request
from glup.engine.runner import Runner
from glup.errors import InputTypeError, warn

Operator = Callable[..., Any]


class Accelerated(Protocol):
    ratio: float | None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any: ...


@overload
def accelerate(
    operator: Operator, *, seconds: float | None = None, repair: float = 0, **options: Unpack[OperatorKeywords]
) -> Accelerated: ...
@overload
def accelerate(
    *, seconds: float | None = None, repair: float = 0, **options: Unpack[OperatorKeywords]
) -> Callable[[Operator], Accelerated]: ...
def accelerate(
    operator: Operator | None = None,
    *,
    seconds: float | None = None,
    repair: float = 0,
    **options: Unpack[OperatorKeywords],
) -> Any:
    """Wraps an operator so that it runs on a small copy of its first argument, and answers at full size.

    Other arguments that are images of the same size are downsampled with it. A tuple, list or dict of
    results is upsampled item by item, and its items that are not images pass through.

    Parameters
    ----------
    operator : callable
        If it has a parameter `ratio` with no default, that is told how much the image was shrunk. With `seconds`
        or `repair`, so is one whose default is 1.
    seconds : float, optional
        In place of a ratio: use the lowest that fits into this time. The first call runs the operator several times,
        from a very small size up, to learn its cost.
    repair : float
        The most of the image's pixels, as a share, on which the operator runs again at full size, where the result
        is least certain.
    **options
        Those of `fit`, and `upsample`'s for the results, such as `kind`, `framing`, `holes` and `dtype`. With a kind
        the small copy holds the cells' means. With a kind or a framing, the results may have any size.

    Returns
    -------
    callable
        Its attribute `ratio` is the ratio of its last call, and None before the first.

    Examples
    --------
    >>> import glup, numpy as np
    >>> @glup.accelerate(ratio=8)
    ... def negative(image):
    ...     return 255 - image
    >>> negative(np.zeros((480, 640, 3), np.uint8)).shape
    (480, 640, 3)
    >>> negative.ratio
    8.0
    """
    runner = Runner(Request.of(options, OperatorKeywords, seconds=seconds, repair=repair))
    if operator is None:
        return partial(accelerate, seconds=seconds, repair=repair, **options)
    check_operator(operator)
    asks = ratio_asker(operator, varies=seconds is not None or repair > 0)

    @wraps(operator)
    def accelerated(*arguments: Any, **keywords: Any) -> Any:
        name = None if arguments else _first_parameter(operator, keywords)
        guide, packaging = as_guide(arguments[0] if name is None else keywords[name])
        function = operator if name is None else partial(_by_name, operator, name)
        others = {key: value for key, value in keywords.items() if key != name}
        result, notes = runner(guide, packaging, Call(function, arguments[1:], others, asks(len(arguments), keywords)))
        vars(accelerated)["ratio"] = runner.ratio
        warn(notes)
        return result

    vars(accelerated)["ratio"] = None
    return accelerated


def _by_name(operator: Operator, name: str, image: Any, /, **keywords: Any) -> Any:
    return operator(**{name: image}, **keywords)


def _first_parameter(operator: Callable[..., Any], keywords: Mapping[str, Any]) -> str:
    name = next(iter(signature(operator).parameters), None)
    if name is None or name not in keywords:
        raise InputTypeError("an accelerated operator needs an image; pass it as the first argument")
    return name
