"""Compiles the kernels that a call would launch, with the types that it would give them. It needs no GPU."""

import re
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from numba import cuda
from numba.cuda.typing.typeof import typeof

from glup.backends.cuda.workspace import Workspace, narrowed
from glup.kinds.general.cuda.rendering import Options, render


class Usage(NamedTuple):
    registers: int
    stack: int
    spills: int
    float64: list[str]


class Rehearsal(Workspace):
    """Notes each launch, with arrays on the host standing in."""

    def __init__(self):
        self.launches = {}

    def empty(self, shape, dtype=np.float32):
        return np.zeros(shape, dtype)

    def upload(self, array):
        return np.ascontiguousarray(array)

    download = upload

    def tables(self, make, *arguments):
        return tuple(map(narrowed, make(*arguments)))

    def launch(self, kernel, grid, block, arguments, shared_bytes=0):
        assert shared_bytes <= 48 * 1024
        self.launches[kernel.py_func, tuple(map(typeof, arguments))] = None


def launches(guide, target, method="refined", labels=False):
    work, out = Rehearsal(), np.empty_like(guide, target.dtype, shape=(*guide.shape[:2], target.shape[2]))
    render(work, guide, None, target, out, Options(method, labels, None))
    return list(work.launches)


def to_ptx(function, types):
    """For sm_75, the oldest that the compiler supports. ptxas takes it on to any later one."""
    # For a device function, Numba asks the GPU what to compile for.
    with patch("numba.cuda.dispatcher.get_current_device", lambda: SimpleNamespace(compute_capability=(7, 5))):
        return cuda.compile_ptx(function, types, cc=(7, 5))[0]


def assemble(ptxas, ptx, architecture):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(ptx)
        command = [ptxas, "-v", f"-arch={architecture}", "kernel.ptx"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    registers, stack, spills = (
        max(map(int, re.findall(pattern, done.stderr)))
        for pattern in (r"Used (\d+) registers", r"(\d+) bytes stack frame", r"(\d+) bytes spill")
    )
    return Usage(registers, stack, spills, re.findall(r".*\.f64.*", ptx))
