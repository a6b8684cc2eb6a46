"""glup compare"""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from glup.cli import options as given
from glup.cli.console import progress_bar, say, warn
from glup.errors import InputError, require

if TYPE_CHECKING:
    from glup.jobs.compare.figures import Comparison

RATIOS = ("4", "8", "16")


def compare(
    spec: given.OperatorSpec,
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT", help="Images, or folders of them.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="REPORT.html", help="The page to write.")
    ] = None,
    ratios: Annotated[
        list[str] | None,
        typer.Option("--ratio", metavar="N,...", help=f"The ratios to try. [default: {','.join(RATIOS)}]"),
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", metavar="M,...", help=f"The methods to try. [default: {', '.join(given.METHODS)}]"),
    ] = None,
    repair: given.Repair = 0.2,
    sampling: given.Sampling = None,
    settings: given.Settings = None,
    sides: given.Sides = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON, in place of the table.")] = False,
    max_gigapixels: given.MaxGigapixels = 0.1,
) -> None:
    """Measure what each method and ratio costs an operator in quality, and gains it in time."""
    chosen_ratios = sorted({_read_ratio(text) for text in _items(ratios or RATIOS)})
    chosen_methods = [_read_method(text) for text in _items(methods or given.METHODS)]
    side_paths, pixel_limit = given.side_paths(sides), max_gigapixels * 1e9
    _check_paths(inputs, output, list(side_paths.values()))
    require("jinja2", "compare", "glup compare")

    from glup.jobs.compare.job import CompareJob
    from glup.jobs.compare.recommendation import recommend
    from glup.operators import load_operator

    # What an operator prints must not get among the figures.
    with redirect_stdout(sys.stderr), progress_bar("comparing") as advance:
        operator = load_operator(spec, given.assignments(settings, "--set"))
        operator.match_sides(side_paths)
        command = ["glup", "run", spec, *map(str, inputs), "-o", _output_for(inputs, operator.matte or operator.labels)]
        for flag, values in {"--set": settings, "--with": sides, "--sampling": sampling and [sampling]}.items():
            command += [word for value in values or () for word in (flag, value)]
        job = CompareJob(
            operator, inputs, side_paths, output, chosen_methods, chosen_ratios, sampling, pixel_limit, repair, command
        )
        comparison, failures = job(advance)

    advice = recommend(comparison)
    figures = comparison.as_json() | {"recommended": advice.command}
    typer.echo(json.dumps(figures, indent=2) if as_json else _table(comparison))
    warn(f"{each.name}: {finding.message}" for each in comparison.inputs for finding in each.findings)
    for failure in failures:
        say(f"error: {failure}")
    if not as_json:
        typer.echo(f"recommended, {advice.reason}:\n{advice.command_line}")
    if failures:
        raise typer.Exit(1)


def _items(texts: Sequence[str]) -> list[str]:
    """A flag's values, whether it was repeated or they were joined by commas. Each counts once."""
    return list(dict.fromkeys(item.strip() for text in texts for item in text.strip(" ,").split(",")))


def _read_ratio(text: str) -> float:
    try:
        ratio = float(text)
    except ValueError:
        ratio = math.nan
    if not 1 <= ratio < math.inf:
        raise InputError(f"--ratio takes numbers from 1 up, as in --ratio 4,8,16, not {text!r}")
    return ratio


def _read_method(text: str) -> str:
    if text not in given.METHODS:
        raise InputError(f"there is no method {text!r}; choose from {', '.join(given.METHODS)}")
    return text


def _check_paths(inputs: Sequence[Path], output: Path | None, sides: Sequence[Path]) -> None:
    from glup.files.atomic import check_writable
    from glup.files.video import is_video

    for path in inputs:
        if is_video(path):
            raise InputError(f"{path} is a video, and glup compare takes images; save a frame of it as one")
        if (path.name.isdecimal() or path.name in given.METHODS) and not path.exists():
            raise InputError(f"there is no file {path}; join ratios or methods by commas, as in --ratio 4,8,16")
        if path.suffix == ".json":
            raise InputError(f"{path} is not an image; --json prints the figures, so save them with --json > {path}")
    if output:
        if output.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"the report is a web page, and {output} is not a name for one; end it with .html")
        check_writable(output, [*inputs, *sides])


def _output_for(inputs: Sequence[Path], lossless: bool) -> str:
    from glup.jobs.listing import same_kind_suffix

    if len(inputs) > 1 or inputs[0].is_dir():
        return "glup-results/"
    return f"{inputs[0].stem}-glup{'.png' if lossless else same_kind_suffix(inputs[0])}"


def _table(comparison: Comparison) -> str:
    from glup.jobs.compare.figures import duration_text

    row = "{:>5}  {:<14}  {:>7}  {:>6}  {:>8}  {:>8}".format
    means = comparison.means
    lines = [
        row("ratio", "method", "PSNR", "SSIM", "time", "speed-up"),
        row(1, "full size", "", "", duration_text(means[0].full_seconds), "1.0×"),
    ]
    for trial in means:
        figures = f"{trial.psnr:.2f}", f"{trial.ssim:.4f}", duration_text(trial.seconds), f"{trial.speedup:.1f}×"
        lines.append(row(f"{trial.ratio:g}", trial.method, *figures) + "  drops tiles" * trial.drops_tiles)
    if len(comparison.inputs) > 1:
        lines.append(f"the mean of {len(comparison.inputs)} images")
    return "\n".join(lines)
