"""glup demo"""

from pathlib import Path
from typing import Annotated

import typer

from glup.cli.console import say


def demo(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")] = Path(
        "glup-demo"
    ),
    reference: Annotated[
        bool, typer.Option("--reference", help="Also smooth at full size, and measure the results against that.")
    ] = False,
) -> None:
    """Enlarge a filter, a mask and an edit of the bundled 4K photo, and show each beside a plain resize."""
    from glup.jobs.demo import RATIO, run_demo
    from glup.sample import CREDIT

    say(f"smoothing a 3840×2160 photo at ratio {RATIO}" + (", and at full size, which is slow" if reference else ""))
    report = run_demo(output, reference)
    total = sum(report.seconds.values())
    for step, seconds in {**report.seconds, "in all": total}.items():
        typer.echo(f"{step:<26}{1000 * seconds:8.0f} ms")
    if report.reference_seconds:
        speed_up = report.reference_seconds / total
        typer.echo(
            f"{'smooth at full size':<26}{1000 * report.reference_seconds:8.0f} ms, {speed_up:.0f} times as long"
        )
    for method, decibels in report.psnr.items():
        typer.echo(f"{f'PSNR of {method}':<26}{decibels:8.2f} dB")
    for path in report.files:
        say(f"wrote {path}")
    say(CREDIT)
