"""Numbers in −1..1 as 16-bit integers, for AVX2: twice the lanes of floats, and tables that need no slow permute.

Its byte shuffles stay within each half of a register, so each half holds eight pixels of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from glup.backends.symbols import Symbols, held

from . import machine
from .machine import Machine
from .memory import Buffer, Index, as_index
from .values import Value, call, clip, concatenate, llvm_type

LANES = 16
ONE = 1 << 15
REACH = 8  # The values that `picked` chooses among.
KNOT = 1 << 8  # The step from one knot of a `Polyline` to the next.


def available() -> bool:
    """AVX-512 has as many lanes of floats, and quick permutes for them."""
    return machine.current() is Machine.AVX2


class Fraction:
    """One or more registers of them. Products round to the nearest, and sums wrap around."""

    def __init__(self, bits: Value) -> None:
        self.bits = bits

    def __add__(self, other: Fraction) -> Fraction:
        return Fraction(self.bits + other.bits)

    def __sub__(self, other: Fraction) -> Fraction:
        return Fraction(self.bits - other.bits)

    def __mul__(self, other: Fraction) -> Fraction:
        lanes = max(self.bits.lanes, other.bits.lanes)
        pairs = zip(_registers(self.bits.splat(lanes)), _registers(other.bits.splat(lanes)), strict=True)
        return Fraction(concatenate([_instruction("pmul.hr.sw", np.int16, *pair) for pair in pairs]))


def fractions(values: Any) -> np.ndarray:
    """Vectors of int16, for a formula."""
    return held(map(Fraction, values))


def as_bits(numbers: np.ndarray) -> np.ndarray:
    return np.rint(numbers * ONE).clip(1 - ONE, ONE - 1).astype(np.int16)


def as_picks(entries: np.ndarray) -> np.ndarray:
    """Numbers below `REACH`, as `picked` takes them: each names the two bytes of its entry."""
    return (entries * 0x0202 + 0x0100).astype(np.int16)


def picked(entries: Value, picks: Value) -> Value:
    return _bytes_of(entries.view(np.uint8), picks.view(np.uint8)).view(np.int16)


class Polyline(NamedTuple):
    """A curve of 32 knots. A place counts in steps of `stride`, of which `KNOT` lead from one knot to the next."""

    table: Any  # (4, knot): the low and the high bytes of each height, and of the rise to the next.
    stride: Any
    last: Any  # The last knot's place.

    @classmethod
    def of(cls, heights: np.ndarray, strides: np.ndarray) -> Polyline:
        """Several curves, from their (curve, knot) heights."""
        bits = as_bits(heights)
        parts = np.stack([bits, np.diff(bits, append=bits[:, -1:])], 1)[..., None].view(np.uint8)
        table = np.ascontiguousarray(parts.swapaxes(2, 3)).reshape(len(bits), 4, -1)
        return cls(table, strides.astype(np.int16), ((bits.shape[1] - 1) * KNOT // strides).astype(np.int16))


class _Fractions:
    """The operations of `xp` that a pixel's formula needs."""

    join = Symbols.join

    def follow(self, curve: Polyline, place: np.ndarray) -> np.ndarray:
        """For pairs of registers of places. A pair's knots fill one register of bytes."""
        steps = clip(place[0].bits, 0, curve.last) * curve.stride
        numbers = _registers(steps >> 8)
        knots = concatenate(
            [_instruction("packuswb", np.uint8, *numbers[k : k + 2]) for k in range(0, len(numbers), 2)]
        )
        # A shuffle gives 0 where the top bit is set, which leaves each half of the table its own knots.
        halves = {0: knots + 0x70, 16: knots - 16}
        found = [[_bytes_of(curve.table.load((0, row, at), 16), own) for at, own in halves.items()] for row in range(4)]
        low, high, low_rise, high_rise = (first | second for first, second in found)
        height, rise, share = fractions([_words(low, high), _words(low_rise, high_rise), (steps & KNOT - 1) << 7])
        return height + rise * share


xp = _Fractions()


def load_pixels(image: Buffer, y: Index, x: Value, channels: int) -> list[Value]:
    """`LANES` pixels of bytes that all lie in the row, as each channel's `centred` values."""
    if image.planar:
        return [load_pixels(part, y, x, 1)[0] for part in image.parts(channels)]
    image.prefetch_pixels(y, x, channels)
    if channels == 1:
        return [centred(image.load((y, x), LANES))]
    starts = _pieces(channels)
    pieces = [concatenate([part.load((), 16) for part in _halves(image, y, x, channels, start)]) for start in starts]

    def source(half: int, byte: int) -> int:
        return 16 * half + (byte if byte < 16 else 32 + byte - starts[-1])

    def channel_of(channel: int) -> Value:
        order = [source(half, pixel * channels + channel) for half in range(2) for pixel in range(8) for _ in range(2)]
        return (pieces[0].shuffle(order, pieces[-1]).view(np.int16) & -256) ^ -ONE

    return [channel_of(channel) for channel in range(channels)]


def store_pixels(image: Buffer, y: Index, x: Value, channels: Sequence[Value]) -> None:
    """`LANES` pixels that all lie in the row, from int16 in 0..255."""
    count = len(channels)
    if image.planar:
        for part, values in zip(image.parts(count), channels, strict=True):
            store_pixels(part, y, x, [values])
        return
    image.prefetch_pixels(y, x, count)
    if count == 1:
        image[y, x] = channels[0]
        return
    pairs = [
        _instruction("packuswb", np.uint8, channels[k], channels[min(k + 1, count - 1)]) for k in range(0, count, 2)
    ]
    for start in _pieces(count):
        places = [divmod(byte, count) for byte in range(start, start + 16)]
        order = (k // 2 * 32 + 16 * half + k % 2 * 8 + pixel for half in range(2) for pixel, k in places)
        piece = pairs[0].shuffle(order, pairs[-1])
        for half, part in enumerate(_halves(image, y, x, count, start)):
            part[()] = piece.shuffle(range(16 * half, 16 * half + 16))


def centred(levels: Value) -> Value:
    """0..255 as −1..127/128."""
    return levels.astype(np.int16) - 128 << 8


def narrowed(whole: Value) -> Value:
    """A register of int32 as int16, by one instruction."""
    halves = whole.shuffle(range(4)).node, whole.shuffle(range(4, 8)).node
    return Value(call("x86.sse2.packssdw.128", llvm_type(np.int16, 8), *halves), np.int16)


def _pieces(channels: int) -> list[int]:
    """Where the runs of 16 bytes start that cover eight pixels."""
    return sorted({0, 8 * channels - 16})


def _halves(image: Buffer, y: Index, x: Value, channels: int, start: int) -> list[Buffer]:
    return [image.at(y, x).shifted(as_index(8 * channels * half + start)) for half in range(2)]


def _words(low: Value, high: Value) -> Value:
    """Registers from their bytes, which lie as `packuswb` leaves them."""
    order = (
        low.lanes * part + start + 16 * half + 8 * register + lane
        for start in range(0, low.lanes, 32)
        for register in range(2)
        for half in range(2)
        for lane in range(8)
        for part in range(2)
    )
    return low.shuffle(order, high).view(np.int16)


def _bytes_of(table: Value, numbers: Value) -> Value:
    parts = (part.view(np.uint8) for part in _registers(numbers.view(np.int16)))
    return concatenate([_instruction("pshuf.b", np.uint8, table.splat(32), part) for part in parts])


def _registers(bits: Value) -> list[Value]:
    return [bits.shuffle(range(first, first + LANES)) for first in range(0, bits.lanes, LANES)]


def _instruction(name: str, dtype: Any, *operands: Value) -> Value:
    kind = llvm_type(dtype, 32 // np.dtype(dtype).itemsize)
    return Value(call(f"x86.avx2.{name}", kind, *(operand.node for operand in operands)), dtype)
