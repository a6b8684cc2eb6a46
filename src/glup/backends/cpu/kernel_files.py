"""Compiled kernels on disk, one file for each signature.

Numba's own cache misses changes in other source files, fails where it can't write, runs damaged machine code, and
numbers its files through an index on which concurrent processes race.
"""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys

# Numba raises RuntimeError where no folder can be written.
_NO_FILE = OSError, RuntimeError


class KernelFiles:
    """A file holds a checksum, a line break, and Numba's pickle of the kernel."""

    def __init__(self, function: Callable[..., Any], variant: str) -> None:
        self._function, self._variant = function, variant

    def load(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None if its file is missing or damaged."""
        try:
            store, path = self._locate(signature, context.codegen())
            checksum, _, pickled = path.read_bytes().partition(b"\n")
        except _NO_FILE:
            return None
        if checksum != _digest(pickled).encode():
            return None
        # All that loading needs. Numba's full set-up, which a compile does for itself, takes a third of a second.
        rtsys.initialize(context)
        return store.rebuild(context, pickle.loads(pickled))

    def save(self, signature: Any, compiled: Any) -> None:
        with suppress(*_NO_FILE):
            store, path = self._locate(signature, compiled.codegen)
            if not store.check_cachable(compiled):
                return
            pickled = serialize.dumps(store.reduce(compiled))
            draft = path.with_suffix(f".{uuid.uuid4().hex}")
            draft.write_bytes(_digest(pickled).encode() + b"\n" + pickled)
            draft.replace(path)
            sources = path.suffixes[-3]
            for other in path.parent.glob(f"{store.filename_base}.*.kernel"):
                if other.suffixes[-3] != sources:
                    other.unlink()

    def _locate(self, signature: Any, codegen: Any) -> tuple[Any, Path]:
        store = caching.CompileResultCacheImpl(self._function)
        sources = _sources_digest(Path(self._function.__code__.co_filename).parent)
        types = getattr(signature, "args", signature)
        key = _digest(repr((self._variant, tuple(types), codegen.magic_tuple())).encode())
        return store, Path(store.locator.get_cache_path(), f"{store.filename_base}.{sources}.{key}.kernel")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def _sources_digest(folder: Path) -> str:
    """Changes with any file that a kernel of this folder may draw on."""
    package = Path(__file__).parents[2]
    paths = sorted({*folder.glob("*.py"), *package.glob("backends/**/*.py"), *package.glob("methods/**/*.py")})
    return _digest(numba.__version__.encode() + b"".join(path.read_bytes() for path in paths))
