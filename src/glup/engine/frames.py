"""Takes a clip's frames through the runner. Its operator runs while earlier frames are enlarged."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import groupby
from typing import Any

import numpy as np

from glup.errors import InputError

from .arrays import as_guide, is_on_gpu, is_pillow
from .calls import Call, ratio_asker
from .request import Request
from .runner import Bill, Runner, Started, fitted
from .time.moments import Moment, Watcher, spans
from .time.timeline import Timeline

# An operator that takes this many seconds is worth holding a second span of frames for, which is enlarged meanwhile.
_SLOW = 0.25

Submit = Callable[..., Future[Any]]
FrameResult = tuple[Any, list[str]]


def results_for(
    request: Request, frames: Iterator[Any], operator: Callable[..., Any]
) -> Generator[FrameResult, None, None]:
    """Each frame's results and notes. A frame is an image, or a tuple of one and further arguments."""
    calls = (frame if isinstance(frame, tuple) else (frame,) for frame in frames)
    clip = _Clip(request, operator)
    if request.device == "cpu":
        with _worker() as submit:
            yield from clip.results(calls, submit)
        return
    from . import gpu

    for on_gpu, some in groupby(calls, lambda call: is_on_gpu(call[0])):
        if on_gpu:
            yield from ((gpu.run(request, operator, image, tuple(extras)), []) for image, *extras in some)
        else:
            yield from clip.results(some, _at_once)


def check_stateless(request: Request, name: str, stateful: object) -> None:
    if stateful and request.every != 1:
        raise InputError(
            f"{name} keeps state from frame to frame, so it needs them all; leave out {request.spell('every')}"
        )


class _Clip:
    def __init__(self, request: Request, operator: Callable[..., Any]) -> None:
        self._request, self._operator = request, operator
        self._asks = ratio_asker(operator, varies=request.fps is not None)
        self._runner, self._timeline = Runner(request, clip=True), Timeline(request)
        self._watcher, self._due = Watcher(request), 0
        self._held = deque[Started]()

    def results(self, calls: Iterable[tuple[Any, ...]], submit: Submit) -> Iterator[FrameResult]:
        waiting = deque[tuple[Bill, Future[FrameResult]]]()
        taken = spans((self._taken(*call) for call in calls), self._is_key)
        while True:
            try:
                begun = [] if (span := next(taken, None)) is None else self._begun(span, submit)
            except Exception:
                yield from (self._finished(*each) for each in waiting)  # The frames before a fault are still owed.
                raise
            is_slow = self._runner.operator_seconds > _SLOW
            behind = 0 if submit is _at_once else len(begun) if is_slow else min(1, len(begun))
            waiting += begun
            begun.clear()
            while len(waiting) > behind:
                yield self._finished(*waiting.popleft())
            if span is None:
                return

    def _taken(self, image: Any, *extras: Any) -> Moment:
        """A frame that may have to wait is copied, with its arguments, since their source may reuse its buffers."""
        self._request.check_device(image)
        waits = self._request.every != 1
        if waits:
            extras = tuple(each.copy() if isinstance(each, np.ndarray) or is_pillow(each) else each for each in extras)
        call = Call(self._operator, extras, {}, self._asks(1 + len(extras), {}))
        guide, packaging = as_guide(image, "a frame")
        with (bill := Bill(guide.shape[0] * guide.shape[1])).running():
            moment = self._watcher.moment(guide)
        started = self._runner.take(guide, packaging, call, bill, moment.moving)
        with bill.running():
            if started.sampler and (waits or started.request.moves_samples):
                moment.guide = started.sampler = fitted(started.request, started.sampler, copies=True)
                started.guide = started.sampler.rows
        self._held.append(started)
        return moment

    def _is_key(self, moment: Moment) -> bool:
        if self._request.every != "auto":
            return moment.back is None or moment.number % int(self._request.every) == 0
        return moment.back is None or moment.number >= self._due

    def _begun(self, span: list[Moment], submit: Submit) -> list[tuple[Bill, Future[FrameResult]]]:
        """Runs the operator on a span's last frame, and hands the frames over to be enlarged."""
        held, runner = [self._held.popleft() for _ in span], self._runner
        key, started = span[-1], held[-1]
        if started.sampler is None:
            return [(started.bill, _at_once(lambda: (runner.operate(started), [])))]
        fitting = None if key.guide is started.sampler else submit(fitted, started.request, started.sampler, True)
        key.targets = runner.operate(started)
        if runner.budget and self._request.every == "auto":
            self._due = key.number + runner.budget.choose_every(started.bill.pixels)
        with started.bill.running():
            key.guide = fitting.result() if fitting else key.guide
            results = self._timeline.results(span)
            return [(each.bill, submit(next, results)) for each in held]

    def _finished(self, bill: Bill, future: Future[FrameResult]) -> FrameResult:
        with bill.running():
            results, notes = future.result()
        return results, notes + self._runner.settle(bill)


@contextmanager
def _worker() -> Iterator[Submit]:
    worker = ThreadPoolExecutor(1, thread_name_prefix="glup-stream")
    try:
        yield worker.submit
    finally:
        worker.shutdown(cancel_futures=True)


def _at_once(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    future = Future[Any]()
    future.set_result(function(*arguments))
    return future
