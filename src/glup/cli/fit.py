"""glup fit"""

from pathlib import Path
from typing import Annotated

import typer

from glup.cli import options as given
from glup.cli.console import say, warn
from glup.cli.request import request_of


def fit(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="The full-size photo.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="PLAN", help="The plan file to write.")],
    small: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write the small image.")] = None,
    ratio: given.Ratio = None,
    method: given.Method = "refined",
    sampling: given.Sampling = None,
    no_optimize: given.NoOptimize = False,
    max_gigapixels: given.MaxGigapixels = 4,
) -> None:
    """Write a photo's plan, and a small image to edit.

    Edit the small image in any program, then run glup apply.
    """
    from glup.jobs.options import Options
    from glup.jobs.plans import fit_file

    request = request_of({}, ratio=ratio, method=method, sampling=sampling, optimize=not no_optimize)
    options = Options(request, pixel_limit=max_gigapixels * 1e9)
    warn(fit_file(source, output, small, options))
    say(f"wrote {output} and {small}" if small else f"wrote {output}")
