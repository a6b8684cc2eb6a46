"""Chooses the settings to run with, from a comparison's figures."""

import shlex
import subprocess
import sys
from typing import NamedTuple

from glup.jobs.compare.diagnosis import GOOD
from glup.jobs.compare.figures import DEFAULT_METHOD, REPAIRED, Comparison, Trial

# A smaller gain in speed isn't worth any loss.
_LEAST_SPEEDUP = 1.5
# Trials that are this near in dB, or in the ratio of their times, count as equal.
_SAME_PSNR, _SAME_TIME = 1.0, 1.25


class Recommendation(NamedTuple):
    command: list[str]
    reason: str
    trial: Trial | None = None
    """None stands for the full-size run."""

    @property
    def command_line(self) -> str:
        return subprocess.list2cmdline(self.command) if sys.platform == "win32" else shlex.join(self.command)


def recommend(comparison: Comparison) -> Recommendation:
    """The fastest trial that is good, or else the fastest that is about as good as any."""
    quick = [trial for trial in comparison.means if trial.speedup >= _LEAST_SPEEDUP and not trial.drops_tiles]
    if not quick:
        reason = f"as nothing was {_LEAST_SPEEDUP:g} times as fast as the full-size run"
        return Recommendation([*comparison.command, "--ratio", "1"], reason)
    best = max(trial.psnr for trial in quick)
    good = [trial for trial in quick if trial.psnr >= (GOOD if best >= GOOD else best - _SAME_PSNR)]
    least = min(trial.seconds for trial in good)
    chosen = max((trial for trial in good if trial.seconds <= _SAME_TIME * least), key=lambda trial: trial.psnr)

    flags = ["--ratio", f"{chosen.ratio:g}"]
    if chosen.method == REPAIRED:
        flags += ["--repair", f"{comparison.repair:g}"]
    elif chosen.method != DEFAULT_METHOD:
        flags += ["--method", chosen.method]
    reason = f"for {chosen.psnr:.1f} dB at {chosen.speedup:.1f} times the speed"
    return Recommendation([*comparison.command, *flags], reason, chosen)
