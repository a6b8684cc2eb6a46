"""Compiles kernels on first use, and keeps them on disk where it can."""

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

from .notices import announce_compile


def kernel(function: Callable[..., Any], variant: str = "", reorder: bool = True) -> Any:
    """Compiles plain loops with Numba, free of the interpreter's lock.

    `variant` tells closures apart on disk. `reorder` lets LLVM regroup arithmetic, which it needs to vectorise sums.
    """
    fastmath = {"contract", "reassoc", "nsz", "arcp"} if reorder else False
    dispatcher = numba.njit(nogil=True, fastmath=fastmath, error_model="numpy")(function)
    dispatcher._cache = _DiskCache(function, variant)
    return dispatcher


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def _sources_digest(folder: Path) -> str:
    """Changes with any file that a kernel of this folder may draw on."""
    package = Path(__file__).parents[2]
    paths = sorted({*folder.glob("*.py"), *package.glob("backends/**/*.py"), *package.glob("methods/**/*.py")})
    return _digest(numba.__version__.encode() + b"".join(path.read_bytes() for path in paths))


class _DiskCache(caching.NullCache):
    """One file for each compiled signature.

    Numba's own cache misses changes in other source files, fails where it can't write, and numbers its
    files through an index on which concurrent processes race.
    """

    def __init__(self, function: Callable[..., Any], variant: str) -> None:
        self._function, self._variant = function, variant

    def _locate(self, signature: Any, codegen: Any) -> tuple[Any, Path]:
        store = caching.CompileResultCacheImpl(self._function)
        sources = _sources_digest(Path(self._function.__code__.co_filename).parent)
        types = getattr(signature, "args", signature)
        key = _digest(repr((self._variant, tuple(types), codegen.magic_tuple())).encode())
        return store, Path(store.locator.get_cache_path(), f"{store.filename_base}.{sources}.{key}.kernel")

    def load_overload(self, signature: Any, context: Any) -> Any:
        # All that loading needs. Numba's full set-up, which a compile does for itself, takes a third of a second.
        rtsys.initialize(context)
        # Whatever is wrong with the file or its folder, compiling anew mends it.
        with suppress(Exception):
            store, path = self._locate(signature, context.codegen())
            return store.rebuild(context, pickle.loads(path.read_bytes()))
        announce_compile(True)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        announce_compile(False)
        # Numba raises RuntimeError where no folder can be written.
        with suppress(OSError, RuntimeError):
            store, path = self._locate(signature, compiled.codegen)
            if not store.check_cachable(compiled):
                return
            draft = path.with_suffix(f".{uuid.uuid4().hex}")
            draft.write_bytes(serialize.dumps(store.reduce(compiled)))
            draft.replace(path)
            sources = path.suffixes[-3]
            for other in path.parent.glob(f"{store.filename_base}.*.kernel"):
                if other.suffixes[-3] != sources:
                    other.unlink()
