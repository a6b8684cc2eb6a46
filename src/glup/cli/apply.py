"""glup apply"""

from pathlib import Path
from typing import Annotated, Any

import typer

from glup.cli import options as given
from glup.cli.console import say, warn
from glup.cli.request import request_of, takes_request


@takes_request
def apply(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="The plan that glup fit wrote.")],
    edited: Annotated[Path, typer.Argument(metavar="EDITED", help="Its small image, after your edit.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The image to write.")],
    *,
    chosen: dict[str, Any],
    region: given.Region = None,
    within: given.Within = None,
    extend: given.Extend = False,
    enlarged: given.Enlarged = None,
    changes: given.Changes = None,
    quality: given.Quality = None,
) -> None:
    """Apply an edit of a plan's small image at full size."""
    from glup.jobs.options import Options
    from glup.jobs.plans import ApplyJob

    others = {role: path for role, path in (("enlarged", enlarged), ("within", within)) if path}
    named = {role: str(path) for role, path in others.items()}
    request = request_of(chosen, region=region, extend=extend, changes=bool(changes), **named).as_mask()
    partners = {"target": edited} | others
    warn(ApplyJob(plan, output, partners, Options(request, quality=quality), changes)())
    say(f"wrote {output}")
