"""Run as a program on one machine's kernels: every array ends at a page that can't be touched."""

import ctypes
import mmap
import sys

import numpy as np

import glup
from glup.backends.cpu.lanes import machine

plain_empty = np.empty


def guarded_empty(shape, dtype=float, **_):
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    if not size:
        return plain_empty(shape, dtype)
    usable = -(-size // mmap.PAGESIZE) * mmap.PAGESIZE
    memory = np.frombuffer(mmap.mmap(-1, usable + mmap.PAGESIZE), np.uint8)
    assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + usable), mmap.PAGESIZE, 0) == 0
    return memory[usable - size : usable].view(dtype).reshape(shape)


def guarded(array):
    copy = guarded_empty(array.shape, array.dtype)
    copy[...] = array
    return copy


def results(guide):
    for width in (1, 15, 33, guide.shape[1]):
        part = guarded(guide[:, :width])
        for method, ratio in (("refined", 8), ("glu", 1.2)):
            plan = glup.fit(part, ratio, method=method, threshold=0.02)
            target = guarded(plan.small[..., ::-1] // 2)
            yield plan.apply(target)
            yield plan.apply(guarded(np.tile(target, 2)), labels=True)
        yield glup.upsample(part, guarded(part[::8, ::8]))


if __name__ == "__main__":
    np.empty = guarded_empty  # So that glup's own planes, pairs and results are guarded too.
    found = list(results(np.load(sys.argv[1])))
    np.empty = plain_empty
    np.savez(sys.argv[2], *found)
    print(machine.current().name)
