"""Turns a Python function over `Value`s into a Numba kernel."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import update_wrapper
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.extending import intrinsic

from glup.backends.cpu.compiler import kernel

from . import machine
from .memory import Buffer, Index, as_index, is_planar
from .values import Value, builder, call, recording


def loop(start: Index, stop: Index, step: Index = 1, rolled: bool = False) -> Iterator[Value]:
    """A `range` that runs in the kernel. Its body is traced once. LLVM doesn't write out one that is `rolled`."""
    bounds = [as_index(bound).node for bound in (start, stop, step)]
    if rolled:  # An empty piece of assembly hides the count.
        bounds[1] = builder().asm(ir.FunctionType(bounds[1].type, [bounds[1].type]), "", "=r,0", [bounds[1]], False)
    with cgutils.for_range_slice(builder(), *bounds) as (index, _):
        yield Value(index, np.int64)


def when(condition: Value) -> AbstractContextManager[Any]:
    """An `if` that runs in the kernel."""
    return builder().if_then(condition.node)


class traced:
    """Decorates a kernel. Calling it compiles, or loads, the version for these dtypes and keywords, and runs it.

    Positional arguments belong to the run: arrays arrive as `Buffer`s, integers and floats as `Value`s, and
    named tuples of those as the same named tuples. Keyword arguments are fixed at compile time.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._versions: dict[Any, Callable[..., None]] = {}

    def __call__(self, *arguments: Any, **fixed: Any) -> None:
        flat = tuple(_flatten(arguments))
        key = (*map(_kind, flat), *fixed.items())
        if key not in self._versions:
            self._versions[key] = self._compile(arguments, fixed)
        self._versions[key](flat)

    def signature(self, arguments: tuple[Any, ...]) -> Any:
        """Numba's type for the flattened arguments."""
        return types.Tuple([_numba_type(*_kind(argument)[:2]) for argument in _flatten(arguments)])

    def emit(self, context: Any, into: ir.IRBuilder, flat: ir.Value, like: tuple[Any, ...], fixed: Any) -> None:
        """Traces the function into LLVM code, for flattened arguments of the same kinds as `like`."""
        # Without this LLVM spills registers to wherever the stack happens to be, across two cache lines.
        into.function.attributes.alignstack = 64
        into.function.attributes.add("nounwind")  # llvmlite prints the alignment only beside another attribute.
        with recording(into):
            members = zip(self.signature(like), cgutils.unpack_tuple(into, flat), _flatten(like), strict=True)
            wrapped = [_wrap(context, *member) for member in members]
            self._function(*_regroup(like, iter(wrapped)), **fixed)
            if machine.streams_many_rows():
                call("x86.sse.sfence", ir.VoidType())  # Other threads may otherwise see streamed stores late.

    def _compile(self, arguments: tuple[Any, ...], fixed: dict[str, Any]) -> Callable[..., None]:
        # Numba keeps the intrinsic for good, and must not keep a caller's arrays with it.
        like = _regroup(arguments, map(_stand_in, _flatten(arguments)))

        @intrinsic
        def body(_: Any, flat: Any) -> Any:
            return types.none(flat), lambda context, into, _, values: self.emit(context, into, values[0], like, fixed)

        def entry(flat: Any) -> None:
            body(flat)

        entry.__name__ = entry.__qualname__ = self._function.__name__
        # The cache goes by the file that a kernel stands in, to know which edits outdate it. Numba parses that file
        # from the kernel's first line on, so the line must be true too.
        code = self._function.__code__
        entry.__code__ = entry.__code__.replace(co_filename=code.co_filename, co_firstlineno=code.co_firstlineno)
        variant = f"{self._function.__module__} {fixed} {[*map(_kind, _flatten(arguments))]}"
        return kernel(entry, variant, reorder=False).compile((self.signature(arguments),))


def _flatten(arguments: tuple[Any, ...]) -> list[Any]:
    flat = []
    for argument in arguments:
        if isinstance(argument, tuple):
            flat += _flatten(argument)
        else:
            flat.append(argument)
    return flat


def _regroup(like: Any, flat: Iterator[Any]) -> Any:
    if not isinstance(like, tuple):
        return next(flat)
    return getattr(like, "_make", tuple)([_regroup(member, flat) for member in like])


def _stand_in(argument: Any) -> Any:
    if not isinstance(argument, np.ndarray):
        return argument
    small = np.empty((2,) * argument.ndim, argument.dtype)
    return small.transpose(1, 2, 0) if is_planar(argument) else small


def _kind(argument: Any) -> tuple[Any, int, bool]:
    if isinstance(argument, np.ndarray):
        return argument.dtype, argument.ndim, argument.ndim == 3 and is_planar(argument)
    return (np.float64 if isinstance(argument, (float, np.floating)) else np.int64), 0, False


def _numba_type(dtype: Any, ndim: int) -> Any:
    element = from_dtype(np.dtype(dtype))
    return types.Array(element, ndim, "A", readonly=True, aligned=False) if ndim else element


def _wrap(context: Any, kind: Any, node: ir.Value, like: Any) -> Buffer | Value:
    if not isinstance(kind, types.Array):
        return Value(node, kind.name)
    array = context.make_array(kind)(context, builder(), node)
    shape, strides = (
        [Value(size, np.int64) for size in cgutils.unpack_tuple(builder(), sizes)]
        for sizes in (array.shape, array.strides)
    )
    buffer = Buffer(array.data, kind.dtype.name, shape, strides)
    buffer.planar = is_planar(like)
    return buffer
