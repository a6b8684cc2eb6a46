"""A pipe as a file that can be told to stop waiting."""

import os
import select
import sys
from collections.abc import Callable
from pathlib import Path

from glup.errors import InputError
from glup.files.video import STANDARD_INPUT

POLL_SECONDS = 0.1


class Pipe:
    """Standard input or a named pipe. Once `stopped()`, it reads as ended, even if its writer is silent."""

    def __init__(self, path: Path, stopped: Callable[[], bool]) -> None:
        if path == STANDARD_INPUT and sys.stdin.isatty():
            raise InputError("- reads a clip from standard input, which is a terminal; pipe a clip in, or name a file")
        # Without O_NONBLOCK, opening a named pipe would wait for its writer, deaf to `stopped`.
        flags = os.O_RDONLY | getattr(os, "O_NONBLOCK", 0)
        self._descriptor = os.dup(sys.stdin.fileno()) if path == STANDARD_INPUT else os.open(path, flags)
        self._stopped = stopped

    def read(self, size: int) -> bytes:
        while not self._stopped():
            # Windows can't poll a pipe.
            if os.name == "nt" or select.select([self._descriptor], [], [], POLL_SECONDS)[0]:
                return os.read(self._descriptor, size)
        return b""

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)
