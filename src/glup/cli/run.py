"""glup run"""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from glup.cli import options as given
from glup.cli import video
from glup.errors import FileError, MissingExtraError
from glup.files.video import is_pipe, is_video


def run(
    spec: given.OperatorSpec,
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT", help="Images, folders or videos.")],
    output: given.Output,
    ratio: given.Ratio = None,
    method: given.Method = "refined",
    sampling: given.Sampling = None,
    optimize: given.Optimize = None,
    settings: given.Settings = None,
    sides: given.Sides = None,
    cutout: Annotated[
        bool, typer.Option("--cutout", help="Write a matte's foreground, with the matte as alpha.")
    ] = False,
    device: given.Device = "cpu",
    strips: given.Strips = None,
    quality: given.Quality = None,
    format: given.Format = None,
    force: given.Force = False,
    jobs: given.Jobs = 3,
    scheduler: given.Scheduler = None,
    max_gigapixels: given.MaxGigapixels = 4,
    codec: video.Codec = None,
    codec_options: video.CodecOptions = None,
    start: video.Start = None,
    end: video.End = None,
    over: video.Over = None,
    ignore_damage: video.IgnoreDamage = False,
    steady: video.Steady = None,
) -> None:
    """Run an operator small, and write its result at full size."""
    from glup.cli.batch import Destination
    from glup.jobs.batch import Job
    from glup.jobs.clips import ClipJob
    from glup.jobs.listing import Partners, find_inputs, is_image, name_outputs, same_kind_suffix
    from glup.jobs.options import Options
    from glup.jobs.recipes import OperatorRecipe
    from glup.jobs.run import RunJob

    recipe = OperatorRecipe(spec, tuple(sorted(given.assignments(settings, "--set").items())))
    side_paths = {name: Path(path).expanduser() for name, path in given.assignments(sides, "--with").items()}
    options = Options(ratio, method, sampling, optimize is not False, device, strips, quality, max_gigapixels * 1e9)
    video_options = video.VideoOptions(codec, codec_options, start, end, over, ignore_damage, steady)
    fit_options = {"ratio": ratio, "method": method, "sampling": sampling, "optimize": optimize, "device": device}
    for_clips: dict[str, Any] = {
        "fit_options": {name: value for name, value in fit_options.items() if value not in (None, "cpu")},
        "cutout": cutout,
        "quality": quality,
        "options": video_options,
    }
    destination = Destination.choose(output, len(inputs) > 1 or inputs[0].is_dir(), format, jobs, scheduler, force)
    operator = recipe.load()
    sources = find_inputs(inputs, destination.path, lambda path: is_image(path) or (is_video(path) and path.is_file()))
    if not any(map(is_video, sources)):
        video_options.refuse()
        operator.match_sides(side_paths)

    def job_for(source: Path, path: Path, sides: dict[str, Path]) -> Job:
        if is_video(source):
            return ClipJob(recipe, source, path, sides, partial(video.clip_job, **for_clips))
        return RunJob(recipe, source, path, options, sides, cutout)

    def suffix_for(source: Path) -> str:
        if is_video(source):
            with suppress(MissingExtraError):  # Its job says so, without stopping the images.
                return video.clip_suffix(source, cutout)
            return source.suffix
        # JPEG would spoil a matte or class ids, and lose a cut-out's alpha.
        needs_png = cutout or operator.matte or operator.labels
        return destination.suffix or (".png" if needs_png else same_kind_suffix(source))

    if (len(inputs) == 1 and is_pipe(inputs[0])) or (is_video(inputs[0]) and not (destination.is_folder or scheduler)):
        if destination.is_folder:
            destination.path.mkdir(parents=True, exist_ok=True)
        return video.run_clip(operator, inputs[0], destination.path, sides=side_paths, **for_clips)
    if not destination.is_folder:
        return destination.run_one(job_for(inputs[0], destination.path, side_paths))

    names = name_outputs(sources, suffix_for)
    partners = {name: Partners(path, destination.path) for name, path in side_paths.items()}
    batch, failures = [], {}
    for source, place in sources.items():
        try:
            own_sides = {name: partner.of(place) for name, partner in partners.items()}
            batch.append(job_for(source, destination.path / names[source], own_sides))
        except FileError as error:
            failures[source] = str(error)
    return destination.run_many(batch, failures)
