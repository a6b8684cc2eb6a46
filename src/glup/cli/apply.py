"""glup apply"""

from pathlib import Path
from typing import Annotated

import typer

from glup.cli import options as given
from glup.cli.console import say, warn


def apply(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="The plan that glup fit wrote.")],
    edited: Annotated[Path, typer.Argument(metavar="EDITED", help="Its small image, after your edit.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The image to write.")],
    labels: given.Labels = False,
    quality: given.Quality = None,
) -> None:
    """Apply an edit of a plan's small image at full size."""
    from glup.jobs.plans import apply_file

    warn(apply_file(plan, edited, output, labels, quality))
    say(f"wrote {output}")
