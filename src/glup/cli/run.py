"""glup run"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glup.cli import options as given
from glup.cli import video
from glup.cli.request import request_of, takes_request
from glup.errors import InputError, MissingExtraError
from glup.files.video import STANDARD_INPUT, clip_suffix, is_pipe, is_video

if TYPE_CHECKING:
    from glup.jobs.video.job import VideoJob


@takes_request
def run(
    spec: given.OperatorSpec,
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT", help="Images, folders or videos.")],
    output: given.Output = None,
    ratio: given.Ratio = None,
    seconds: given.Seconds = None,
    fps: given.Fps = None,
    repair: given.Repair = 0,
    method: given.Method = "refined",
    sampling: given.Sampling = None,
    no_optimize: given.NoOptimize = False,
    settings: given.Settings = None,
    sides: given.Sides = None,
    *,
    chosen: dict[str, Any],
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
    every: video.Every = None,
    steady: video.Steady = None,
) -> None:
    """Run an operator small, and write its result at full size."""
    from glup.cli.outputs import Outputs, output_or_default
    from glup.jobs.cutouts import checked_background
    from glup.jobs.job import Job
    from glup.jobs.listing import Partners, find_inputs, is_image, name_outputs, pair, same_kind_suffix
    from glup.jobs.options import Options, VideoOptions
    from glup.jobs.recipes import OperatorRecipe
    from glup.jobs.run import RunJob

    if over is not None:
        if chosen["background"] is not None:
            raise InputError("--over is another name for --background; give one of them")
        if chosen["cutout"]:
            raise InputError("--cutout keeps the matte as alpha and --over fills it in; give one of them")
        chosen["background"] = checked_background(over, "--over")
    sizing = {"ratio": ratio, "seconds": seconds, "fps": fps, "repair": repair, "sampling": sampling}
    request = request_of(
        chosen, method=method, every=video.spacing(every), optimize=False if no_optimize else None, **sizing
    )
    values = tuple(sorted(given.assignments(settings, "--set").items()))
    recipe = OperatorRecipe(spec, values, matte=request.lifts or request.kind.is_opacity)
    side_paths = given.side_paths(sides)
    options = Options(request, strips, quality, max_gigapixels * 1e9)
    encoder_options = given.assignments(codec_options, "--codec-option")
    video_options = VideoOptions(codec, encoder_options, start, end, ignore_damage, steady)
    output = output_or_default(output, inputs, request.cutout)
    outputs = Outputs.choose(output, len(inputs) > 1 or inputs[0].is_dir(), format, jobs, scheduler, force)
    operator = recipe.load()
    sources = find_inputs(inputs, outputs.path, lambda path: is_image(path) or (is_video(path) and path.is_file()))
    if not any(map(is_video, sources)):
        video.refuse(video_options, outputs.video_suffix, every)
        if fps or over:
            flag, remedy = ("--fps", "--seconds") if fps else ("--over", "--background")
            raise InputError(f"{flag} is for video, and no input is one; give {remedy}")
        operator.match_sides(side_paths)
    elif seconds or repair:
        remedy = "give --fps" if seconds else "its tiles would flicker, so leave it out"
        raise InputError(f"--{'seconds' if seconds else 'repair'} is for images, and an input is a clip; {remedy}")

    def image_job(source: Path, output: Path, sides: dict[str, Path]) -> Job:
        return RunJob(source, output, sides, options, recipe)

    def video_job(source: Path, output: Path, sides: dict[str, Path]) -> "VideoJob":
        from glup.jobs.video.job import VideoJob

        return VideoJob(source, output, sides, options, recipe, video_options)

    def suffix_for(source: Path) -> str:
        if is_video(source):
            return outputs.video_suffix or clip_suffix(source, request.cutout)
        # JPEG would spoil a matte or class ids, and lose a cut-out's alpha.
        is_data = operator.matte or operator.labels or request.labels or request.kind.is_data
        if request.kind.suffixes:
            return outputs.image_suffix or request.kind.suffixes[0]
        needs_png = request.cutout or (is_data and not request.lifts)
        return outputs.image_suffix or (".png" if needs_png else same_kind_suffix(source))

    first = inputs[0]
    if any(map(is_pipe, inputs)):  # It is never up to date, and can't be read on another machine.
        if len(inputs) > 1 or scheduler:
            raise InputError("a pipe can't join a batch or go to --scheduler; run it on its own")
        name = ("clip" if first == STANDARD_INPUT else first.stem) + suffix_for(first)
        return video.run_clip(video_job(first, outputs.path / name if outputs.is_folder else outputs.path, side_paths))
    if not outputs.is_folder:
        if not is_video(first):
            return outputs.run_one(image_job(first, outputs.path, side_paths))
        job = video_job(first, outputs.path, side_paths)
        return outputs.run_one(job) if scheduler else video.run_clip(job)

    names = name_outputs(sources, suffix_for)
    paired, failures = pair(sources, {name: Partners(path, outputs.path) for name, path in side_paths.items()})
    batch = []
    for source, own_sides in paired.items():
        job_for = video_job if is_video(source) else image_job
        try:
            batch.append(job_for(source, outputs.path / names[source], own_sides))
        except MissingExtraError as error:  # The clips fail, without stopping the images.
            failures[source] = str(error)
    return outputs.run_many(batch, failures)
