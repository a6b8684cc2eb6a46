"""`stream`: an operator over frames, with its work and glup's side by side."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Unpack

from glup.backends.cpu.notices import on_compile
from glup.errors import InputError, InputTypeError

from .accelerate import Call, check_operator, ratio_asker
from .arrays import as_guide
from .budget import Budget
from .devices import check_on_grid, cuda_calls, refuse_gpu_arrays
from .kinds import check_kind, fit_options
from .options import DEVICES, FitKeywords, FitOptions, Kind, check_budget, check_choice
from .plan import Plan, fit_pairs, sample
from .planfile import Contents
from .steadying import Steadier
from .work import KindPlan, map_images, timed

# In frames. A moment's load on the machine must not change a clip's look.
_PATIENCE = 15


def stream(
    frames: Iterable[Any],
    operator: Callable[..., Any],
    *,
    kind: Kind | None = None,
    fps: float | None = None,
    labels: bool = False,
    steady: bool = False,
    device: str = "cpu",
    **options: Unpack[FitKeywords],
) -> Iterator[Any]:
    """Yields the operator's full-size result for each frame, in order, one frame behind the input.

    While the operator works on a frame's small copy, other threads fit that frame and finish the one before.
    The frames are read and the operator is called on the caller's thread, so both may keep state and reuse buffers.

    Parameters
    ----------
    frames : iterable
        Of images, or of tuples of an image and further arguments for the operator.
    operator : callable
        As for `accelerate`.
    kind : {"mask", "depth", "edit"}, optional
        As for `accelerate`.
    fps : float, optional
        In place of a ratio: use the lowest at which the operator and glup keep up with this many frames a second.
        The first frames are coarser, while the operator's cost is learned from a very small size up.
    labels : bool
        As in `Plan.apply`.
    steady : bool
        Averages sensor noise out of the still parts of the frames first. Results take their fine detail from the
        frames, so without it a matte, a depth map or a smoothed picture flickers more than it would at full size.
    device : {"cpu", "cuda"}
        Where glup's own work is done. With "cuda", frames may be on the GPU: the operator then gets its small
        images there, and the results stay there. Each result comes as soon as its frame is done or queued.
    **options
        As for `fit`, except that `optimize` is off by default: samples that move would make the video flicker.

    Examples
    --------
    >>> import glup, numpy as np
    >>> frames = np.zeros((3, 480, 640, 3), np.uint8)
    >>> [result.shape for result in glup.stream(frames, lambda small: small[..., 0])]
    [(480, 640), (480, 640), (480, 640)]
    """
    fitting = fit_options(kind, {"optimize": False, **options})
    check_choice("device", device, DEVICES)
    check_kind(kind, labels=labels, device=device)
    check_operator(operator)
    try:
        source = iter(frames)
    except TypeError:
        raise InputTypeError(f"frames is of type {type(frames).__name__}; pass an iterable of images") from None
    if fps is not None:
        check_budget("fps", fps, fitting)
    if device == "cuda":
        if fps is not None:
            raise InputError("fps times the work on the CPU, but device is 'cuda'; give a ratio")
        check_on_grid(fitting, "the device 'cuda'")
        return cuda_calls().stream(source, operator, fitting, labels, Steadier() if steady else None)
    budget = None if fps is None else Budget(1 / float(fps), not kind, patience=_PATIENCE)
    return _Stream(operator, fitting, kind, labels, steady, budget).results(source)


class _Started(NamedTuple):
    result: Future[Any]
    samples: int
    pixels: int
    own_seconds: float


class _Stream:
    def __init__(
        self,
        operator: Callable[..., Any],
        options: FitOptions,
        kind: str | None,
        labels: bool,
        steady: bool,
        budget: Budget | None,
    ) -> None:
        self._operator, self._options, self._kind, self._labels, self._budget = operator, options, kind, labels, budget
        self._steadier, self._asks = Steadier() if steady else None, ratio_asker(operator, varies=budget is not None)
        self._compiled: list[bool] = []

    def results(self, frames: Iterator[Any]) -> Iterator[Any]:
        with ThreadPoolExecutor(1, thread_name_prefix="glup-stream") as worker:
            started = (self._start(worker, frame) for frame in frames)
            current = next(started, None)
            while current is not None:
                try:
                    following = next(started, None)
                except Exception:
                    yield current.result.result()  # The frame before a fault is still owed.
                    raise
                yield self._finish(current)
                current = following

    def _start(self, worker: ThreadPoolExecutor, frame: Any) -> _Started:
        """Returns once the frame is no longer needed, with its result on the way."""
        began = time.perf_counter()
        image, *extras = frame if isinstance(frame, tuple) else (frame,)
        refuse_gpu_arrays(image)
        guide, packaging = as_guide(image, "a frame")
        samples = pixels = len(guide) * guide.shape[1]
        if self._budget and (samples := self._budget.choose(pixels)) != self._options.max_pixels:
            # What a steadier holds is of the old size.
            self._options, self._steadier = replace(self._options, max_pixels=samples), self._steadier and Steadier()
        with on_compile(lambda: self._compiled.append(True)):
            guide = self._steadier.steadied(guide) if self._steadier else guide
            tells = self._asks(1 + len(extras), {})
            call = Call(self._operator, guide, packaging, tuple(extras), {}, tells, bool(self._kind))
            if self._budget and samples == pixels and not self._kind:
                targets, seconds = timed(call.part, (slice(None), slice(None)))
                result = worker.submit(lambda: targets)
            else:
                result, seconds = self._run_small(worker, call)
        if self._budget:
            self._budget.record_operator(samples, seconds)
        return _Started(result, samples, pixels, time.perf_counter() - began - seconds)

    def _run_small(self, worker: ThreadPoolExecutor, call: Call) -> tuple[Future[Any], float]:
        """The result on its way, and the operator's seconds."""
        guide, packaging, options = call.guide, call.packaging, self._options
        sampled = sample(guide, options)
        if self._steadier:
            sampled = replace(sampled, small=self._steadier.held(sampled.small, sharp=sampled.sources is not None))
        fitting = None if self._kind else worker.submit(fit_pairs, guide, sampled, options)
        if fitting and options.moves_samples:
            fitting.result()
        targets, seconds = timed(call.small, Plan(Contents(sampled, None, None), packaging))
        plan = (
            Plan(fitting.result(), packaging)
            if fitting
            else KindPlan(guide.copy(), sampled, packaging, str(self._kind))
        )
        return worker.submit(map_images, partial(plan.apply, labels=self._labels), targets), seconds

    def _finish(self, frame: _Started) -> Any:
        with on_compile(lambda: self._compiled.append(True)):
            result, waited = timed(frame.result.result)
        if self._budget:
            own, self._compiled = None if self._compiled else frame.own_seconds + waited, []
            for warning in self._budget.record_result(frame.samples, frame.pixels, own):
                warnings.warn(warning, stacklevel=3)
        return result
