"""What a comparison found, and its form as JSON."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from statistics import fmean
from typing import Any

JSON_VERSION = 1
DEFAULT_METHOD = "refined"
# Stands for a method in the trials of the default one with repair.
REPAIRED = "refined+repair"


@dataclass(frozen=True)
class Trial:
    """One method at one ratio. Times are in seconds."""

    method: str
    ratio: float
    psnr: float
    ssim: float
    operator_seconds: float
    upsampling_seconds: float
    full_seconds: float
    drops_tiles: bool = False
    """Whether repair ran tiles that it then couldn't use."""

    @property
    def seconds(self) -> float:
        return self.operator_seconds + self.upsampling_seconds

    @property
    def speedup(self) -> float:
        return self.full_seconds / self.seconds

    def as_json(self) -> dict[str, Any]:
        return {**asdict(self), "seconds": self.seconds, "speedup": self.speedup}


@dataclass(frozen=True)
class Probe:
    """Where the default method's error comes from, at one ratio."""

    ratio: float
    psnr: float
    sampled_psnr: float
    """With the reference's own samples for a target, in place of the small run."""
    new_edge_share: float
    """How much of that result's error lies at edges which the photo lacks."""


@dataclass(frozen=True)
class Finding:
    """A reason why the operator doesn't suit guided upsampling."""

    cause: str
    ratios: tuple[float, ...]
    message: str


@dataclass(frozen=True)
class InputFigures:
    name: str
    shape: tuple[int, int]
    trials: Sequence[Trial]
    probes: Sequence[Probe]
    findings: Sequence[Finding]


@dataclass(frozen=True)
class Comparison:
    operator: str
    settings: dict[str, str]
    sampling: str
    repair: float
    inputs: Sequence[InputFigures]
    command: Sequence[str] = ()

    @property
    def means(self) -> list[Trial]:
        """Each trial's mean over the inputs."""
        return [_mean(trials) for trials in zip(*(figures.trials for figures in self.inputs), strict=True)]

    def as_json(self) -> dict[str, Any]:
        return {
            "version": JSON_VERSION,
            "operator": self.operator,
            "settings": self.settings,
            "sampling": self.sampling,
            "repair": self.repair,
            **_results(self.means),
            "warnings": [{"input": each.name, **asdict(found)} for each in self.inputs for found in each.findings],
            "inputs": [
                {
                    "name": figures.name,
                    "height": figures.shape[0],
                    "width": figures.shape[1],
                    **_results(figures.trials),
                    "probes": [asdict(probe) for probe in figures.probes],
                }
                for figures in self.inputs
            ],
        }


def duration_text(seconds: float) -> str:
    if seconds >= 1:
        return f"{seconds:.2f} s"
    return f"{seconds * 1000:.0f} ms" if seconds >= 0.01 else f"{seconds * 1000:.2g} ms"


def _results(trials: Sequence[Trial]) -> dict[str, Any]:
    return {
        "results": [trial.as_json() for trial in trials if trial.method != REPAIRED],
        "repaired": [replace(trial, method=DEFAULT_METHOD).as_json() for trial in trials if trial.method == REPAIRED],
    }


def _mean(trials: Sequence[Trial]) -> Trial:
    averaged = "psnr", "ssim", "operator_seconds", "upsampling_seconds", "full_seconds"
    means: dict[str, Any] = {name: fmean(getattr(trial, name) for trial in trials) for name in averaged}
    return replace(trials[0], **means, drops_tiles=any(trial.drops_tiles for trial in trials))
