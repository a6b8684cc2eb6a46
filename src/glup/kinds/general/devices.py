"""What the back ends for tensors and for CUDA share. It imports neither."""

from typing import Any

from glup.errors import InputError
from glup.methods.resizers import RESIZERS, centre_taps

# A window's steps from the pixel's own cell as (down, across), in the core's order, which breaks ties.
WINDOW = ((0, 0), (0, -1), (-1, 0), (1, 0), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1))

# Numbers among `RESIZERS`, for samples that glup takes itself.
AREA, POINT = 0, RESIZERS.index(centre_taps)

# Larger values could overflow on their way through the gains, so they are treated as infinities are.
LARGEST_FLOAT32 = 1e30


def check_small_guide(small: Any, guide: Any, target: Any) -> None:
    """Each is an array or a tensor whose last axes are (height, width, channels)."""
    both_floats = "float" in str(small.dtype) and "float" in str(guide.dtype)
    if small.shape[-1] != guide.shape[-1] or not (small.dtype == guide.dtype or both_floats):
        raise InputError(
            f"small_guide has {small.shape[-1]} channels of {small.dtype} but the guide has {guide.shape[-1]} of "
            f"{guide.dtype}; give it the guide's channels, dtype and units, or leave it out"
        )
    if any(small.shape[axis] < min(target.shape[axis], guide.shape[axis]) for axis in (-3, -2)):
        raise InputError(
            f"small_guide has shape {tuple(small.shape)[-3:-1]}, less than the target's {tuple(target.shape)[-3:-1]}; "
            "pass the image that the target was made from, or leave it out"
        )
