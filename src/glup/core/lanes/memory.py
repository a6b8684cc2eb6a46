"""Loads and stores. Only those of a row's pixels know where the row ends; the rest check nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike

from .machine import lane_count
from .values import I32, Value, builder, call, concatenate, constant, llvm_type, minimum, vector

Index = Value | int

# Kernels walk along more rows at once than the CPU prefetches by itself, so they ask this many pixels ahead.
_AHEAD = 128


def as_index(index: Index) -> Value:
    return index.astype(np.int64) if isinstance(index, Value) else constant(index, np.int64)


class Stack:
    """Values of one type on the kernel's stack. LLVM keeps those in registers that it can."""

    def __init__(self, values: Sequence[Value]) -> None:
        self._dtype = values[0].dtype
        with builder().goto_entry_block():
            slots = builder().alloca(ir.ArrayType(values[0].node.type, len(values)))
        self.start = builder().bitcast(slots, values[0].node.type.as_pointer())
        for index, value in enumerate(values):
            self[index] = value

    @classmethod
    def like(cls, value: Value, count: int) -> "Stack":
        """Room for `count` values of this one's type."""
        return cls([Value(ir.Constant(value.node.type, ir.Undefined), value.dtype)] * count)

    def __getitem__(self, index: Index) -> Value:
        return Value(builder().load(builder().gep(self.start, [as_index(index).node])), self._dtype)

    def __setitem__(self, index: Index, value: Value) -> None:
        builder().store(value.node, builder().gep(self.start, [as_index(index).node]))


class Variable:
    """A value that changes inside a `loop` or a `when`."""

    def __init__(self, initial: Value) -> None:
        self._slot = Stack([initial])

    @property
    def value(self) -> Value:
        return self._slot[0]

    @value.setter
    def value(self, value: Value) -> None:
        self._slot[0] = value


class Buffer:
    """An array, as a kernel sees it. Vectors run along its last axis, which must be contiguous."""

    def __init__(self, data: ir.Value, dtype: DTypeLike, shape: Sequence[Value], strides: Sequence[Value]) -> None:
        self._bytes = builder().bitcast(data, ir.IntType(8).as_pointer())
        self.dtype, self.shape, self.strides = np.dtype(dtype), shape, strides

    def at(self, *index: Index) -> "Buffer":
        """The same array, starting at this element."""
        return Buffer(self._address(index, 0), self.dtype, self.shape, self.strides)

    def shifted(self, offset: Value) -> "Buffer":
        """The same array, starting this many bytes further on."""
        return Buffer(builder().gep(self._bytes, [offset.node]), self.dtype, self.shape, self.strides)

    def _address(self, index: Any, lanes: int) -> ir.Value:
        indices = index if isinstance(index, tuple) else (index,)
        offset = sum(as_index(at) * stride for at, stride in zip(indices, self.strides, strict=False))
        pointer = builder().gep(self._bytes, [as_index(offset).node])
        return builder().bitcast(pointer, llvm_type(self.dtype, lanes).as_pointer())

    def __getitem__(self, index: Any) -> Value:
        return self.load(index, lanes=0)

    def __setitem__(self, index: Any, value: Value) -> None:
        builder().store(value.astype(self.dtype).node, self._address(index, value.lanes), align=1)

    def load(self, index: Any, lanes: int | None = None) -> Value:
        address = self._address(index, lane_count() if lanes is None else lanes)
        return Value(builder().load(address, align=1), self.dtype)

    def prefetch(self, index: Any) -> None:
        """Asks for a cache line early. The address need not be valid."""
        call(
            "prefetch.p0",
            ir.VoidType(),
            builder().bitcast(self._address(index, 0), self._bytes.type),
            I32(0),
            I32(3),
            I32(1),
        )

    def gather(self, *index: Index) -> Value:
        """One value for each lane of the indices that are vectors."""
        lanes = range(lane_count())
        return vector(
            [self[tuple(at.lane(k) if isinstance(at, Value) and at.lanes else at for at in index)] for k in lanes]
        )

    def load_pixels(self, y: Index, x: Value, channels: int = 1) -> list[Value]:
        """A register of packed pixels from column x on, as one vector a channel. Those past the row's end are 0."""
        lanes = lane_count()
        address = self._address((y, x), lanes * channels)
        self.prefetch((y, x + _AHEAD))
        packed = Variable(constant(0, self.dtype, lanes * channels))
        with builder().if_else((x + lanes <= self.shape[1]).node, likely=True) as (whole, partial):
            with whole:
                packed.value = self.load((y, x), lanes * channels)
            with partial:
                zeros, name = packed.value.node, f"masked.load.{packed.value.suffix}.p0"
                inside = self._inside(x, channels)
                packed.value = Value(call(name, zeros.type, address, I32(1), inside, zeros), self.dtype)
        return _unpack(packed.value, channels)

    def store_pixels(self, y: Index, x: Value, channels: Sequence[Value]) -> None:
        """The reverse of `load_pixels`. The values must fit this buffer's dtype."""
        packed = _pack(channels, self.dtype)
        self.prefetch((y, x + _AHEAD))
        with builder().if_else((x + lane_count() <= self.shape[1]).node, likely=True) as (whole, partial):
            with whole:
                self[y, x] = packed
            with partial:
                address, inside = self._address((y, x), packed.lanes), self._inside(x, len(channels))
                call(f"masked.store.{packed.suffix}.p0", ir.VoidType(), packed.node, address, I32(1), inside)

    def scatter_pixels(self, y: Index, x: Value, channels: Sequence[Value]) -> None:
        """As `store_pixels`, where other channels lie between the pixels."""
        packed, count = _pack(channels, self.dtype), len(channels)
        # Backwards, so that lanes past the row's end land on its last pixel before that pixel's own lane does.
        for lane in reversed(range(lane_count())):
            self[y, minimum(x + lane, self.shape[1] - 1)] = packed.shuffle(range(lane * count, (lane + 1) * count))

    def _inside(self, x: Value, channels: int) -> ir.Value:
        pixels = constant(np.arange(lane_count()).repeat(channels), np.int16)
        return (pixels < self.shape[1] - x).node


def _unpack(packed: Value, channels: int) -> list[Value]:
    lanes = packed.lanes // channels
    if packed.dtype != np.uint8 or channels == 1:
        return [packed.shuffle(range(channel, packed.lanes, channels)) for channel in range(channels)]
    # One shuffle gives each pixel a word, and shifts do the rest: cheaper than a shuffle for each channel.
    order = (pixel * channels + min(byte, channels - 1) for pixel in range(lanes) for byte in range(4))
    words = packed.shuffle(order).view(np.int32)
    return [words >> 8 * channel & 255 for channel in range(channels)]


def _pack(channels: Sequence[Value], dtype: np.dtype[Any]) -> Value:
    count, lanes = len(channels), channels[0].lanes
    if dtype != np.uint8 or count == 1:
        return interleave([channel.astype(dtype) for channel in channels])
    words = channels[0].astype(np.int32)
    for byte, channel in enumerate(channels[1:], 1):
        words |= channel.astype(np.int32) << 8 * byte
    return words.view(np.uint8).shuffle(4 * pixel + byte for pixel in range(lanes) for byte in range(count))


def interleave(vectors: Sequence[Value]) -> Value:
    """Lane 0 of each vector, then lane 1 of each, and so on."""
    lanes = vectors[0].lanes
    return concatenate(vectors).shuffle(which * lanes + lane for lane in range(lanes) for which in range(len(vectors)))
