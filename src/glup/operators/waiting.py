"""How an operator explains a long wait to whichever door is showing messages."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_listeners: list[Callable[[str], object]] = []


@contextmanager
def on_wait(callback: Callable[[str], object]) -> Iterator[None]:
    """Calls back, perhaps from another thread, with a sentence to show if an operator is slow to get ready."""
    _listeners.append(callback)
    try:
        yield
    finally:
        _listeners.remove(callback)


def explain(text: str) -> None:
    for listener in list(_listeners):
        listener(text)


def explained_progress(work: str) -> Callable[[float], None] | None:
    """Takes the share that is done, and tells of each fifth. None if no one is listening."""
    told = -1

    def progress(share: float) -> None:
        nonlocal told
        if told < (fifths := int(5 * share)):
            told = fifths
            explain(f"{work}: {share:.0%}")

    return progress if _listeners else None
