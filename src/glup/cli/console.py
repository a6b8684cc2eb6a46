"""Messages and progress. They all go to standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING
from weakref import WeakSet

from glup.errors import Note

if TYPE_CHECKING:
    from rich.progress import Progress

    from glup.jobs.job import Advance

_bars: "WeakSet[Progress]" = WeakSet()


def say(message: str) -> None:
    sys.stderr.write(_printable(message) + "\n")
    sys.stderr.flush()


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"{'note' if isinstance(warning, Note) else 'warning'}: {warning}")


@contextmanager
def progress_bar(label: str) -> Iterator["Advance"]:
    """A terminal shows a bar from the first advance on, so a short job doesn't wait for Rich to be imported."""
    bar = None

    def advance(done: float, total: float) -> None:
        nonlocal bar
        if sys.stderr.isatty():
            bar = bar or shown.enter_context(new_bar(label))
            bar.update(bar.task_ids[0], completed=done, total=total)

    with ExitStack() as shown:
        yield advance


@contextmanager
def compile_progress() -> Iterator[None]:
    """Explains the wait once. A terminal also counts the kernels, below the job's own bar if that is showing."""
    from glup.backends.cpu.notices import on_compile, on_each_compile

    count = 0

    def watch(starts: bool) -> None:
        nonlocal count
        shown.close()
        if starts and sys.stderr.isatty():
            count += 1
            label = f"compiling kernel {count}"
            if bar := next((bar for bar in _bars if bar.live.is_started), None):
                shown.callback(bar.remove_task, bar.add_task(label, total=None, status=""))
            else:
                shown.enter_context(new_bar(label))

    explained = on_compile(lambda: say("compiling kernels for this CPU; later runs skip this"))
    with ExitStack() as shown, explained, on_each_compile(watch):
        yield


def new_bar(label: str, with_status: bool = False) -> "Progress":
    """A bar of one task, followed by its share done and time left, or else by its field `status`."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        *([TextColumn("{task.fields[status]}")] if with_status else [TaskProgressColumn(), TimeRemainingColumn()]),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    )
    bar.add_task(_printable(label), total=None, status="")
    _bars.add(bar)
    return bar


def _printable(text: str) -> str:
    """Control characters, as a file's name may hold, are shown and not obeyed."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
