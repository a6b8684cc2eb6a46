"""How kernels and their helpers are compiled.

They work in float32, which consumer GPUs run 32 or 64 times as fast as float64. In Numba a bare `0.5`, or an
integer times a float, is a float64, so every number in a kernel is spelled `f32(...)`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import config, cuda

f32: Any = np.float32
ZERO, INFINITY, NAN = f32(0), f32(np.inf), f32(np.nan)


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
