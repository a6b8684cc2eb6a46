"""glup operators"""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from glup.operators import Operator, Parameter

_OUTSIDE = """Your own:
  file.py:function, module:function    takes an array, and returns one of the same height and width
  model.onnx                           runs on ONNX Runtime
  hf:OWNER/NAME[/FILE]                 an ONNX model from Hugging Face
  "cmd:PROGRAM ARGS {in} {out}"        any program that reads and writes an image file
`glup operators OPERATOR` lists the parameters of one of these."""


def operators(
    spec: Annotated[str | None, typer.Argument(metavar="[OPERATOR]", help="Describe only this one.")] = None,
) -> None:
    """List the operators, with their parameters and side images."""
    from glup.operators import built_ins, load_operator

    known = built_ins()
    chosen = [known.get(spec) or load_operator(spec, {})] if spec else known.values()
    paragraphs = ["\n".join(_describe(operator)) for operator in chosen]
    typer.echo("\n\n".join(paragraphs if spec else [*paragraphs, _OUTSIDE]))


def _describe(operator: "Operator") -> Iterator[str]:
    yield f"{operator.name}: {operator.summary.rstrip('.')} ({operator.sampling} sampling)"
    settable = {parameter.name for parameter in operator.parameters}
    for side in operator.sides:
        if side.name in settable:  # A function's argument may be either, and is listed once.
            continue
        aliases = "".join(f"; also named {alias}" for alias in side.aliases)
        yield _row(f"--with {side.name}=FILE", f"{side.help.rstrip('.')}{aliases}{' (required)' * side.required}")
    for parameter in operator.parameters:
        shown = isinstance(parameter.default, str | int | float) and not parameter.required
        default = parameter.default if shown else "..."
        yield _row(f"--set {parameter.name}={default}", parameter.help.rstrip(".") + _bounds(parameter))


def _bounds(parameter: "Parameter") -> str:
    if parameter.required:
        return " (required)"
    if parameter.choices:
        return f" ({', '.join(parameter.choices)})"
    return "" if parameter.low is None or parameter.high is None else f" ({parameter.low:g} to {parameter.high:g})"


def _row(flag: str, text: str) -> str:
    return textwrap.fill(text or "-", 100, initial_indent=f"  {flag:<26} ", subsequent_indent=" " * 29)
