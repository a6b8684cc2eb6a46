"""The arguments that several commands share."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import typer

from glup.errors import InputError

# As in `glup.options`, which would import Numba and slow `--help`.
MethodName = Literal["refined", "glu", "glu-exhaustive", "gnu", "jbu", "bgu", "bgu-fast", "guided-filter", "bilinear"]
METHODS = get_args(MethodName)


def _check_ratio(value: float | None) -> float | None:
    if value is not None and not 1 <= value < math.inf:
        raise typer.BadParameter(f"{value:g} is not 1 or more; a ratio of 8 makes each side 8 times shorter")
    return value


def _check_time(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter(f"{value:g} is not a finite number above 0")
    return value


def _check_share(value: float) -> float:
    if not 0 <= value <= 1:
        raise typer.BadParameter(f"{value:g} is not from 0 to 1; 0.2 runs a fifth of the pixels at full size")
    return value


def _check_limit(value: float) -> float:
    if not value > 0:
        raise typer.BadParameter(f"{value:g} is not a number above 0")
    return value


OperatorSpec = Annotated[
    str,
    typer.Argument(
        metavar="OPERATOR",
        help="See glup operators: a built-in, file.py:function, module:function, model.onnx, hf:OWNER/NAME or "
        '"cmd:PROGRAM ...".',
    ),
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter of the operator.")
]
Sides = Annotated[
    list[str] | None,
    typer.Option("--with", metavar="NAME=FILE", help="Give the operator a side image, such as a trimap."),
]
Output = Annotated[
    str | None,
    typer.Option(
        "--output", "-o", metavar="PATH", help="The file to write, or a folder. [default: NAME-cutout for a cut-out]"
    ),
]
Kind = Annotated[
    Literal["mask", "depth", "edit"] | None,
    typer.Option(metavar="mask|depth|edit", help="What the small result is. Each has a method of its own."),
]
Background = Annotated[
    str | None,
    typer.Option(
        metavar="COLOUR|FILE|blur", help="Lay the subject over a colour, a picture or its own blurred background."
    ),
]
Ratio = Annotated[
    float | None,
    typer.Option(
        metavar="N", callback=_check_ratio, help="How many times shorter the small image's sides are. [default: 8]"
    ),
]
Seconds = Annotated[
    float | None,
    typer.Option(
        metavar="S", callback=_check_time, help="In place of --ratio: the lowest that takes this long an image."
    ),
]
Fps = Annotated[
    float | None,
    typer.Option(
        metavar="N", callback=_check_time, help="Video, in place of --ratio: the lowest that keeps this rate."
    ),
]
Repair = Annotated[
    float,
    typer.Option(
        metavar="SHARE",
        callback=_check_share,
        help="Run up to this share of the pixels again at full size, where the result is least certain.",
    ),
]
Method = Annotated[MethodName, typer.Option(metavar="M", help=f"One of {', '.join(METHODS)}.")]
Sampling = Annotated[
    Literal["point", "area"] | None, typer.Option(metavar="point|area", help="How the small image is taken.")
]
NoOptimize = Annotated[
    bool, typer.Option("--no-optimize", help="Leave point samples on the grid, and don't move them onto thin lines.")
]
Device = Annotated[Literal["cpu", "cuda"], typer.Option(metavar="cpu|cuda", help="Where to upsample.")]
Strips = Annotated[
    bool | None,
    typer.Option("--strips/--no-strips", show_default=False, help="Stream in strips. [default: above 64 megapixels]"),
]
Labels = Annotated[bool, typer.Option("--labels", help="The small image holds class ids: never blend its values.")]
Quality = Annotated[int | None, typer.Option(metavar="Q", min=1, max=100, help="The quality of a lossy output.")]
MaxGigapixels = Annotated[
    float, typer.Option(metavar="N", callback=_check_limit, help="Refuse an image that claims to be larger.")
]
Format = Annotated[
    str | None, typer.Option(metavar="EXTENSION", help="The format of a folder's outputs. [default: each input's own]")
]
Force = Annotated[bool, typer.Option("--force", help="Also redo a folder's outputs that are up to date.")]
Jobs = Annotated[
    int, typer.Option(metavar="N", min=1, max=256, help="How many of a folder's images are under way at once.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")]


def check_kind(kind: Any, implied_by: str | None, general: Mapping[str, Any], needs: Mapping[str, Any]) -> None:
    """`general` holds the flags that only the general method takes, and `needs` the kinds that other flags go with.

    In both, a flag that wasn't given has a false value.
    """
    for flag, kinds in needs.items():
        if kinds and kind not in kinds:
            named = f"--kind {kinds[-1]}"
            remedy = f"leave out one of it and {implied_by or f'--kind {kind}'}" if kind else f"give {named} too"
            raise InputError(f"{flag} goes with {named}{' or none' * (None in kinds)}; {remedy}")
    for flag, value in general.items():
        if kind and value:
            raise InputError(f"{implied_by or f'--kind {kind}'} has a method of its own, on the CPU; leave out {flag}")


def assignments(texts: Sequence[str] | None, flag: str) -> dict[str, str]:
    """The names and values of a repeated NAME=VALUE flag. Of two with one name, the later wins."""
    values = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not (name.strip() and (value if flag == "--with" else equals)):
            raise InputError(f"{flag} takes NAME={'FILE' if flag == '--with' else 'VALUE'}, not {text!r}")
        values[name.strip()] = value
    return values


def side_paths(texts: Sequence[str] | None) -> dict[str, Path]:
    """Those of --with. A shell leaves a ~ after the equals sign, and Path.expanduser raises for an unknown user."""
    return {name: Path(os.path.expanduser(path)) for name, path in assignments(texts, "--with").items()}  # noqa: PTH111
