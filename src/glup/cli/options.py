"""The arguments that several commands share."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, get_args

import typer

from glup.errors import InputError

# As in the engine, whose import would slow `--help`.
MethodName = Literal["refined", "glu", "glu-exhaustive", "gnu", "jbu", "bgu", "bgu-fast", "guided-filter", "bilinear"]
METHODS = get_args(MethodName)


def _check_ratio(value: float | None) -> float | None:
    if value is not None and not 1 <= value < math.inf:
        raise typer.BadParameter(f"{value:g} is not 1 or more; a ratio of 8 makes each side 8 times shorter")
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
Enlarged = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Edits: take new content from this enlargement of the edit.")
]
Region = Annotated[
    list[str] | None,
    typer.Option(
        metavar="LEFT,TOP,RIGHT,BOTTOM",
        help="The box of the photo that the small image covers. Repeat it for each mask of a stack.",
    ),
]
Within = Annotated[Path | None, typer.Option(metavar="FILE", help="Edits: change only what is white in this mask.")]
Extend = Annotated[bool, typer.Option("--extend", help="Edits: keep what was outpainted, on a larger canvas.")]
Changes = Annotated[Path | None, typer.Option(metavar="FILE", help="Edits: also write the map of what counted as new.")]
Ratio = Annotated[
    float | None,
    typer.Option(
        metavar="N", callback=_check_ratio, help="How many times shorter the small image's sides are. [default: 8]"
    ),
]
Seconds = Annotated[
    float | None,
    typer.Option(metavar="S", help="In place of --ratio: the lowest that takes this long an image."),
]
Fps = Annotated[
    float | None,
    typer.Option(metavar="N", help="Video, in place of --ratio: the lowest that keeps this rate."),
]
Repair = Annotated[
    float,
    typer.Option(
        metavar="SHARE",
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
Strips = Annotated[
    bool | None,
    typer.Option("--strips/--no-strips", show_default=False, help="Stream in strips. [default: above 64 megapixels]"),
]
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
