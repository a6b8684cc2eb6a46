"""glup upsample"""

from pathlib import Path
from typing import Annotated

import typer

from glup.cli import options as given
from glup.errors import FileError, InputError


def upsample(
    guide: Annotated[Path, typer.Argument(metavar="GUIDE", help="The full-size photo, or a folder of them.")],
    small: Annotated[
        Path, typer.Argument(metavar="SMALL", help="The small mask, depth map or edit, or a folder of them.")
    ],
    output: given.Output,
    method: given.Method = "refined",
    labels: given.Labels = False,
    small_guide: Annotated[
        Path | None, typer.Option(help="The small photo that the other tool saw, or a folder of them.")
    ] = None,
    device: given.Device = "cpu",
    strips: given.Strips = None,
    quality: given.Quality = None,
    format: given.Format = None,
    force: given.Force = False,
    jobs: given.Jobs = 3,
    scheduler: given.Scheduler = None,
    max_gigapixels: given.MaxGigapixels = 4,
) -> None:
    """Bring a small image that another tool made to full size.

    Folders are paired by name, whatever the extensions.
    """
    from glup.cli.batch import Destination
    from glup.jobs.listing import Partners, find_inputs, name_outputs, same_kind_suffix
    from glup.jobs.options import Options
    from glup.jobs.upsample import UpsampleJob

    if guide.exists() and small.exists() and guide.is_dir() != small.is_dir():
        raise InputError(f"only one of {guide} and {small} is a folder; give two files, or two folders")
    for path in (guide, small):
        path.stat()
    options = Options(method=method, device=device, strips=strips, quality=quality, pixel_limit=max_gigapixels * 1e9)
    destination = Destination.choose(output, guide.is_dir(), format, jobs, scheduler, force)
    if not destination.is_folder:
        return destination.run_one(UpsampleJob(guide, small, destination.path, options, labels, small_guide))

    guides = find_inputs([guide], destination.path)
    targets = Partners(small, destination.path)
    small_guides = Partners(small_guide, destination.path) if small_guide else None
    partners, failures = {}, {}
    for source, name in guides.items():
        try:
            partners[source] = targets.of(name), small_guides.of(name) if small_guides else None
        except FileError as error:
            failures[source] = str(error)
    for stray in set(targets.files) - {target for target, _ in partners.values()}:
        failures[stray] = f"no guide in {guide} goes with it alone"
    names = name_outputs(
        {source: guides[source] for source in partners},
        lambda source: destination.suffix or same_kind_suffix(partners[source][0]),
    )
    batch = [
        UpsampleJob(source, target, destination.path / names[source], options, labels, seen)
        for source, (target, seen) in partners.items()
    ]
    return destination.run_many(batch, failures)
