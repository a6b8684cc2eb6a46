"""Explicit vectors for Numba kernels.

Numba won't vectorise the look-ups that the method lives on, so its kernels name their vectors.
A `traced` function is ordinary Python that runs once, at compile time, on `Value`s that record
what is done to them. Its own loops, lists and `if`s therefore vanish, which specialises one
formula for any dtype, channel count and method. `loop` and `when` are the control flow that stays.
"""

from .machine import lane_count, register_count
from .memory import Buffer, Index, Stack, Variable, interleave, is_planar
from .shuffles import Table, iota
from .tracing import loop, traced, when
from .values import (
    Value,
    branches,
    clip,
    concatenate,
    constant,
    dot,
    exact_inverse,
    inverse,
    inverse_sqrt,
    maximum,
    minimum,
    nearest_integer,
    no_lane,
    rint,
    sqrt,
    total,
    where,
    zeros,
)

__all__ = [
    "Buffer",
    "Index",
    "Stack",
    "Table",
    "Value",
    "Variable",
    "branches",
    "clip",
    "concatenate",
    "constant",
    "dot",
    "exact_inverse",
    "interleave",
    "inverse",
    "inverse_sqrt",
    "iota",
    "is_planar",
    "lane_count",
    "loop",
    "maximum",
    "minimum",
    "nearest_integer",
    "no_lane",
    "register_count",
    "rint",
    "sqrt",
    "total",
    "traced",
    "when",
    "where",
    "zeros",
]
