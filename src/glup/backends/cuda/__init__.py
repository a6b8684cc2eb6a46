"""Loops and memory on an NVIDIA GPU, in numba-cuda."""

from glup.errors import require

# Numba has a `cuda` package of its own, which this extra replaces.
require("numba_cuda", "cuda", "the device 'cuda'")
