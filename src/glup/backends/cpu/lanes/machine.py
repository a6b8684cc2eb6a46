"""The vector unit of Numba's target, which `NUMBA_CPU_NAME` and `NUMBA_CPU_FEATURES` may set apart from the host's."""

from enum import Enum, auto
from functools import cache

from llvmlite import binding
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target


class Machine(Enum):
    AVX512 = auto()
    AVX2 = auto()
    NEON = auto()
    PORTABLE = auto()


_PROBE = "define <16 x i32> @probe(<16 x i32> %x, <16 x i32> %y) { %z = add <16 x i32> %x, %y ret <16 x i32> %z }"


@cache
def current() -> Machine:
    with global_compiler_lock:
        triple, cpu, features = cpu_target.target_context.codegen().magic_tuple()
        if triple.startswith(("aarch64", "arm64")):
            return Machine.NEON
        # A CPU's name implies features that the list leaves out, so see which registers LLVM picks.
        target = binding.Target.from_triple(triple).create_target_machine(cpu=cpu, features=features)
        assembly = target.emit_assembly(binding.parse_assembly(_PROBE))
    if "zmm" in assembly:
        return Machine.AVX512
    return Machine.AVX2 if "vpaddd\t%ymm" in assembly else Machine.PORTABLE


def streams_many_rows() -> bool:
    """Whether stores that bypass the caches are quick when a dozen rows each have a line half written.

    That takes a buffer for each such line. It has been measured on AMD's AVX-512 cores alone.
    """
    _, cpu, _ = cpu_target.target_context.codegen().magic_tuple()
    return current() is Machine.AVX512 and cpu.startswith("znver")


def lane_count() -> int:
    """How many 32-bit values a register holds."""
    return {Machine.AVX512: 16, Machine.AVX2: 8}.get(current(), 4)


def register_count() -> int:
    return 32 if current() in (Machine.AVX512, Machine.NEON) else 16
