"""glup upsample"""

from pathlib import Path
from typing import Annotated

import typer

from glup.cli import options as given
from glup.errors import InputError


def upsample(
    guide: Annotated[Path, typer.Argument(metavar="GUIDE", help="The full-size photo, or a folder of them.")],
    small: Annotated[
        Path, typer.Argument(metavar="SMALL", help="The small mask, depth map or edit, or a folder of them.")
    ],
    output: given.Output,
    method: given.Method = "refined",
    labels: given.Labels = False,
    small_guide: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The small photo that the other tool saw, or a folder of them.")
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
    from glup.cli.outputs import Outputs
    from glup.jobs.listing import Partners, find_inputs, name_outputs, pair, same_kind_suffix
    from glup.jobs.options import Options
    from glup.jobs.upsample import UpsampleJob

    for path in (guide, small):
        path.stat()  # Says which is missing.
    if guide.is_dir() != small.is_dir():
        raise InputError(f"only one of {guide} and {small} is a folder; give two files, or two folders")
    paths = {"target": small} | ({"small_guide": small_guide} if small_guide else {})
    options = Options(method=method, device=device, strips=strips, quality=quality, pixel_limit=max_gigapixels * 1e9)
    outputs = Outputs.choose(output, guide.is_dir(), format, jobs, scheduler, force)
    if outputs.video_suffix:
        raise InputError(f"--format {format} is for video, and glup upsample writes images; name an image's format")
    if not outputs.is_folder:
        return outputs.run_one(UpsampleJob(guide, outputs.path, paths, options, labels))

    guides = find_inputs([guide], outputs.path)
    partners = {role: Partners(path, outputs.path) for role, path in paths.items()}
    paired, failures = pair(guides, partners)
    for stray in set(partners["target"].files) - {own["target"] for own in paired.values()}:
        failures[stray] = f"no guide in {guide} goes with it alone"
    names = name_outputs(
        {source: guides[source] for source in paired},
        lambda source: outputs.image_suffix or same_kind_suffix(paired[source]["target"]),
    )
    batch = [UpsampleJob(source, outputs.path / names[source], own, options, labels) for source, own in paired.items()]
    return outputs.run_many(batch, failures)
