"""The one loop that runs an operator: it sizes and takes the small image, calls, enlarges and repairs."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from glup.backends.cpu.notices import on_compile
from glup.backends.rows import Rows

from .arrays import Packaging, map_images, shape_of
from .budget import Budget
from .enlarger import Enlarger
from .framing import Finding
from .placement import shows_anything
from .repair import Region, repaired
from .request import Request
from .sampler import Sampler
from .steadying import Steadier

# In frames. A moment's load on the machine must not change a clip's look.
_PATIENCE = 15


class Runs(Protocol):
    """An operator with its arguments. Its results are images, or tuples, lists or dicts that hold some."""

    def small(self, sampler: Sampler, any_size: bool) -> Any:
        """For the sampler's small image. Unless `any_size`, each result must have that image's size."""

    def part(self, guide: np.ndarray, packaging: Packaging, region: Region) -> Any:
        """For a region of the guide at full size."""


@dataclass
class Started:
    """An image whose operator has run, and whose results are on their way."""

    pixels: int
    samples: int = 0
    results: Future[Any] = field(default_factory=Future)
    notes: list[str] = field(default_factory=list)
    own_seconds: float = 0
    repair_seconds: float = 0
    compiled: bool = False


class Runner:
    """It remembers what its operator costs. For a clip it also keeps the noise's mean, and the framing once found."""

    def __init__(self, request: Request, *, clip: bool = False) -> None:
        self.request, self._clip = request, clip
        seconds = 1 / float(request.fps) if request.fps else request.seconds
        self._budget = Budget(float(seconds), request.is_plain, request.repair, _PATIENCE * clip) if seconds else None
        self._steadier, self._steadied_for = Steadier() if request.steady else None, 0
        self._findings: dict[tuple[int, ...], Finding] = {}

    def __call__(self, guide: Rows, packaging: Packaging, runs: Runs) -> tuple[Any, list[str]]:
        """The results and any notes. For a guide that isn't in memory, each result is an `Enlarger`, not yet drawn."""
        return self.finish(self.start(guide, packaging, runs))

    def start(self, guide: Rows, packaging: Packaging, runs: Runs, worker: Executor | None = None) -> Started:
        """Returns once the guide is no longer needed. A `worker` fits it while the operator runs, and enlarges."""
        request, budget, started = self.request, self._budget, Started(guide.shape[0] * guide.shape[1])
        targets = None
        if budget:
            started.samples, targets = self._sized(budget, guide, packaging, runs)
            request = replace(request, max_pixels=started.samples, seconds=None, fps=None)
            if targets is not None:  # They are for samples on the grid.
                request = replace(request, optimize=False)
        submit = worker.submit if worker else _at_once
        with _own_time(started):
            if self._steadier:
                if started.samples != self._steadied_for:  # What it holds is of the old size.
                    self._steadier, self._steadied_for = Steadier(), started.samples
                guide = self._steadier.steadied(guide[:])
            if started.samples == started.pixels and request.is_plain:
                started.results.set_result(self._operate(started, runs.part, guide, packaging, np.s_[:, :]))
                return started
            sampler = self._sampler(request, guide, packaging)
            fitting = submit(_fitted, request, sampler, worker is not None)
            if request.moves_samples:
                fitting.result()
            if targets is None:
                targets = self._operate(started, runs.small, sampler, request.any_size)
            started.results = submit(self._enlarged, started, fitting.result(), targets)
            if request.repair and sampler.sampled.grid.small_shape != sampler.shape:
                run = partial(runs.part, guide[:], packaging)
                (results, notes), started.repair_seconds = _timed(
                    repaired, guide[:], sampler, targets, started.results.result(), run, request
                )
                started.results, started.notes = _at_once(lambda: results), started.notes + notes
                started.own_seconds -= started.repair_seconds
        return started

    def finish(self, started: Started) -> tuple[Any, list[str]]:
        with _own_time(started):
            results = started.results.result()
        if self._budget:
            own = None if started.compiled else started.own_seconds
            started.notes += self._budget.record_result(started.samples, started.pixels, own, started.repair_seconds)
        return results, started.notes

    def _sized(self, budget: Budget, guide: Rows, packaging: Packaging, runs: Runs) -> tuple[int, Any]:
        """The samples that the budget allows, and the operator's results if a trial has made them already.

        A clip's operator may keep state, so it gets no trials: its first frames are coarser instead.
        """
        pixels, spent, tried, targets = guide.shape[0] * guide.shape[1], 0.0, 0, None
        while not self._clip and budget.needs_trial(spent) and (samples := budget.samples(pixels)) < pixels:
            if tried / 1.2 < samples < tried * 1.2:
                break
            sampler = Sampler.take(guide, packaging, replace(self.request, max_pixels=samples, seconds=None))
            targets, seconds = _timed(runs.small, sampler, self.request.any_size)
            budget.record_operator(samples, seconds)
            spent, tried = spent + seconds, samples
        samples = budget.choose(pixels, spent)
        # The last trial will do, if there is no time for a much larger run.
        reused = samples < 1.5 * tried and not (samples == pixels and self.request.is_plain)
        return (tried, targets) if reused else (samples, None)

    def _sampler(self, request: Request, guide: Rows, packaging: Packaging) -> Sampler:
        sampler = Sampler.take(guide, packaging, request)
        if not self._steadier:
            return sampler
        small = self._steadier.held(sampler.sampled.small, sharp=sampler.sampled.sources is not None)
        return replace(sampler, sampled=replace(sampler.sampled, small=small))

    def _operate(self, started: Started, function: Callable[..., Any], *arguments: Any) -> Any:
        """Calls the operator, whose time is not glup's own."""
        results, seconds = _timed(function, *arguments)
        started.own_seconds -= seconds
        if self._budget:
            self._budget.record_operator(started.samples, seconds)
        return results

    def _enlarged(self, started: Started, sampler: Sampler, targets: Any) -> Any:
        def enlarge(target: Any) -> Any:
            request, found = self.request, self._findings.get(shape_of(target))
            request = replace(request, framing=found) if found else request
            enlarger = Enlarger(request, sampler, target, name="the operator's result")
            started.notes += enlarger.notes
            if self._clip and request.framing == "auto" and shows_anything(enlarger.target):
                self._findings[shape_of(target)] = enlarger.finding
            return enlarger.whole() if isinstance(sampler.guide, np.ndarray | None) else enlarger

        return map_images(enlarge, targets)


def _fitted(request: Request, sampler: Sampler, copies: bool) -> Sampler:
    """With `copies`, it no longer needs the caller's guide. One that isn't in memory keeps its samples on the grid."""
    guide = sampler.guide
    if not isinstance(guide, np.ndarray):
        return sampler
    if request.kind.uses_samples and request.device == "cpu":
        sampler = sampler.fitted(guide, request)
        if sampler.guide is not None or not request.any_size:
            return sampler
    return replace(sampler, guide=guide.copy() if copies else guide)


@contextmanager
def _own_time(started: Started) -> Iterator[None]:
    began = time.perf_counter()
    with on_compile(lambda: setattr(started, "compiled", True)):
        yield
    started.own_seconds += time.perf_counter() - began


def _timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def _at_once(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    future = Future[Any]()
    future.set_result(function(*arguments))
    return future
