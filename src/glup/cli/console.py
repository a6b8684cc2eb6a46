"""Messages and progress. They all go to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

Advance = Callable[[float, float], None]


def say(message: str) -> None:
    """Prints one line. Control characters, as a file's name may hold, are shown and not obeyed."""
    line = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in message)
    sys.stderr.write(line + "\n")
    sys.stderr.flush()


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


@contextmanager
def progress_bar(label: str) -> Iterator[Advance]:
    """Yields `advance(done, total)`. A terminal shows a bar from its first call on, and anything else nothing."""
    bar = None

    def advance(done: float, total: float) -> None:
        nonlocal bar
        if bar is None:
            from rich import console, progress

            columns = (
                progress.TextColumn("{task.description}", markup=False),
                *progress.Progress.get_default_columns()[1:],
            )
            bar = progress.Progress(
                *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
            )
            bar.add_task(label)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield advance if sys.stderr.isatty() else lambda done, total: None
    finally:
        if bar is not None:
            bar.stop()
