"""Lets a caller explain the wait while a kernel compiles, without importing Numba itself."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

_watchers: list[Callable[[bool], None]] = []


@contextmanager
def on_each_compile(watcher: Callable[[bool], None]) -> Iterator[None]:
    """Calls back with True when a kernel that is not on disk starts to compile, and with False when it is done."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def on_compile(callback: Callable[[], object]) -> AbstractContextManager[None]:
    """Calls back once, when the first such kernel starts."""
    pending = [callback]

    def watcher(starts: bool) -> None:
        if starts and pending:
            pending.pop()()

    return on_each_compile(watcher)


def announce_compile(starts: bool) -> None:
    for watcher in list(_watchers):
        watcher(starts)
