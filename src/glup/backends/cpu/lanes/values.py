"""Scalars and vectors in a kernel that is being traced, and their arithmetic."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.typing import DTypeLike

from . import machine
from .machine import Machine

I32 = ir.IntType(32)

# Numba compiles under one global lock, so there is one trace at a time.
_builders: list[ir.IRBuilder] = []


@contextmanager
def recording(into: ir.IRBuilder) -> Iterator[None]:
    _builders.append(into)
    try:
        yield
    finally:
        _builders.pop()


def builder() -> ir.IRBuilder:
    return _builders[-1]


def branches(likely: Value) -> Iterator[bool]:
    """An `if` and its `else` that run in the kernel. A loop over this is traced once for each."""
    with builder().if_else(likely.node, likely=True) as sides:
        for holds, side in zip((True, False), sides, strict=True):
            with side:
                yield holds


def llvm_type(dtype: DTypeLike, lanes: int = 0) -> ir.Type:
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        element = ir.FloatType() if dtype.itemsize == 4 else ir.DoubleType()
    else:
        element = ir.IntType(1 if dtype.kind == "b" else 8 * dtype.itemsize)
    return ir.VectorType(element, lanes) if lanes else element


def call(name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    """Calls an LLVM intrinsic."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder().call(cgutils.get_or_insert_function(builder().module, kind, f"llvm.{name}"), arguments)


def _arithmetic(floats: str, signed: str, unsigned: str | None = None) -> Callable[[Any, Any], Value]:
    def method(left: Any, right: Any) -> Value:
        left, right = _alike(left, right)
        name = {"f": floats, "u": unsigned or signed}.get(left.dtype.kind, signed)
        return Value(getattr(builder(), name)(left.node, right.node), left.dtype)

    return method


def _comparison(symbol: str) -> Callable[[Any, Any], Value]:
    def method(left: Any, right: Any) -> Value:
        left, right = _alike(left, right)
        name = {"f": "fcmp_ordered", "i": "icmp_signed"}.get(left.dtype.kind, "icmp_unsigned")
        return Value(getattr(builder(), name)(symbol, left.node, right.node), bool)

    return method


_add, _subtract, _multiply = _arithmetic("fadd", "add"), _arithmetic("fsub", "sub"), _arithmetic("fmul", "mul")
_divide = _arithmetic("fdiv", "")


class Value:
    """A scalar or a vector. A Python number or a scalar beside a vector takes its type, in every lane.

    A sum with a product becomes a fused multiply-add here, and LLVM may reorder nothing, so a formula
    gives the same bits in every kernel that uses it.
    """

    __array_ufunc__ = None

    def __init__(self, node: ir.Value, dtype: DTypeLike) -> None:
        self.node, self.dtype = node, np.dtype(dtype)
        self._factors: tuple[Value, Value] | None = None

    @property
    def lanes(self) -> int:
        """Zero for a scalar."""
        return getattr(self.node.type, "count", 0)

    @property
    def suffix(self) -> str:
        """The type, as the names of LLVM's intrinsics spell it."""
        return (
            f"{f'v{self.lanes}' if self.lanes else ''}{'f' if self.dtype.kind == 'f' else 'i'}{8 * self.dtype.itemsize}"
        )

    def __add__(self, other: Any) -> Value:
        for product, addend in ((other, self), (self, other)):
            if isinstance(product, Value) and product._factors:
                return _intrinsic("fmuladd", *product._factors, addend)
        return _add(self, other)

    def __sub__(self, other: Any) -> Value:
        fuses = self._factors or (isinstance(other, Value) and other._factors)
        return self + -other if fuses else _subtract(self, other)

    def __mul__(self, other: Any) -> Value:
        product = _multiply(self, other)
        if product.dtype.kind == "f":
            left, right = _alike(self, other)
            product._factors = left, right
        return product

    def __neg__(self) -> Value:
        if self._factors:
            return -self._factors[0] * self._factors[1]
        return Value(builder().fneg(self.node), self.dtype) if self.dtype.kind == "f" else _subtract(0, self)

    def __abs__(self) -> Value:
        return _intrinsic("fabs", self)

    def __rsub__(self, other: Any) -> Value:
        return -self + other if self._factors else _subtract(other, self)

    def __rtruediv__(self, other: Any) -> Value:
        return _divide(other, self)

    def __bool__(self) -> bool:
        raise TypeError("a traced value is not known until the kernel runs; use `where` or `when`")

    __radd__, __rmul__, __truediv__ = __add__, __mul__, _divide
    __floordiv__, __mod__ = _arithmetic("", "udiv"), _arithmetic("", "urem")  # For whole numbers from 0 up.
    __and__, __or__, __xor__ = (_arithmetic("", name) for name in ("and_", "or_", "xor"))
    __lshift__, __rshift__ = _arithmetic("", "shl"), _arithmetic("", "ashr", "lshr")
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")

    def astype(self, dtype: DTypeLike) -> Value:
        """Converts as C does: a float loses its fraction and must fit, and an integer wraps."""
        source, dtype = self.dtype, np.dtype(dtype)
        if source == dtype:
            return self
        if (source.kind == "f") != (dtype.kind == "f"):
            integer = dtype if source.kind == "f" else source
            if integer.itemsize < 4:
                return self.astype(np.int32).astype(dtype)
            sign = "u" if integer.kind == "u" else "s"
            name = f"fpto{sign}i" if source.kind == "f" else f"{sign}itofp"
        elif dtype.itemsize < source.itemsize:
            name = "fptrunc" if dtype.kind == "f" else "trunc"
        else:
            name = {"f": "fpext", "i": "sext"}.get(source.kind, "zext")
        return Value(getattr(builder(), name)(self.node, llvm_type(dtype, self.lanes)), dtype)

    def view(self, dtype: DTypeLike) -> Value:
        """The same bits as another type."""
        lanes = self.lanes * self.dtype.itemsize // np.dtype(dtype).itemsize
        return Value(builder().bitcast(self.node, llvm_type(dtype, lanes)), dtype)

    def shuffle(self, order: Iterable[int], other: Value | None = None) -> Value:
        """Picks lanes by fixed numbers; those of `other` follow this vector's."""
        picks = list(order)
        mask = ir.Constant(ir.VectorType(I32, len(picks)), picks)
        return Value(builder().shuffle_vector(self.node, (self if other is None else other).node, mask), self.dtype)

    def lane(self, number: int) -> Value:
        return Value(builder().extract_element(self.node, I32(number)), self.dtype)

    def splat(self, lanes: int) -> Value:
        """This scalar in every lane, or this vector over and over."""
        if self.lanes >= lanes:
            return self
        return (self if self.lanes else vector([self])).shuffle(lane % (self.lanes or 1) for lane in range(lanes))

    def registers(self) -> list[Value]:
        """This vector, cut into parts of one register's lanes."""
        lanes = machine.lane_count()
        return [self.shuffle(range(first, first + lanes)) for first in range(0, self.lanes, lanes)]


def constant(number: Any, dtype: DTypeLike, lanes: int = 0) -> Value:
    """A number in every lane, or a list of numbers with one in each."""
    numbers = np.asarray(number).astype(dtype)
    scalar_or_vector = Value(ir.Constant(llvm_type(dtype, numbers.size * numbers.ndim), numbers.tolist()), dtype)
    return scalar_or_vector.splat(lanes)


def zeros(dtype: DTypeLike = np.float32) -> Value:
    return constant(0, dtype, machine.lane_count())


def vector(scalars: Sequence[Value]) -> Value:
    node = ir.Constant(llvm_type(scalars[0].dtype, len(scalars)), None)
    for lane, scalar in enumerate(scalars):
        node = builder().insert_element(node, scalar.node, I32(lane))
    return Value(node, scalars[0].dtype)


def concatenate(vectors: Sequence[Value]) -> Value:
    """The vectors end to end, and after them repeats that make their count a power of two."""
    if len(vectors) == 1:
        return vectors[0]
    pairs = zip(vectors[::2], [*vectors[1::2], vectors[-1]], strict=False)
    return concatenate([first.shuffle(range(2 * first.lanes), second) for first, second in pairs])


def _alike(*operands: Any) -> list[Value]:
    """The operands in one type: a float's before an integer's, a vector's before a scalar's, then the wider."""
    values = [operand for operand in operands if isinstance(operand, Value)]
    if not values:
        values = [constant(0, np.float32 if any(isinstance(number, float) for number in operands) else np.int32)]
    dtype = max(values, key=lambda value: (value.dtype.kind == "f", value.lanes > 0, value.dtype.itemsize)).dtype
    lanes = max(value.lanes for value in values)
    return [(x.astype(dtype) if isinstance(x, Value) else constant(x, dtype)).splat(lanes) for x in operands]


def _intrinsic(name: str, *operands: Any) -> Value:
    first, *others = _alike(*operands)
    return Value(call(f"{name}.{first.suffix}", first.node.type, first.node, *(x.node for x in others)), first.dtype)


def where(condition: Value, if_true: Any, if_false: Any) -> Value:
    first, second = (value.splat(condition.lanes) for value in _alike(if_true, if_false))
    return Value(builder().select(condition.node, first.node, second.node), first.dtype)


def minimum(first: Value, second: Any) -> Value:
    return where(first < second, first, second)


def maximum(first: Value, second: Any) -> Value:
    return where(first > second, first, second)


def clip(value: Value, low: Any, high: Any) -> Value:
    """NaN becomes `low`."""
    return minimum(maximum(value, low), high)


def rint(value: Value) -> Value:
    return _intrinsic("rint", value)


def nearest_integer(value: Value) -> Value:
    """For a full register of float32 within ±2²²."""
    if machine.current() is Machine.AVX512:
        none, all_lanes, to_nearest = zeros(np.int32).node, ir.IntType(16)(-1), I32(8)
        return Value(call("x86.avx512.mask.cvtps2dq.512", none.type, value.node, none, all_lanes, to_nearest), np.int32)
    # Adding 1.5·2²³ rounds to a whole number, which is then the float's low bits.
    return (value + 1.5 * 2**23).view(np.int32) - 0x4B400000


def sqrt(value: Value) -> Value:
    return _intrinsic("sqrt", value)


def dot(first: Iterable[Any], second: Iterable[Any]) -> Any:
    return reduce(operator.add, (x * y for x, y in zip(first, second, strict=True)))


def total(value: Value) -> Value:
    """The sum of the lanes."""
    while (half := value.lanes // 2) >= 1:
        value = value.shuffle(range(half)) + value.shuffle(range(half, 2 * half))
    return value.lane(0)


def no_lane(value: Value) -> Value:
    """Whether every lane of integers is 0."""
    return (
        Value(call(f"vector.reduce.or.{value.suffix}", llvm_type(value.dtype), value.node), f"u{value.dtype.itemsize}")
        < 1
    )


def _estimate(name: str, value: Value) -> Value | None:
    if machine.current() not in (Machine.AVX512, Machine.AVX2):
        return None

    def estimate(node: ir.Value) -> ir.Value:
        if machine.current() is Machine.AVX512:
            return call(f"x86.avx512.{name}14.ps.512", node.type, node, node, ir.IntType(16)(-1))
        return call(f"x86.avx.{name}.ps.256", node.type, node)

    return concatenate([Value(estimate(part.node), np.float32) for part in value.registers()])


def inverse(value: Value) -> Value:
    """1 / value to at least 11 bits, for full registers of float32."""
    estimate = _estimate("rcp", value)
    return 1 / value if estimate is None else estimate


def exact_inverse(value: Value) -> Value:
    """1 / value to nearly all of its bits. A step of Newton's method takes less time than a division."""
    estimate = inverse(value)
    return estimate + estimate * (1 - value * estimate)


def inverse_sqrt(value: Value) -> Value:
    """1 / sqrt(value) to at least 11 bits, for full registers of float32."""
    estimate = _estimate("rsqrt", value)
    return 1 / sqrt(value) if estimate is None else estimate
