"""Look-ups that stay in the registers: the one part of the vector layer that differs between machines."""

import numpy as np

from . import machine
from .machine import Machine, lane_count
from .memory import Stack
from .values import Value, builder, call, concatenate, constant, llvm_type, vector, where

# Past this many registers, a load for each lane is quicker than a permute for each register.
_MOST_REGISTERS = 4


def iota() -> Value:
    """Each lane's own number."""
    return constant(range(lane_count()), np.int32)


class Table:
    """A short list of 32-bit values, from which each lane picks its own."""

    def __init__(self, entries: Value) -> None:
        self._dtype, lanes, floats = entries.dtype, lane_count(), entries.view(np.float32)
        self._registers = [
            floats.shuffle(min(first + lane, entries.lanes - 1) for lane in range(lanes))
            for first in range(0, entries.lanes, lanes)
        ]
        in_memory = machine.current() is Machine.PORTABLE or len(self._registers) > _MOST_REGISTERS
        self._stack = Stack(self._registers) if in_memory else None
        self._halves = None
        if machine.current() is Machine.AVX2 and entries.lanes <= 4:
            self._halves = floats.shuffle(min(lane % 4, entries.lanes - 1) for lane in range(lanes)).node

    def __getitem__(self, index: Value) -> Value:
        return concatenate([self._pick(part) for part in index.registers()])

    def _pick(self, index: Value) -> Value:
        if self._stack is not None:
            picked = _load_each(self._stack, index)
        elif self._halves:  # On AMD's cores, a permute within each half of a register is four times as quick.
            picked = Value(call("x86.avx.vpermilvar.ps.256", self._halves.type, self._halves, index.node), np.float32)
        elif machine.current() is Machine.NEON:
            picked = _pick_bytes(self._registers, index)
        else:
            picked = _pick_words(self._registers, index)
        return picked.view(self._dtype)


def _load_each(stack: Stack, index: Value) -> Value:
    start = builder().bitcast(stack.start, llvm_type(np.float32).as_pointer())
    addresses = (builder().gep(start, [index.lane(lane).node]) for lane in range(index.lanes))
    return vector([Value(builder().load(address), np.float32) for address in addresses])


def _pick_bytes(registers: list[Value], index: Value) -> Value:
    """NEON's `tbl` picks bytes, from up to four registers."""
    byte_numbers = (index * 0x04040404 + 0x03020100).view(np.uint8).node
    sources = (register.view(np.uint8).node for register in registers)
    picked = call(f"aarch64.neon.tbl{len(registers)}.v16i8", byte_numbers.type, *sources, byte_numbers)
    return Value(picked, np.uint8).view(np.float32)


def _pick_words(registers: list[Value], index: Value) -> Value:
    """x86's permutes read only the index's low bits, so its high bits choose among their results."""
    first, wide = registers[0].node, machine.current() is Machine.AVX512
    if len(registers) == 1:
        name = "x86.avx512.permvar.sf.512" if wide else "x86.avx2.permps"
        return Value(call(name, first.type, first, index.node), np.float32)
    if len(registers) == 2 and wide:
        return Value(call("x86.avx512.vpermi2var.ps.512", first.type, first, index.node, registers[1].node), np.float32)
    half = 1 if len(registers) == 2 else 2
    upper = index & half * lane_count() > 0
    return where(upper, _pick_words(registers[half:], index), _pick_words(registers[:half], index))
