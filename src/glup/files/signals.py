"""Keeps Ctrl-C from getting lost inside a C library."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def holding_signals() -> Iterator[None]:
    """Puts off the handlers of SIGINT and SIGTERM until the block ends.

    libvips logs by calling back into Python. A handler would run there, and what it raises would be thrown away.
    """
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}
    held: list[Any] = []
    try:
        for number in handlers:
            signal.signal(number, lambda *arguments: held.append(arguments))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in held:
            handlers[number](number, frame)
