"""One operator on one image, from the small copy to the full-size result: at a ratio or on a budget, and repaired."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from glup.backends.cpu.notices import on_compile
from glup.errors import InputError, OperatorError
from glup.methods.sampling import Sampled

from .arrays import Packaging, as_image, shape_of
from .budget import Budget
from .kinds import redrawn
from .options import FitOptions, check_budget, check_share
from .plan import Plan, fit_pairs, sample
from .planfile import Contents
from .repair import Layer, Region, repair


class Runs(Protocol):
    """An operator with its arguments. Its results are images, or tuples, lists or dicts that hold some."""

    def small(self, plan: Plan) -> Any:
        """For the plan's small image."""

    def part(self, region: Region) -> Any:
        """For a region of the image at full size."""


class KindPlan(Plan):
    """Stands in for a plan where a kind does the upsampling. It holds the guide itself, and no pairs.

    With `soft`, a mask comes back at the guide's depth, so that one of bools or ids gets soft edges too.
    """

    def __init__(
        self, guide: np.ndarray, sampled: Sampled, packaging: Packaging, kind: str, soft: bool = False
    ) -> None:
        super().__init__(Contents(sampled, None, None), packaging)
        self._guide, self._kind, self._soft = guide, kind, soft

    def apply(self, small_target: Any, **ignored: Any) -> Any:
        return redrawn(self._kind, self._guide, small_target, self._soft)


def make_budget(seconds: float | None, options: FitOptions, kind: str | None, share: float = 0) -> Budget | None:
    """Checks both ways of spending more."""
    check_share(share)
    if share and kind:
        raise InputError(f"repair is for the general method, and the kind {kind} has its own; leave out one of the two")
    if seconds is None:
        return None
    check_budget("seconds", seconds, options)
    return Budget(float(seconds), not kind, share)


@dataclass(frozen=True)
class Work:
    options: FitOptions
    kind: str | None = None
    budget: Budget | None = None
    repair: float = 0
    labels: bool = False
    soft: bool = False

    def __call__(self, guide: np.ndarray, packaging: Packaging, runs: Runs) -> tuple[Any, list[str]]:
        """The results, and any warnings."""
        if self.budget:
            return self._on_budget(self.budget, guide, packaging, runs)
        plan = self._plan(guide, packaging, self.options)
        targets = runs.small(plan)
        return self._repaired(guide, plan, targets, self._upsampled(plan, targets), runs)

    def _on_budget(self, budget: Budget, guide: np.ndarray, packaging: Packaging, runs: Runs) -> tuple[Any, list[str]]:
        pixels, spent, tried, warnings = len(guide) * guide.shape[1], 0.0, 0, list[str]()
        while budget.needs_trial(spent) and (samples := budget.samples(pixels)) < pixels:
            if tried / 1.2 < samples < tried * 1.2:
                break
            options = replace(self.options, max_pixels=samples, optimize=False)
            sampler = Plan(Contents(sample(guide, options), None, None), packaging)
            targets, seconds = timed(runs.small, sampler)
            budget.record_operator(samples, seconds)
            spent, tried = spent + seconds, samples

        samples, compiled = budget.choose(pixels, spent), list[bool]()
        if samples == pixels and not self.kind:
            results, seconds = timed(runs.part, (slice(0, len(guide)), slice(0, guide.shape[1])))
            budget.record_operator(samples, seconds)
            own = mending = 0.0
        else:
            # The last trial will do, if there is no time for a much larger run.
            if reused := samples < 1.5 * tried:
                samples = tried
            else:
                options = replace(self.options, max_pixels=samples)
            with on_compile(lambda: compiled.append(True)):
                plan, own = timed(self._plan, guide, packaging, options)
                if not reused:
                    targets, seconds = timed(runs.small, plan)
                    budget.record_operator(samples, seconds)
                results, seconds = timed(self._upsampled, plan, targets)
                (results, warnings), mending = timed(self._repaired, guide, plan, targets, results, runs)
            own += seconds
        return results, warnings + budget.record_result(samples, pixels, None if compiled else own, mending)

    def _plan(self, guide: np.ndarray, packaging: Packaging, options: FitOptions) -> Plan:
        sampled = sample(guide, options)
        if self.kind:
            return KindPlan(guide, sampled, packaging, self.kind, self.soft)
        return Plan(fit_pairs(guide, sampled, options), packaging)

    def _upsampled(self, plan: Plan, targets: Any) -> Any:
        return map_images(partial(plan.apply, labels=self.labels), targets)

    def _repaired(self, guide: np.ndarray, plan: Plan, targets: Any, results: Any, runs: Runs) -> tuple[Any, list[str]]:
        small = plan._sampled.small
        if not self.repair or small.shape[:2] == plan.shape:
            return results, []
        layers, packagings = [], []
        for (target, _), (result, packaging) in zip(_arrays(targets), _arrays(results), strict=True):
            labels = self.labels or packaging.paletted or result.dtype == bool
            layers.append(Layer(target, result if result.flags.writeable else result.copy(), labels))
            packagings.append(packaging)

        def run(region: Region) -> list[np.ndarray]:
            images, size = [image for image, _ in _arrays(runs.part(region))], [s.stop - s.start for s in region]
            if [(each.shape, each.dtype) for each in images] != [
                ((*size, a.result.shape[2]), a.result.dtype) for a in layers
            ]:
                raise OperatorError("its results have other channels or types at full size")
            return images

        warnings = repair(guide, small, layers, run, plan._sampled.downsample, self.repair)
        repaired = (packaging.wrap(layer.result) for layer, packaging in zip(layers, packagings, strict=True))
        return map_images(lambda image: next(repaired), results), warnings


def map_images(function: Callable[[Any], Any], result: Any) -> Any:
    """An operator's result, with `function` applied to each image in it."""
    if isinstance(result, Mapping):
        return {key: map_images(function, item) for key, item in result.items()}
    if isinstance(result, tuple | list):
        items = [map_images(function, item) for item in result]
        return getattr(result, "_make", tuple if isinstance(result, tuple) else list)(items)
    return function(result) if len(shape_of(result)) >= 2 else result


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def _arrays(result: Any) -> list[tuple[np.ndarray, Packaging]]:
    found: list[tuple[np.ndarray, Packaging]] = []
    map_images(lambda image: found.append(as_image(image, "the operator's result")), result)
    return found
