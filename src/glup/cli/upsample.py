"""glup upsample"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glup.cli import options as given
from glup.cli import video
from glup.cli.request import request_of, takes_request
from glup.errors import InputError
from glup.files.video import clip_suffix, is_pipe, is_video

if TYPE_CHECKING:
    from glup.cli.outputs import Outputs
    from glup.jobs.upsample import UpsampleJob


@takes_request
def upsample(
    guide: Annotated[Path, typer.Argument(metavar="GUIDE", help="The full-size photo, a folder of them, or a clip.")],
    small: Annotated[
        Path, typer.Argument(metavar="SMALL", help="The small mask, depth map or edit, a folder of them, or a clip.")
    ],
    output: given.Output = None,
    *,
    chosen: dict[str, Any],
    region: given.Region = None,
    within: given.Within = None,
    extend: given.Extend = False,
    enlarged: given.Enlarged = None,
    changes: given.Changes = None,
    method: given.Method = "refined",
    small_guide: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The small photo that the other tool saw, or a folder of them.")
    ] = None,
    strips: given.Strips = None,
    quality: given.Quality = None,
    format: given.Format = None,
    force: given.Force = False,
    jobs: given.Jobs = 3,
    scheduler: given.Scheduler = None,
    max_gigapixels: given.MaxGigapixels = 4,
    codec: video.Codec = None,
    codec_options: video.CodecOptions = None,
    ignore_damage: video.IgnoreDamage = False,
    every: video.Every = None,
    steady: video.Steady = None,
) -> None:
    """Bring a small image that another tool made to full size.

    Folders are paired by name, whatever the extensions. A clip takes a small clip, a NumPy stack, or a folder of small
    frames. That may hold only key frames, named by their numbers.
    """
    from glup.cli.outputs import Outputs, output_or_default
    from glup.jobs.options import Options, VideoOptions
    from glup.jobs.upsample import UpsampleJob

    for path in (guide, small):
        if not is_pipe(path):
            path.stat()  # Says which is missing.
    if every == "auto":
        raise InputError("--every auto is for glup run; give the number of frames from one small result to the next")
    images = {"small_guide": small_guide, "enlarged": enlarged, "within": within}
    others = {role: path for role, path in images.items() if path}
    named = {role: str(path) for role, path in others.items()} | {"region": region, "extend": extend}
    request = request_of(
        chosen, framing="auto", method=method, changes=bool(changes), every=video.spacing(every), **named
    ).as_mask()
    options = Options(request, strips, quality, max_gigapixels * 1e9)
    encoder_options = given.assignments(codec_options, "--codec-option")
    video_options = VideoOptions(codec, encoder_options, ignore_damage=ignore_damage, steady=steady)
    outputs = Outputs.choose(
        output_or_default(output, [guide], request.cutout), guide.is_dir(), format, jobs, scheduler, force
    )

    if is_video(guide):
        from glup.jobs.video.small_frames import is_stack
        from glup.jobs.video.upsample import UpsampleClipJob

        if not (small.is_dir() or is_video(small) or is_stack(small)):
            raise InputError(f"{guide} is a clip but {small} is not; give a small clip, or a folder of small frames")
        if refused := request.chosen(*others, "changes", "extend") + ["scheduler"] * bool(scheduler):
            raise InputError(f"{request.spell(refused[0])} is for images, and {guide} is a clip; leave it out")
        name = guide.stem + (outputs.video_suffix or clip_suffix(guide, request.cutout))
        path = outputs.path / name if outputs.is_folder else outputs.path
        return video.run_clip(UpsampleClipJob(guide, path, {"target": small}, options, video_options))
    video.refuse(video_options, outputs.video_suffix, every)
    if guide.is_dir() != small.is_dir():
        raise InputError(f"only one of {guide} and {small} is a folder; give two files, or two folders")
    if guide.is_dir() and guide.samefile(small):
        raise InputError(
            f"{guide} is given twice, which would pair each file with itself; put the photos in a folder of their own"
        )
    job = UpsampleJob(guide, outputs.path, {"target": small} | others, options, changes)
    return _run_folders(job, outputs) if outputs.is_folder else outputs.run_one(job)


def _run_folders(pattern: "UpsampleJob", outputs: "Outputs") -> None:
    """The pattern's paths are the folders, or files that serve for every guide."""
    from dataclasses import replace

    from glup.jobs.listing import Partners, find_inputs, name_outputs, pair, same_kind_suffix

    guides = find_inputs([pattern.source], outputs.path)
    partners = {role: Partners(path, outputs.path) for role, path in pattern.partners.items()}
    paired, failures = pair(guides, partners)
    for stray in set(partners["target"].files) - {own["target"] for own in paired.values()}:
        failures[stray] = f"no guide in {pattern.source} goes with it alone"

    def suffix_for(source: Path) -> str:
        request = pattern.options.request
        if request.background or request.kind.is_photo:
            return same_kind_suffix(source)
        suffix = same_kind_suffix(paired[source]["target"])
        # JPEG would spoil a redrawn mask, and lose a cut-out's alpha.
        return ".png" if request.cutout or (request.kind.name and suffix.lower() in (".jpg", ".jpeg")) else suffix

    sources = {source: guides[source] for source in paired}
    names = name_outputs(sources, lambda source: outputs.image_suffix or suffix_for(source))
    changes, maps = pattern.changes, name_outputs(sources, lambda source: ".png")
    if changes and pattern.source.is_dir() and (changes.is_file() or changes.resolve() == outputs.path.resolve()):
        raise InputError("with folders, --changes names a folder of its own for the maps; give another")
    batch = [
        replace(
            pattern,
            source=source,
            output=outputs.path / names[source],
            partners=own,
            changes=changes / maps[source] if changes and pattern.source.is_dir() else changes,
        )
        for source, own in paired.items()
    ]
    return outputs.run_many(batch, failures)
