"""A pipe as a file that can be told to stop waiting."""

import io
import os
import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from glup.errors import InputError
from glup.files.video import STANDARD_INPUT

POLL_SECONDS = 0.1


class Pipe:
    """Standard input or a named pipe. Once `stopped()`, it reads as ended, even if its writer is silent.

    A thread does the waiting, since Windows can't poll a pipe.
    """

    def __init__(self, path: Path, stopped: Callable[[], bool]) -> None:
        if path == STANDARD_INPUT and sys.stdin.isatty():
            raise InputError("- reads a clip from standard input, which is a terminal; pipe a clip in, or name a file")
        self._stopped = stopped
        self._sizes: queue.SimpleQueue[int | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[bytes | OSError] = queue.SimpleQueue()
        threading.Thread(target=self._serve, args=(path,), name="glup-pipe", daemon=True).start()

    def read(self, size: int) -> bytes:
        self._sizes.put(size)
        while not self._stopped():
            with suppress(queue.Empty):
                answer = self._answers.get(timeout=POLL_SECONDS)
                if isinstance(answer, bytes):
                    return answer
                self._answers.put(answer)  # It answers every later read too.
                raise answer
        return b""

    def close(self) -> None:
        self._sizes.put(None)

    def _serve(self, path: Path) -> None:
        try:
            with io.FileIO(os.dup(sys.stdin.fileno()) if path == STANDARD_INPUT else path) as pipe:
                for size in iter(self._sizes.get, None):
                    self._answers.put(pipe.read(size))
        except OSError as error:
            self._answers.put(error)
