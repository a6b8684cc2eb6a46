"""Where the outputs of `run` and `upsample` go. Runs their jobs, and reports on them."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import typer

from glup.cli.console import progress_bar, say, warn
from glup.errors import Concern, GlupError, InputError
from glup.files import formats
from glup.files.atomic import remove_drafts
from glup.files.video import CONTAINERS, is_video
from glup.jobs.batch import Outcome, on_threads, run_batch
from glup.jobs.cluster import on_cluster
from glup.jobs.job import Job


def output_or_default(output: str | None, inputs: Sequence[Path], cutout: bool) -> str:
    """A cut-out of one file may go without a name, and gets one in the current folder."""
    if output is not None:
        return output
    if not cutout or len(inputs) > 1 or not inputs[0].is_file():
        raise InputError("Missing option '--output' / '-o'; name the file or folder to write")
    return f"{inputs[0].stem}-cutout{'.mov' if is_video(inputs[0]) else '.png'}"


@dataclass(frozen=True)
class Outputs:
    path: Path
    is_folder: bool
    image_suffix: str | None
    video_suffix: str | None
    threads: int
    scheduler: str | None
    force: bool

    @classmethod
    def choose(
        cls, output: str, many: bool, format: str | None, threads: int, scheduler: str | None, force: bool
    ) -> Self:
        """The output is a folder if there are `many` inputs, if it is one already, or if it ends with a slash."""
        path = Path(output)
        suffix = format and "." + format.lstrip(".").lower()
        is_folder = many or path.is_dir() or output.endswith(("/", "\\"))
        if is_folder and not path.is_dir() and (path.exists() or formats.can_write(path.suffix) or is_video(path)):
            raise InputError(f"the outputs need a folder, but {path} names a file; give -o a folder")
        if suffix and not is_folder:
            raise InputError(f"--format is for folders; the extension of {path} sets its format")
        if suffix and not (formats.can_write(suffix) or suffix in CONTAINERS):
            raise InputError(f"--format can't be {format!r}; choose from {formats.CHOICES} {' '.join(CONTAINERS)}")
        images, videos = (None, suffix) if suffix in CONTAINERS else (suffix, None)
        return cls(path, is_folder, images, videos, threads, scheduler, force)

    def run_one(self, job: Job) -> None:
        if self.scheduler:
            ((_, outcome),) = on_cluster(self.scheduler, say)([job])
            if outcome.failure:
                raise GlupError(outcome.failure)
            warn(outcome.warnings)
        else:
            with progress_bar(job.source.name) as advance:
                warnings = job(advance)
            warn(warnings)
        remove_drafts([job.output])
        say(f"wrote {job.output}")

    def run_many(self, jobs: Sequence[Job], failures: Mapping[Path, str]) -> None:
        """`failures` are the inputs for which no job could be made."""
        dispatch = on_cluster(self.scheduler, say) if self.scheduler else on_threads(self.threads)
        said, concerns = set[str](), dict[Path, str]()
        with progress_bar(str(self.path)) as advance:

            def report(job: Job, outcome: Outcome, done: int, total: int) -> None:
                concerns.update((job.output, line) for line in outcome.warnings if isinstance(line, Concern))
                warn(line for line in outcome.warnings if line not in said and not isinstance(line, Concern))
                said.update(outcome.warnings)
                advance(done, total)
                if not sys.stderr.isatty():
                    say(f"[{done}/{total}] {f'failed on {job.source}' if outcome.failure else f'wrote {job.output}'}")

            advance(0, len(jobs))
            summary = run_batch([job.reviewed() for job in jobs], self.path, dispatch, report, self.force)
        failures = {**failures, **summary.failures}
        say(f"{summary.written} written, {summary.up_to_date} up to date, {len(failures)} failed")
        for output, concern in sorted(concerns.items()):
            say(f"look at {output}: its mask is {concern}")
        for source, failure in sorted(failures.items()):
            say(f"error: {failure}" if str(source) in failure else f"error: {source}: {failure}")
        if failures:
            raise typer.Exit(1)
