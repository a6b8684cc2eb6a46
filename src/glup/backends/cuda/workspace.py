"""Memory and launches on one stream of the current GPU."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numba import cuda
from numba.cuda.core.errors import NumbaPerformanceWarning

from glup.errors import GlupError

from .compiler import check_compiler

# An array on the GPU, as Numba's kernels take it.
DeviceArray = Any

_BLOCK = 32, 4, 1
# The array interface's number for the default stream. Under Numba's own 0, a result would claim to be complete.
_DEFAULT_STREAM = 1


def check_gpu() -> None:
    if not cuda.is_available():
        raise GlupError(
            "the device 'cuda' needs an NVIDIA GPU and its driver, and none was found; "
            "check with nvidia-smi, or use the device 'cpu'"
        )
    check_compiler()


class Workspace:
    """`stream` is the handle of the caller's stream. `allocate(shape, dtype)` lends the caller's memory for scratch."""

    def __init__(self, stream: int | None = None, allocate: Callable[..., Any] | None = None) -> None:
        self._handle, self._allocate = stream or _DEFAULT_STREAM, allocate
        self.stream: Any = cuda.external_stream(self._handle)
        self._other_streams: set[int] = set()

    def view(self, array: Any) -> DeviceArray:
        """Anything with `__cuda_array_interface__`, without a copy. It waits for an array made on another stream."""
        interface = getattr(array, "__cuda_array_interface__", None)
        if interface is None:  # The simulator's arrays have none.
            return array
        elsewhere = interface.get("stream") not in (None, self._handle)
        if elsewhere:
            self._other_streams.add(interface["stream"])
        return cuda.from_cuda_array_interface(interface, owner=array, sync=elsewhere)

    def hand_back(self) -> None:
        """Makes the other streams whose arrays were viewed wait for the work so far, as the interface requires."""
        for handle in self._other_streams:
            done = cuda.event(timing=False)
            done.record(self.stream)
            done.wait(cuda.external_stream(handle))

    def reshaped(self, array: DeviceArray, flat: bool) -> DeviceArray:
        """A view with a last axis of one channel, or if `flat`, without it."""
        interface = getattr(array, "__cuda_array_interface__", None)
        if interface is None:
            return array[..., 0] if flat else array[..., None]
        shape, strides = array.shape[:2], array.strides[:2]
        layout = {"shape": shape, "strides": strides}
        if not flat:
            layout = {"shape": (*shape, 1), "strides": (*strides, array.dtype.itemsize)}
        return cuda.from_cuda_array_interface(interface | layout, owner=array, sync=False)

    def empty(self, shape: tuple[int, ...], dtype: Any = np.float32) -> DeviceArray:
        if self._allocate:
            return self.view(self._allocate(shape, np.dtype(dtype)))
        # Numba frees memory with a call that waits for the GPU, so scratch may go out of scope before its kernels run.
        return cuda.device_array(shape, dtype, stream=self.stream)

    def upload(self, array: np.ndarray) -> DeviceArray:
        return cuda.to_device(np.ascontiguousarray(array), stream=self.stream)

    def download(self, array: DeviceArray) -> np.ndarray:
        copy = array.copy_to_host(stream=self.stream)
        self.stream.synchronize()
        return copy

    def tables(self, make: Callable[..., tuple[np.ndarray, ...]], *arguments: Any) -> tuple[DeviceArray, ...]:
        """The arrays of `make(*arguments)`, which stay on the GPU for the next frames."""
        return _tables(id(cuda.current_context()), make, arguments)  # A context has no hash, and lives on.

    def spread(self, kernel: Any, counts: tuple[int, ...], *arguments: Any) -> None:
        """Launches a thread for each of up to three `counts`. The kernel must check the first two."""
        block = tuple(map(min, counts, _BLOCK))
        self.launch(
            kernel, tuple(-(-count // side) for count, side in zip(counts, block, strict=True)), block, arguments
        )

    def launch(self, kernel: Any, grid: Any, block: Any, arguments: tuple[Any, ...], shared_bytes: int = 0) -> None:
        with warnings.catch_warnings(action="ignore", category=NumbaPerformanceWarning):  # Small grids are meant.
            configured = kernel[grid, block, self.stream, shared_bytes]
        configured(*arguments)


def narrowed(table: np.ndarray) -> np.ndarray:
    return table.astype(np.float32 if table.dtype.kind == "f" else np.int32, order="C")


@lru_cache(maxsize=256)
def _tables(context: int, make: Callable[..., tuple[np.ndarray, ...]], arguments: Any) -> tuple[DeviceArray, ...]:
    tables = tuple(cuda.to_device(narrowed(table)) for table in make(*arguments))
    cuda.default_stream().synchronize()  # Any stream may read them from now on.
    return tables
