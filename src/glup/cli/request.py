"""The flags that say what a small result is. Each is written once, and `takes_request` gives it to a command."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from glup.engine.request import Request


def _numbers(text: str | None) -> str | float | tuple[float, ...] | None:
    """A number, or several between commas. Anything else stays text, for the request to take or refuse."""
    try:
        numbers = tuple(map(float, (text or "").split(",")))
    except ValueError:
        return text
    return numbers if len(numbers) > 1 else numbers[0]


def _flags(
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="KIND",
            help="What the small result is: mask, depth, edit, classes, flow, normals or features. "
            "Each has a method of its own.",
        ),
    ] = None,
    cutout: Annotated[
        bool, typer.Option("--cutout", help="Write the photo's subject, with the mask as alpha.")
    ] = False,
    background: Annotated[
        str | None,
        typer.Option(
            metavar="COLOUR|FILE|blur",
            help="Lay the subject over a colour, a picture or its own blurred background. blur:20 gives a strength.",
        ),
    ] = None,
    edges: Annotated[
        str,
        typer.Option(metavar="auto|hard|keep", help="Masks: hard for an opaque thing, keep for a mask that is right."),
    ] = "auto",
    logits: Annotated[bool, typer.Option("--logits", help="The mask holds logits, as SAM's does.")] = False,
    tidy: Annotated[bool, typer.Option("--tidy", help="Fill the mask's pinholes, and drop its scraps.")] = False,
    trim: Annotated[
        int | None, typer.Option(metavar="MARGIN", help="Crop a cut-out to its subject and this many pixels around it.")
    ] = None,
    framing: Annotated[
        str | None,
        typer.Option(
            metavar="HOW",
            help="How the small result lies on the photo: auto, stretch, letterbox, pad, crop, or a box "
            "LEFT,TOP,RIGHT,BOTTOM. [default: auto for upsample, else stretch]",
        ),
    ] = None,
    channel_axis: Annotated[
        int | None, typer.Option(metavar="N", help="The axis of a .npy file or an array that holds its channels.")
    ] = None,
    dtype: Annotated[
        str | None, typer.Option(metavar="TYPE", help="The result's type: uint8, uint16, float16, float32 or float64.")
    ] = None,
    holes: Annotated[str | None, typer.Option(metavar="VALUE|none", help="The value that means no reading.")] = None,
    labels: Annotated[
        bool, typer.Option("--labels", help="The small result holds class ids: never blend them.")
    ] = False,
    clip: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="Keep the result within this range.")] = None,
    device: Annotated[Literal["cpu", "cuda"], typer.Option(metavar="cpu|cuda", help="Where to upsample.")] = "cpu",
) -> dict[str, Any]:
    """Each flag has the name of its option in Python."""
    return locals() | {"framing": _numbers(framing), "clip": _numbers(clip), "holes": _numbers(holes)}


def takes_request(command: Callable[..., None]) -> Callable[..., None]:
    """Puts the flags in the place of the command's parameter `chosen`, which then gets their values."""
    own, shared = signature(command), signature(_flags).parameters

    @wraps(command)
    def with_flags(**values: Any) -> None:
        command(chosen=_flags(**{name: values.pop(name) for name in shared}), **values)

    groups = (shared.values() if each.name == "chosen" else [each] for each in own.parameters.values())
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for group in groups for each in group]
    with_flags.__dict__["__signature__"] = own.replace(parameters=parameters)
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def request_of(chosen: dict[str, Any], **more: Any) -> "Request":
    """From those values and a command's own flags. Those that are None were not given."""
    from glup.engine.request import Request
    from glup.jobs.cutouts import checked_background

    values = {name: value for name, value in [*more.items(), *chosen.items()] if value is not None}
    if boxes := [_numbers(text) for text in values.pop("region", ())]:
        values["region"] = boxes if len(boxes) > 1 else boxes[0]
    if "background" in values:
        values |= {"background": checked_background(values["background"]), "cutout": False}
    return Request.of(**values, flags=True)
