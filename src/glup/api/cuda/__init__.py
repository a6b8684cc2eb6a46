"""The GPU path of Song et al. 2023, in numba-cuda: what `device="cuda"` selects. This package is private."""

from glup.errors import require

# Numba has a `cuda` package of its own, which this extra replaces.
require("numba_cuda", "cuda", "the device 'cuda'")
