"""Gathers the commands, and turns whatever stops one into a line and an exit status."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from glup import __version__
from glup.cli.apply import apply
from glup.cli.compare import compare
from glup.cli.console import compile_progress, say
from glup.cli.demo import demo
from glup.cli.edit import edit
from glup.cli.fit import fit
from glup.cli.operators import operators
from glup.cli.run import run
from glup.cli.upsample import upsample
from glup.errors import GlupError, InputError, OperatorError

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (demo, run, upsample, fit, apply, compare, edit, operators):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _before_any_command(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Print glup's version.")] = False
) -> None:
    """Run a slow image operator on a small copy of a photo, and bring its result back to full size."""
    if version:
        typer.echo(f"glup {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())
        raise typer.Exit(2)
    from glup.operators import on_wait

    context.with_resource(on_wait(say))
    context.with_resource(compile_progress())


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exits with 0 on success, 2 for a mistake in the command, and 1 for any other failure."""
    # Searching all of the libraries' objects for garbage, while they load and at the end, takes a fifth of a short run.
    gc.set_threshold(20_000, 10, 100)
    atexit.register(gc.freeze)
    if threading.current_thread() is threading.main_thread():
        # Unwinding removes temporary files.
        signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, _interrupt)
    try:
        sys.exit(app(args=arguments, prog_name="glup", standalone_mode=False) or 0)
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "glup")
        message = error.format_message().replace(": Value error, ", ": ").rstrip(".")
        _fail(f"{message} (see {command} --help)", error.exit_code)
    except typer.Abort:
        sys.exit(130)
    except (GlupError, OSError, MemoryError) as error:
        if os.environ.get("GLUP_TRACEBACK"):
            raise
        from glup.jobs.batch import explain

        mistaken = isinstance(error, InputError) and not isinstance(error, OperatorError)
        _fail(explain(error), 2 if mistaken else 1)


def _interrupt(number: int, frame: object) -> NoReturn:
    """A batch waits for the files under way. A second Ctrl-C ends that wait, and the process."""
    signal.signal(number, signal.SIG_DFL)
    raise KeyboardInterrupt


def _fail(message: str, status: int) -> NoReturn:
    say(f"error: {' '.join(message.splitlines())}")
    sys.exit(status)
