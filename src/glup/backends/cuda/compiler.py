"""How kernels and their helpers are compiled.

They work in float32, which consumer GPUs run 32 or 64 times as fast as float64. In Numba a bare `0.5`, or an
integer times a float, is a float64, so every number in a kernel is spelled `f32(...)`.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import config, cuda

from glup.errors import MissingExtraError

f32: Any = np.float32
ZERO, INFINITY, NAN = f32(0), f32(np.inf), f32(np.nan)


@cache
def check_compiler() -> None:
    """numba-cuda imports beside libraries that it can't work with, and fails only at its first kernel."""
    if config.ENABLE_CUDASIM:
        return
    try:
        cuda.compile_ptx(lambda: None, (), cc=(7, 5))
    except Exception as error:
        cause = str(error).partition("\n")[0]
        raise MissingExtraError(
            f"numba-cuda can't compile with the libraries beside it ({cause}); "
            'install a set that works by running pip install ".[cuda]" in glup\'s folder'
        ) from error


def kernel(function: Callable[..., None]) -> Any:
    # Without fastmath, which here is all or nothing and would assume away the NaN that marks holes.
    return cuda.jit(function)


def helper(function: Callable[..., Any]) -> Any:
    """A function that kernels call. Inlined, so that small arrays stay in registers and their loops unroll."""
    # The simulator calls it as the Python that it is.
    return function if config.ENABLE_CUDASIM else cuda.jit(device=True, forceinline=True)(function)


@helper
def clamp(value: Any, low: Any, high: Any) -> Any:
    return min(max(value, low), high)


@helper
def rounded(value: Any) -> Any:
    """The nearest integer, and of two the even one. Numba's own `round` goes through float64."""
    whole, rest = np.int64(math.floor(value)), value - math.floor(value)
    return whole + (whole & 1 if rest == f32(0.5) else np.int64(rest > f32(0.5)))
