"""Compiles kernels on first use, and keeps them on disk where it can."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba

from .notices import announce_compile

_warned = False


def kernel(function: Callable[..., Any], variant: str = "", reorder: bool = True) -> Any:
    """Compiles plain loops with Numba, free of the interpreter's lock.

    `variant` tells closures apart on disk. `reorder` lets LLVM regroup arithmetic, which it needs to vectorise sums.
    """
    fastmath = {"contract", "reassoc", "nsz", "arcp"} if reorder else False
    dispatcher = numba.njit(nogil=True, fastmath=fastmath, error_model="numpy")(function)
    with _private_api():
        dispatcher._cache = _Cache(dispatcher._cache, function, variant)
    return dispatcher


@contextmanager
def _private_api() -> Iterator[None]:
    """The cache rests on parts of Numba that any release may change. Without it, glup is only slower to start."""
    global _warned
    try:
        yield
    except Exception as error:
        if not _warned:
            _warned = True
            warnings.warn(
                f"glup can't keep its kernels on disk with Numba {numba.__version__} ({error!r}), so it compiles "
                "them in every run; update glup, or install an earlier Numba",
                stacklevel=1,
            )


class _Cache:
    """Stands in for a dispatcher's own idle cache, which answers all but loading and saving."""

    def __init__(self, idle: Any, function: Callable[..., Any], variant: str) -> None:
        from .kernel_files import KernelFiles

        self._idle, self._files = idle, KernelFiles(function, variant)
        if not (hasattr(idle, "load_overload") and hasattr(idle, "save_overload")):
            raise TypeError("its cache has other methods")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._idle, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        with _private_api():
            if compiled := self._files.load(*arguments, **keywords):
                return compiled
        announce_compile(True)
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        announce_compile(False)
        with _private_api():
            self._files.save(*arguments, **keywords)
