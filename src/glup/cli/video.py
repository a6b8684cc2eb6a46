"""The video side of `glup run`: its options, its progress bar, and Ctrl-C."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glup.cli.console import say
from glup.cli.options import assignments
from glup.errors import InputError, require
from glup.files.video import STANDARD_INPUT

if TYPE_CHECKING:
    from glup.jobs.video import VideoJob
    from glup.operators import Operator

Codec = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Video: h264, hevc, vp9, av1, prores or ffv1. [default: to suit the output]"),
]
CodecOptions = Annotated[
    list[str] | None,
    typer.Option("--codec-option", metavar="NAME=VALUE", help="Video: an option of the encoder, such as preset=fast."),
]
Start = Annotated[str | None, typer.Option(metavar="TIME", help="Video: begin here, such as 90 or 1:30.")]
End = Annotated[str | None, typer.Option(metavar="TIME", help="Video: stop here.")]
Over = Annotated[
    str | None, typer.Option(metavar="COLOUR|FILE", help="Video: lay the matted subject over a colour or a picture.")
]
IgnoreDamage = Annotated[bool, typer.Option("--ignore-damage", help="Video: carry on past damaged frames.")]
Steady = Annotated[
    bool | None,
    typer.Option(
        "--steady/--no-steady",
        show_default=False,
        help="Video: average sensor noise out of still parts. [default: for mattes and smooth]",
    ),
]

# Where there is no terminal for a bar, a line tells of progress this often, in seconds.
LINE_INTERVAL = 10


@dataclass(frozen=True)
class VideoOptions:
    codec: str | None = None
    codec_options: Sequence[str] | None = None
    start: str | None = None
    end: str | None = None
    over: str | None = None
    ignore_damage: bool = False
    steady: bool | None = None

    def refuse(self) -> None:
        """For a run that has no video among its inputs."""
        for name, value in vars(self).items():
            if value:
                flag = f"--{name.replace('_', '-').removesuffix('s')}"
                raise InputError(f"{flag} is for video, and no input is one; leave it out")


def clip_job(
    operator: "Operator",
    source: Path,
    output: Path,
    *,
    sides: Mapping[str, Path],
    fit_options: Mapping[str, Any],
    cutout: bool,
    quality: int | None,
    options: VideoOptions,
) -> "VideoJob":
    require("av", "video", "video")
    from glup.files.video.codecs import Encoding
    from glup.files.video.times import parse_time
    from glup.files.video.writer import Destination
    from glup.jobs.video import VideoJob

    encoding = Encoding(options.codec, quality, assignments(options.codec_options, "--codec-option"))
    destination = Destination(output, encoding)
    start, end = (None if text is None else parse_time(text) for text in (options.start, options.end))
    return VideoJob(
        operator,
        source,
        destination,
        sides,
        fit_options,
        start,
        end,
        cutout,
        options.over,
        options.ignore_damage,
        options.steady,
    )


def clip_suffix(source: Path, cutout: bool) -> str:
    """A clip's suffix in a folder of outputs: its own, if glup writes that kind of file and it will do."""
    require("av", "video", "video")
    from glup.files.video.codecs import CONTAINERS

    suffix = source.suffix if source.suffix.lower() in CONTAINERS else ".mp4"
    return ".mov" if cutout and CONTAINERS[suffix.lower()] == "mp4" else suffix


def run_clip(operator: "Operator", source: Path, output: Path, **choices: Any) -> None:
    """Runs one clip in the foreground. `choices` are those of `clip_job`, and `output` may be a folder."""
    if output.is_dir():
        output /= ("clip" if source == STANDARD_INPUT else source.stem) + clip_suffix(source, choices["cutout"])
    job = clip_job(operator, source, output, **choices)
    from glup.jobs.video import Stopped

    began, stop, signals = time.perf_counter(), threading.Event(), list[int]()
    try:
        with _stopping_on_signals(stop, signals), _progress(output.name) as advance:
            count = job.run(advance, lambda message: say(f"warning: {message}"), stop)
    except Stopped as stopped:
        say(str(stopped))
        raise typer.Exit(128 + signals[0]) from None
    seconds = time.perf_counter() - began
    say(f"wrote {output}: {count} frame{'s' * (count != 1)} in {seconds:.1f} s")


@contextmanager
def _stopping_on_signals(stop: threading.Event, received: list[int]) -> Iterator[None]:
    """The first signal asks the job to stop between frames, where its file can be finished. A second interrupts it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # What is ignored stays so, as under nohup.
    earlier = {number: handler for number in numbers if (handler := signal.getsignal(number)) != signal.SIG_IGN}

    def ask_to_stop(number: int, frame: object) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)
        stop.set()

    for number in earlier:
        signal.signal(number, ask_to_stop)
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


@contextmanager
def _progress(label: str) -> Iterator[Callable[[int, int | None], None]]:
    """Yields `advance(done, total)`, where the total is a guess or unknown."""
    from rich import console, progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn("{task.fields[status]}"),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    )
    task, said = bar.add_task(label, total=None, status=""), time.monotonic()

    def advance(done: int, total: int | None) -> None:
        nonlocal said
        total = total and max(total, done)
        bar.update(task, completed=done, total=total)
        status = _status(done, total, bar.tasks[0].speed)
        bar.update(task, status=status)
        if bar.disable and time.monotonic() > said + LINE_INTERVAL:
            said = time.monotonic()
            say(f"{label}: {status}")

    with bar:
        yield advance


def _status(done: int, total: int | None, speed: float | None) -> str:
    parts = [f"{done}/{total} frames" if total else f"{done} frames"]
    if speed:
        parts.append(f"{speed:.1f} frames/s")
    if speed and total:
        parts.append("{}:{:02} left".format(*divmod(round((total - done) / speed), 60)))
    return ", ".join(parts)
