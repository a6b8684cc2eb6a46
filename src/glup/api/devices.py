"""What the back ends for tensors and for CUDA share. It imports neither."""

from importlib import import_module
from types import ModuleType
from typing import Any

from glup.errors import InputError
from glup.methods.resizers import RESIZERS, centre_taps

from .options import FitOptions

METHODS = ("refined", "glu", "gnu")

# A window's steps from the pixel's own cell as (down, across), in the core's order, which breaks ties.
WINDOW = ((0, 0), (0, -1), (-1, 0), (1, 0), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1))

# Numbers among `RESIZERS`, for samples that glup takes itself.
AREA, POINT = 0, RESIZERS.index(centre_taps)

# Larger values could overflow on their way through the gains, so they are treated as infinities are.
LARGEST_FLOAT32 = 1e30


def check_method(method: str, where: str) -> None:
    if method not in METHODS:
        raise InputError(f"method is {method!r}, but {where} has only 'refined', 'glu' and 'gnu'; choose one of those")


def check_on_grid(options: FitOptions, where: str) -> None:
    """Refuses the options of a fit that only the CPU's arrays offer."""
    check_method(options.method, where)
    if options.moves_samples:
        raise InputError(f"optimize is on, but {where} keeps samples on their grid; turn it off")
    if options.window != 3:
        raise InputError(f"window is {options.window}, but {where} has only a window of 3; leave it out")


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


def is_on_gpu(array: object) -> bool:
    # The second is how the arrays of Numba's simulator are known.
    return hasattr(array, "__cuda_array_interface__") or hasattr(array, "__cuda_ndarray__")


def refuse_gpu_arrays(*arrays: object) -> None:
    """NumPy would copy some kinds to the host without a word."""
    if any(map(is_on_gpu, arrays)):
        raise InputError("an array is on the GPU but device is 'cpu'; pass device='cuda', or copy it to the host")


def cuda_calls() -> ModuleType:
    """`cuda.calls`, or an error that says what is missing: the extra or the GPU."""
    import_module("glup.backends.cuda.workspace").check_gpu()
    return import_module("glup.api.cuda.calls")
