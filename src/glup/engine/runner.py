"""The one loop that runs an operator: it sizes and takes the small image, calls, enlarges and repairs."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from glup.backends.cpu.notices import on_compile
from glup.backends.rows import Rows

from .arrays import Packaging, map_images
from .budget import Budget
from .enlarger import Enlarger
from .repair import Region, repaired
from .request import Request
from .sampler import Sampler
from .time.noise import Steadier

# In frames. A moment's load on the machine must not change a clip's look.
_PATIENCE = 15


class Runs(Protocol):
    """An operator with its arguments. Its results are images, or tuples, lists or dicts that hold some."""

    def small(self, sampler: Sampler, any_size: bool) -> Any:
        """For the sampler's small image. Unless `any_size`, each result must have that image's size."""

    def part(self, guide: np.ndarray, packaging: Packaging, region: Region) -> Any:
        """For a region of the guide at full size."""


@dataclass
class Bill:
    """What an image has cost, for the budget."""

    pixels: int
    samples: int = 0
    own_seconds: float = 0
    repair_seconds: float = 0
    compiled: bool = False

    @contextmanager
    def running(self) -> Iterator[None]:
        began = time.perf_counter()
        with on_compile(lambda: setattr(self, "compiled", True)):
            yield
        self.own_seconds += time.perf_counter() - began


@dataclass
class Started:
    """An image on its way through the runner."""

    request: Request
    guide: Rows
    packaging: Packaging
    runs: Runs
    bill: Bill
    sampler: Sampler | None = None
    """None where the operator is to run on the guide itself."""
    targets: Any = None


class Runner:
    """It remembers what its operator costs, and for a clip the noise's mean. `frames` takes its steps one by one."""

    def __init__(self, request: Request, *, clip: bool = False) -> None:
        self.request, self._clip = request, clip
        seconds = 1 / float(request.fps) if request.fps else request.seconds
        self.budget = (
            Budget(float(seconds), request.skips_upsampling, request.repair, _PATIENCE * clip, request.every)
            if seconds
            else None
        )
        self._steadier, self._steadied_for = Steadier() if request.steadies_guide else None, 0
        self.operator_seconds = 0.0
        """Of its last call."""
        self.ratio: float | None = None
        """Of the last image that it took."""

    def __call__(self, guide: Rows, packaging: Packaging, runs: Runs) -> tuple[Any, list[str]]:
        """The results and any notes. For a guide that isn't in memory, each result is an `Enlarger`, not yet drawn."""
        bill, notes = Bill(guide.shape[0] * guide.shape[1]), list[str]()
        started = self.take(guide, packaging, runs, bill)
        request = started.request
        if started.sampler is None:
            return self.operate(started), self.settle(bill)
        with bill.running():
            sampler = fitted(request, started.sampler, copies=False)
        targets = self.operate(started) if started.targets is None else started.targets

        def enlarge(target: Any) -> Any:
            enlarger = Enlarger(request, sampler, target, name="the operator's result")
            notes.extend(enlarger.notes)
            return enlarger.whole() if isinstance(sampler.guide, np.ndarray | None) else enlarger

        with bill.running():
            results = map_images(enlarge, targets)
        if request.repair and sampler.sampled.grid.small_shape != sampler.shape:
            run = partial(runs.part, guide[:], packaging)
            (results, lines), bill.repair_seconds = _timed(
                repaired, guide[:], started.sampler, targets, results, run, request
            )
            notes += lines
        return results, notes + self.settle(bill)

    def take(
        self, guide: Rows, packaging: Packaging, runs: Runs, bill: Bill, moving: np.ndarray | None = None
    ) -> Started:
        """Sizes, steadies what isn't `moving`, and samples."""
        started = Started(self.request, guide, packaging, runs, bill)
        if self.budget:
            bill.samples, started.targets = self._sized(self.budget, guide, packaging, runs)
            # A trial's targets are for samples on the grid.
            moves = self.request.optimize and started.targets is None
            started.request = replace(
                self.request, max_pixels=bill.samples, seconds=None, fps=None, every=1, optimize=moves
            )
        with bill.running():
            if self._steadier:
                if bill.samples != self._steadied_for:  # What it holds is of the old size.
                    self._steadier, self._steadied_for = Steadier(), bill.samples
                started.guide = self._steadier.steadied(guide[:], moving)
            if bill.samples != bill.pixels or not self.request.skips_upsampling:
                started.sampler = self._sampler(started.request, started.guide, packaging)
        self.ratio = started.sampler.ratio if started.sampler else 1.0
        return started

    def operate(self, started: Started) -> Any:
        """Calls the operator, whose time is not glup's own."""
        if started.sampler is None:
            call = partial(started.runs.part, started.guide[:], started.packaging, np.s_[:, :])
        else:
            call = partial(started.runs.small, started.sampler, started.request.any_size)
        targets, self.operator_seconds = _timed(call)
        if self.budget:
            self.budget.record_operator(started.bill.samples, self.operator_seconds)
        return targets

    def settle(self, bill: Bill) -> list[str]:
        """Tells the budget what an image has cost, and returns any warning."""
        if not self.budget:
            return []
        own = None if bill.compiled else bill.own_seconds
        return self.budget.record_result(bill.samples, bill.pixels, own, bill.repair_seconds)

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


def fitted(request: Request, sampler: Sampler, copies: bool) -> Sampler:
    """With `copies`, it no longer needs the caller's guide. One that isn't in memory keeps its samples on the grid."""
    guide = sampler.guide
    if not isinstance(guide, np.ndarray):
        return sampler
    if request.kind.uses_samples and request.device == "cpu":
        sampler = sampler.fitted(guide, request)
        if sampler.guide is not None or not request.any_size:
            return sampler
    return replace(sampler, guide=guide.copy() if copies else guide)


def _timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began
