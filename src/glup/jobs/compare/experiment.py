"""Runs an operator on one photo: at full size, and through any method at any ratio, under the clock."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

import glup
from glup.backends.cpu.notices import on_compile
from glup.engine.arrays import as_guide
from glup.engine.fitting import ratio_between
from glup.engine.repair import DroppedTiles
from glup.engine.request import Request
from glup.engine.runner import Runner
from glup.errors import OperatorError
from glup.jobs.compare.diagnosis import new_edges, share_at_new_edges
from glup.jobs.compare.figures import DEFAULT_METHOD, REPAIRED, Probe, Trial
from glup.jobs.compare.scores import Reference
from glup.operators import Operator
from glup.operators.runs import carry_out

T = TypeVar("T")

# A call shorter than this is timed twice, as caches and other programs weigh on it.
_BRIEF_SECONDS = 1.0


def timed(call: Callable[[], T]) -> tuple[T, float]:
    """What the call returns, and the seconds that it takes once its kernels are compiled."""
    compiled: list[bool] = []
    start = time.perf_counter()
    with on_compile(lambda: compiled.append(True)):
        value = call()
    seconds = time.perf_counter() - start
    if compiled or seconds < _BRIEF_SECONDS:
        start = time.perf_counter()
        call()
        seconds = min(seconds, time.perf_counter() - start)
    return value, seconds


class Experiment:
    """Making one runs the operator at full size, so that no trial's clock can include that."""

    def __init__(
        self, operator: Operator, photo: np.ndarray, sides: Mapping[str, np.ndarray], sampling: str, first_ratio: float
    ) -> None:
        self.operator, self.photo, self.sampling = operator, photo, sampling
        self._sides = operator.read_sides(photo, sides)
        self._small_runs: dict[tuple[Any, ...], tuple[np.ndarray, float]] = {}
        # A small run lets the operator import and load what it needs off the clock, and fail early if it is going to.
        self._small_run(self._fit("bilinear", first_ratio))
        self._small_runs.clear()
        pixels, self._full_seconds = timed(lambda: operator(photo, 1, self._sides))
        self.reference = Reference(pixels.copy(), operator.labels or pixels.dtype == bool)

    def trial(self, method: str, ratio: float) -> tuple[Trial, np.ndarray, np.ndarray]:
        """The figures, the result and its squared error."""
        target, operator_seconds = self._small_run(self._fit(method, ratio))
        result, seconds = timed(lambda: self._upsampled(self._fit(method, ratio), target))
        return self._scored(method, ratio, result, operator_seconds, seconds)

    def repaired(self, ratio: float, share: float) -> tuple[Trial, np.ndarray, np.ndarray]:
        """As `trial`, for the default method with repair. The operator's seconds include those on the tiles."""
        runner = Runner(Request.of(ratio=ratio, sampling=self.sampling, repair=share, labels=self.operator.labels))
        guide, packaging = as_guide(self.photo)
        runs: list[tuple[float, float]] = []

        def run() -> tuple[np.ndarray, list[str]]:
            start, inside = time.perf_counter(), list[float]()

            def clocked(*arguments: Any, **keywords: Any) -> Any:
                began = time.perf_counter()
                try:
                    return self.operator.function(*arguments, **keywords)
                finally:
                    inside.append(time.perf_counter() - began)

            outcome = carry_out(replace(self.operator, function=clocked), runner, guide, packaging.flat, self._sides)
            runs.append((sum(inside), time.perf_counter() - start - sum(inside)))
            return outcome.pixels[:], outcome.notes

        (result, notes), _ = timed(run)
        trial, result, error = self._scored(REPAIRED, ratio, result, *min(runs, key=sum))
        return replace(trial, drops_tiles=any(isinstance(note, DroppedTiles) for note in notes)), result, error

    def probe(self, ratio: float) -> Probe:
        plan, reference = self._fit(DEFAULT_METHOD, ratio), self.reference
        # Labels and holes can't be averaged, so those references are sampled at points.
        averageable = not reference.labels and np.isfinite(reference.pixels).all()
        sampler = plan if averageable or self.sampling == "point" else glup.fit(self.photo, ratio)
        error = reference.squared_error(self._upsampled(plan, self._small_run(plan)[0]))
        sampled_error = reference.squared_error(self._upsampled(sampler, sampler.downsample(reference.pixels)))
        share = share_at_new_edges(sampled_error, self._edges, ratio)
        return Probe(ratio, reference.psnr(error), reference.psnr(sampled_error), share)

    @cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray]:
        return new_edges(self.photo, self.reference)

    def _scored(
        self, method: str, ratio: float, result: np.ndarray, operator_seconds: float, own_seconds: float
    ) -> tuple[Trial, np.ndarray, np.ndarray]:
        error = self.reference.squared_error(result)
        scores = self.reference.psnr(error), self.reference.ssim(result)
        return Trial(method, ratio, *scores, operator_seconds, own_seconds, self._full_seconds), result, error

    def _fit(self, method: str, ratio: float) -> glup.Plan:
        return glup.fit(self.photo, ratio, method=method, sampling=self.sampling)

    def _small_run(self, plan: glup.Plan) -> tuple[np.ndarray, float]:
        """Methods that make the same small images share one run, and so one time."""
        sides, shrink_seconds = timed(lambda: self.operator.shrink_sides(self.photo, self._sides, plan.downsample))
        key = (plan.small.shape, *(hash(image.tobytes()) for image in (plan.small, *sides.values())))
        if key not in self._small_runs:
            ratio = ratio_between(self.photo.shape, plan.small.shape)
            target, seconds = timed(lambda: self.operator(plan.small, ratio, sides))
            self._small_runs[key] = target.copy(), shrink_seconds + seconds
        return self._small_runs[key]

    def _upsampled(self, plan: glup.Plan, target: np.ndarray) -> np.ndarray:
        wanted = self.reference.pixels
        if target.shape[2:] != wanted.shape[2:] or target.dtype != wanted.dtype:
            raise OperatorError(
                f"{self.operator.name} returned {wanted.dtype} {wanted.shape} at full size but {target.dtype} "
                f"{target.shape} on the small image; to be compared, both need the same dtype and channels"
            )
        return self.operator.finish(plan.apply(target, labels=self.operator.labels), self.photo, self._sides)
