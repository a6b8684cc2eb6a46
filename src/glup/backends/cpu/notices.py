"""Lets a caller explain the wait while a kernel compiles, without importing Numba itself."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_watchers: list[Callable[[], None]] = []


@contextmanager
def on_compile(callback: Callable[[], object]) -> Iterator[None]:
    """Calls back once, when the first kernel that is not on disk starts to compile."""
    pending = [callback]

    def watcher() -> None:
        if pending:
            pending.pop()()

    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def announce_compile() -> None:
    for watcher in list(_watchers):
        watcher()
