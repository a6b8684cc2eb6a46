"""Explicit vectors for Numba kernels.

Numba won't vectorise the look-ups that the method lives on, so its kernels name their vectors.
A `traced` function is ordinary Python that runs once, at compile time, on `Value`s that record
what is done to them. Its own loops, lists and `if`s therefore vanish, which specialises one
formula for any dtype, channel count and method. `loop` and `when` are the control flow that stays.
"""

from .machine import lane_count
from .memory import Buffer, Stack, Variable, interleave
from .shuffles import Table, iota, permute
from .tracing import loop, traced, when
from .values import Value, clip, constant, dot, inverse, inverse_sqrt, maximum, minimum, rint, sqrt, total, where

__all__ = [
    "Buffer",
    "Stack",
    "Table",
    "Value",
    "Variable",
    "clip",
    "constant",
    "dot",
    "interleave",
    "inverse",
    "inverse_sqrt",
    "iota",
    "lane_count",
    "loop",
    "maximum",
    "minimum",
    "permute",
    "rint",
    "sqrt",
    "total",
    "traced",
    "when",
    "where",
]
