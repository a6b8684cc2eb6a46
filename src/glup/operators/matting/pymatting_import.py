"""PyMatting, imported late and used by one thread at a time."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from glup.errors import OperatorError, require
from glup.operators.waiting import explain

# Loading its compiled code from disk takes less than this. Compiling it takes about half a minute.
PATIENCE = 4.0

# Its kernels use Numba's parallel=True, whose fallback threading layer aborts under concurrent callers.
_lock = threading.RLock()


@contextmanager
def using_pymatting(purpose: str) -> Iterator[ModuleType]:
    with _lock:
        yield sys.modules.get("pymatting") or _import(purpose)


def _import(purpose: str) -> ModuleType:
    text = "Loading PyMatting. The first time on a machine, it compiles for about half a minute."
    timer = threading.Timer(PATIENCE, explain, [text])
    timer.start()
    try:
        return require("pymatting", "matting", purpose)
    except RuntimeError as error:
        raise OperatorError(f"PyMatting can't load ({error}); set NUMBA_CACHE_DIR to a writable folder") from error
    finally:
        timer.cancel()
