"""Loads and stores. Only those of a row's pixels know where the row ends; the rest check nothing."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike

from . import machine
from .machine import Machine, lane_count
from .values import I32, Value, branches, builder, call, clip, concatenate, constant, llvm_type, minimum, vector, zeros

Index = Value | int

CACHE_LINE = 64

# Kernels walk along more rows at once than the CPU prefetches by itself, so they ask ahead by the longer of these.
_AHEAD_PIXELS, _AHEAD_BYTES = 128, 512
# A strip of this size won't stay in the second-level cache anyway.
_STREAMED_BYTES = 1 << 20


def as_index(index: Index) -> Value:
    return index.astype(np.int64) if isinstance(index, Value) else constant(index, np.int64)


class Stack:
    """Values of one type on the kernel's stack. LLVM keeps those in registers that it can."""

    def __init__(self, values: Sequence[Value], filled: bool = True) -> None:
        self._dtype = values[0].dtype
        self._alignment: int | None = None
        with builder().goto_entry_block():
            slots = builder().alloca(ir.ArrayType(values[0].node.type, len(values)))
            self.start = builder().bitcast(slots, values[0].node.type.as_pointer())
        for index, value in enumerate(values if filled else ()):
            self[index] = value

    @classmethod
    def like(cls, value: Value, count: int) -> "Stack":
        """Room for `count` values of this one's type."""
        return cls([value] * count, filled=False)

    def __getitem__(self, index: Index) -> Value:
        return Value(builder().load(self.at(index).start, align=self._alignment), self._dtype)

    def __setitem__(self, index: Index, value: Value) -> None:
        builder().store(value.node, self.at(index).start, align=self._alignment)

    def at(self, index: Index) -> "Stack":
        """The same memory, from this value on."""
        other = copy.copy(self)
        other.start = builder().gep(self.start, [as_index(index).node])
        return other

    def regrouped(self, lanes: int) -> "Stack":
        """The same memory, as vectors of this many lanes."""
        other = copy.copy(self)
        other._alignment = 1
        other.start = builder().bitcast(self.start, llvm_type(self._dtype, lanes).as_pointer())
        return other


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


def is_planar(array: np.ndarray) -> bool:
    """Whether this is an (H, W, C) view whose channels each have contiguous rows of their own, as a tensor's do."""
    return array.ndim == 3 and array.shape[2] > 1 and array.strides[1] == array.itemsize


class Buffer:
    """An array, as a kernel sees it. Vectors run along its last axis, or along the rows if it is `planar`."""

    planar = False

    def __init__(self, data: ir.Value, dtype: DTypeLike, shape: Sequence[Value], strides: Sequence[Value]) -> None:
        self._bytes = builder().bitcast(data, ir.IntType(8).as_pointer())
        self.dtype, self.shape, self.strides = np.dtype(dtype), shape, strides

    def at(self, *index: Index) -> "Buffer":
        """The same array, starting at this element."""
        return Buffer(self._address(index, 0), self.dtype, self.shape, self.strides)

    def shifted(self, offset: Value) -> "Buffer":
        """The same array, starting this many bytes further on."""
        return Buffer(builder().gep(self._bytes, [offset.node]), self.dtype, self.shape, self.strides)

    def unless(self, condition: Value, other: "Buffer") -> "Buffer":
        """This array, or if the condition holds another that is laid out as it is."""
        return Buffer(builder().select(condition.node, other._bytes, self._bytes), self.dtype, self.shape, self.strides)

    def packed(self) -> "Buffer":
        """The same array, whose last axis is known to be contiguous, so that constant steps along it cost nothing."""
        return Buffer(self._bytes, self.dtype, self.shape, [*self.strides[:-1], as_index(self.dtype.itemsize)])

    def parts(self, channels: int) -> list["Buffer"]:
        """The image, or each of its channels if they lie apart."""
        return [self.at(0, 0, channel) for channel in range(channels)] if self.planar else [self]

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

    def prefetch(self) -> None:
        """Asks early for the first cache line, into the second-level cache. Its address need not be valid."""
        call("prefetch.p0", ir.VoidType(), self._bytes, I32(0), I32(2), I32(1))

    def gather(self, *index: Index) -> Value:
        """One value for each lane of the indices that are vectors."""
        lanes = range(lane_count())
        return vector(
            [self[tuple(at.lane(k) if isinstance(at, Value) and at.lanes else at for at in index)] for k in lanes]
        )

    def load_pixels(self, y: Index, x: Value, channels: int = 1) -> list[Value]:
        """A register of pixels from column x on, as one vector a channel. Those past the row's end are 0.

        Bytes come as int32, which is what any use of them needs.
        """
        if self.planar:
            return [part.load_pixels(y, x)[0] for part in self.parts(channels)]
        self.prefetch_pixels(y, x, channels)
        # Only whole registers cross a branch: LLVM takes a vector of any other length apart there.
        values = [Variable(zeros(np.int32 if self.dtype == np.uint8 else self.dtype)) for _ in range(channels)]

        for whole in self._whole_or_not(x, channels):
            if whole:
                packed = self.load((y, x), lane_count() * channels)
            else:
                inside = self._inside(x, channels)
                none = constant(0, self.dtype, inside.lanes)
                arguments = self._address((y, x), inside.lanes), I32(1), inside.node, none.node
                packed = Value(call(f"masked.load.{none.suffix}.p0", none.node.type, *arguments), self.dtype)
            for variable, value in zip(values, _unpack(packed, channels), strict=True):
                variable.value = value.astype(variable.value.dtype)
        return [variable.value for variable in values]

    def store_pixels(self, y: Index, x: Value, channels: Sequence[Value]) -> None:
        """The reverse of `load_pixels`. The values must fit this buffer's dtype."""
        if self.planar:
            for part, values in zip(self.parts(len(channels)), channels, strict=True):
                part.store_pixels(y, x, [values])
            return
        self.prefetch_pixels(y, x, len(channels))
        packed = _pack(channels, self.dtype)
        for whole in self._whole_or_not(x, len(channels)):
            if whole:
                # Three channels go as two stores, of two registers and of one.
                main = lane_count() << len(channels).bit_length() - 1
                self[y, x] = packed.shuffle(range(main))
                if rest := range(main, lane_count() * len(channels)):
                    self.at(y, x).shifted(as_index(main * self.dtype.itemsize))[()] = packed.shuffle(rest)
            else:
                inside = self._inside(x, len(channels))
                arguments = packed.node, self._address((y, x), inside.lanes), I32(1), inside.node
                call(f"masked.store.{packed.suffix}.p0", ir.VoidType(), *arguments)

    def stream_pixels(self, y: Index, x: Value, channels: Sequence[Value]) -> None:
        """As `store_pixels`, for a result that the kernel won't read.

        An ordinary store first fetches its line from memory, which doubles the time of a large result of floats.
        Narrower values gain nothing, since their arithmetic takes longer than their stores.
        """
        if self.planar or self.dtype.itemsize < 4 or not machine.streams_many_rows():
            self.store_pixels(y, x, channels)
            return
        start, piece = self.at(y, x), 16 // self.dtype.itemsize  # NumPy aligns its arrays to no more than 16 bytes.
        aligned = Value(builder().ptrtoint(start._bytes, llvm_type(np.int64)), np.int64) % 16 < 1
        suits = aligned & (x + lane_count() <= self.shape[1]) & (self.shape[0] * self.strides[0] >= _STREAMED_BYTES)
        with builder().if_else(suits.node) as (streamed, ordinary):
            with streamed:
                packed = _pack(channels, self.dtype)
                for first in range(0, lane_count() * len(channels), piece):
                    address = start.shifted(as_index(first * self.dtype.itemsize))._address((), piece)
                    store = builder().store(packed.shuffle(range(first, first + piece)).node, address, align=16)
                    store.set_metadata("nontemporal", builder().module.add_metadata([I32(1)]))
            with ordinary:
                self.store_pixels(y, x, channels)

    def scatter_pixels(self, y: Index, x: Value, channels: Sequence[Value]) -> None:
        """As `store_pixels`, where other channels lie between the pixels."""
        packed, count = _pack(channels, self.dtype), len(channels)
        # Backwards, so that lanes past the row's end land on its last pixel before that pixel's own lane does.
        for lane in reversed(range(lane_count())):
            self[y, minimum(x + lane, self.shape[1] - 1)] = packed.shuffle(range(lane * count, (lane + 1) * count))

    def _whole_or_not(self, x: Value, channels: int) -> Iterator[bool]:
        """The two sides of a branch on whether the row holds a whole register of pixels from column x on."""
        if machine.current() is Machine.AVX512 and channels * self.dtype.itemsize <= 4:
            yield False  # Here a mask costs less than the branch.
            return
        yield from branches(x + lane_count() <= self.shape[1])

    def prefetch_pixels(self, y: Index, x: Value, channels: int) -> None:
        size = channels * self.dtype.itemsize
        for offset in range(0, lane_count() * size, CACHE_LINE):
            self.at(y, x).shifted(as_index(max(_AHEAD_PIXELS * size, _AHEAD_BYTES) + offset)).prefetch()

    def _inside(self, x: Value, channels: int) -> Value:
        """Which values of a register of pixels lie in the row, padded to a power of two."""
        pixels = np.arange(lane_count() << (channels - 1).bit_length()) // channels
        return constant(pixels, np.int8) < clip(self.shape[1] - x, 0, lane_count())


def _unpack(packed: Value, channels: int) -> list[Value]:
    lanes = lane_count()
    if packed.dtype != np.uint8 or channels == 1:
        return [packed.shuffle(range(channel, lanes * channels, channels)) for channel in range(channels)]
    # One shuffle gives each pixel a word, and shifts do the rest: cheaper than a shuffle for each channel.
    order = (pixel * channels + min(byte, channels - 1) for pixel in range(lanes) for byte in range(4))
    words = packed.shuffle(order).view(np.int32)
    return [words >> 8 * channel & 255 for channel in range(channels)]


def _pack(channels: Sequence[Value], dtype: np.dtype[Any]) -> Value:
    """The pixels' values in the order of memory, padded to a power of two."""
    count, lanes, per_word = len(channels), channels[0].lanes, 4 // dtype.itemsize
    padded = [min(place, lanes * count - 1) for place in range(lanes << (count - 1).bit_length())]
    if per_word < 2 or count == 1:
        return interleave([channel.astype(dtype) for channel in channels]).shuffle(padded)
    # Shifts gather narrow channels into words, which leaves one shuffle to do.
    words = [zeros(np.int32) for _ in range(0, count, per_word)]
    for number, channel in enumerate(channels):
        bits = (
            channel.astype(np.int32) if dtype.kind == "u" else channel.astype(np.int32) & (1 << 8 * dtype.itemsize) - 1
        )
        words[number // per_word] |= bits << 8 * dtype.itemsize * (number % per_word)
    places = (divmod(place, count) for place in padded)
    order = ((number // per_word * lanes + pixel) * per_word + number % per_word for pixel, number in places)
    return concatenate(words).view(dtype).shuffle(order)


def interleave(vectors: Sequence[Value]) -> Value:
    """Lane 0 of each vector, then lane 1 of each, and so on."""
    lanes = vectors[0].lanes
    return concatenate(vectors).shuffle(which * lanes + lane for lane in range(lanes) for which in range(len(vectors)))
