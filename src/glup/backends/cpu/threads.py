"""One pool of threads for every kernel.

Numba's `parallel=True` breaks under `fork` and under concurrent callers, so kernels release the
interpreter's lock and run on bands from this pool instead.
"""

import math
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from glup.errors import InputError

# More bands than threads, so that a thread that is held up doesn't hold up the call.
_BANDS_PER_THREAD = 4


def thread_count() -> int:
    """`GLUP_THREADS`, or else the CPUs that this process may use."""
    setting = os.environ.get("GLUP_THREADS", "").strip()
    if not setting:
        return _usable_cpus()
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"GLUP_THREADS is {setting!r}; set it to a whole number from 1 up, or unset it")
    return int(setting)


def run_bands(
    function: Callable[[int, int], object], count: int, longest: int | None = None, shortest: float = 1
) -> None:
    """Calls `function(start, stop)` on bands that tile `range(count)`.

    None is longer than `longest`. Short of that, none is shorter than `shortest`, which is the least
    work that pays for a call and for waking a thread.
    """
    threads, needed = thread_count(), math.ceil(count / max(1, longest or count))
    affordable = max(1, int(count / max(1, shortest)))
    parts = max(needed, min(affordable, max(_BANDS_PER_THREAD, math.ceil(needed / threads)) * threads))
    borders = {count * part // parts for part in range(parts + 1)}
    if threads > 1 and affordable >= 2 * parts:
        # The last bands are halved, so that the threads finish closer together.
        borders |= {count * (2 * part + 1) // (2 * parts) for part in range(max(0, parts - threads), parts)}
    bands = deque(pairwise(sorted(borders)))

    def work() -> None:
        try:
            while band := _next(bands):
                function(*band)
        finally:
            bands.clear()

    # The caller works too, so that a busy pool or a nested call can slow it but never block it.
    helpers: list[Future[None]] = []
    with suppress(RuntimeError):  # The pool takes no work once the interpreter is shutting down.
        helpers.extend(_pool(threads).submit(work) for _ in range(min(threads, parts) - 1))
    try:
        work()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()


def together(*tasks: Callable[[], Any]) -> list[Any]:
    """The results of a few tasks that may run side by side."""
    results: dict[int, Any] = {}
    run_bands(lambda start, _: results.update({start: tasks[start]()}), len(tasks), 1)
    return [results[number] for number in range(len(tasks))]


def _next(bands: deque[tuple[int, int]]) -> tuple[int, int] | None:
    try:
        return bands.popleft()
    except IndexError:
        return None


@cache
def _usable_cpus() -> int:
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # A container's quota; it reads "max" where there is none.
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cpus = min(cpus, math.ceil(quota / period))
    return cpus


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="glup-pool")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
