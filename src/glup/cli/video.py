"""The video side of `glup run` and `glup upsample`: its options, its progress bar, and Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated

import typer

from glup.cli.console import new_bar, say, warn
from glup.errors import InputError
from glup.files.video.times import parse_time

if TYPE_CHECKING:
    from glup.jobs.options import VideoOptions
    from glup.jobs.video.job import ClipJob


def _time(text: str) -> Fraction:
    try:
        return parse_time(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


Codec = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Video: h264, hevc, vp9, av1, prores or ffv1. [default: to suit the output]"),
]
CodecOptions = Annotated[
    list[str] | None,
    typer.Option("--codec-option", metavar="NAME=VALUE", help="Video: an option of the encoder, such as preset=fast."),
]
Start = Annotated[
    Fraction | None, typer.Option(metavar="TIME", parser=_time, help="Video: begin here, such as 90 or 1:30.")
]
End = Annotated[Fraction | None, typer.Option(metavar="TIME", parser=_time, help="Video: stop here.")]
Over = Annotated[
    str | None, typer.Option(metavar="COLOUR|FILE", help="Video: lay the matted subject over a colour or a picture.")
]
Every = Annotated[
    str | None,
    typer.Option(metavar="N|auto", help="Video: only every Nth frame is a key frame; the rest follow their motion."),
]
IgnoreDamage = Annotated[bool, typer.Option("--ignore-damage", help="Video: carry on past damaged frames.")]
Steady = Annotated[
    bool | None,
    typer.Option(
        "--steady/--no-steady",
        show_default=False,
        help="Video: take out noise and a model's wavering. [default: for mattes, depth and smooth]",
    ),
]

# Where there is no terminal for a bar, a line tells of progress this often, in seconds.
LINE_INTERVAL = 10


def spacing(text: str | None) -> int | str | None:
    """Anything but a whole number stays text, for the request to take or refuse."""
    return int(text) if text and text.removeprefix("-").isdecimal() else text


def refuse(options: "VideoOptions", suffix: str | None, every: str | None) -> None:
    """For a run that has no video among its inputs."""
    given = vars(options) | {"every": every}
    flags = [f"--{name.replace('_', '-').removesuffix('s')}" for name, value in given.items() if value]
    if flags := flags + ([f"--format {suffix}"] if suffix else []):
        raise InputError(f"{flags[0]} is for video, and no input is one; leave it out")


def run_clip(job: "ClipJob") -> None:
    """Runs one clip in the foreground."""
    from glup.jobs.video.job import Stopped

    began, stop, signals = time.perf_counter(), threading.Event(), list[int]()
    try:
        with _stopping_on_signals(stop, signals), _progress(job.output.name) as advance:
            count = job.run(advance, lambda message: warn([message]), stop)
    except Stopped as stopped:
        say(str(stopped))
        raise typer.Exit(128 + signals[0]) from None
    seconds = time.perf_counter() - began
    say(f"wrote {job.output}: {count} frame{'s' * (count != 1)} in {seconds:.1f} s")


@contextmanager
def _stopping_on_signals(stop: threading.Event, received: list[int]) -> Iterator[None]:
    """The first signal asks the job to stop between frames, where its file can be finished. A second interrupts it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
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
    bar, said = new_bar(label, with_status=True), time.monotonic()
    (task,) = bar.task_ids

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
