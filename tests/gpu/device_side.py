"""What the tests run in the process that has the GPU, or its simulator."""

import ctypes
import sys
from unittest.mock import Mock, patch

import numpy as np
from numba import config, cuda

import glup

STREAMS = []


class Foreign:
    """Another library's array: it has the interface and nothing else, and NumPy may not read it."""

    def __init__(self, array, stream=None, axes=None):
        if config.ENABLE_CUDASIM:
            self._memory = np.ascontiguousarray(array)
            interface = self._memory.__array_interface__
        else:
            self._memory = cuda.to_device(np.ascontiguousarray(array))
            interface = self._memory.__cuda_array_interface__
        self.shape, strides = (
            tuple(each[k] for k in axes or range(array.ndim)) for each in (array.shape, self._memory.strides)
        )
        self.__cuda_array_interface__ = interface | {"shape": self.shape, "strides": strides, "stream": stream}

    def __array__(self, *arguments, **keywords):
        raise AssertionError("an array on the GPU went through NumPy")


def prepare():
    """The simulator knows neither the interface nor other libraries' streams, so here it is taught both."""
    if not config.ENABLE_CUDASIM:
        return
    from numba.cuda.simulator.cudadrv.devicearray import FakeCUDAArray
    from numba.cuda.simulator.kernel import FakeCUDAKernel

    def from_interface(interface, owner, sync):
        memory = type("Memory", (), {"__array_interface__": interface, "owner": owner})
        return FakeCUDAArray(np.asarray(memory()))

    def external_stream(handle):
        stream = cuda.stream()
        stream.handle = ctypes.c_void_p(handle)
        return stream

    configure = FakeCUDAKernel.__getitem__
    FakeCUDAKernel.__getitem__ = lambda kernel, launch: STREAMS.append(launch[2]) or configure(kernel, launch)
    cuda.from_cuda_array_interface, cuda.external_stream = from_interface, external_stream
    sys.setswitchinterval(0.002)


def upsample(*arguments, **options):
    return glup.upsample(*arguments, device="cuda", **options)


def upsample_foreign(planar_guide, target, method):
    """The result, the result through `out`, and whether each launch was on the arrays' stream."""
    stream = None if config.ENABLE_CUDASIM else cuda.stream()
    handle = 77 if stream is None else int(stream)
    guide, small = Foreign(planar_guide, handle, (1, 2, 0)), Foreign(target, handle)
    out = Foreign(np.zeros(guide.shape[:2], target.dtype), handle)
    STREAMS.clear()
    result = upsample(guide, small, method=method)
    assert upsample(guide, small, method=method, out=out) is out
    cuda.synchronize()
    own = int(result.stream) == handle if stream else {each.handle.value for each in STREAMS} == {handle}
    return result.copy_to_host(), out._memory.copy_to_host() if stream else out._memory, own


def streams_used(guide, target, own, other):
    """In the simulator: the streams of the launches, and those that wait at the end, with `out` on the `other`."""
    waits = []
    STREAMS.clear()
    event = Mock(wait=lambda stream: waits.append(stream.handle.value))
    with patch.object(cuda, "event", lambda timing: event):
        out = Foreign(np.zeros(guide.shape[:2], target.dtype), other)
        upsample(Foreign(guide, own), Foreign(target, own), method="gnu", out=out)
    return {each.handle.value for each in STREAMS}, waits


def negative(small, mask):
    return {"negative": 255 - small, "mask": mask, "name": "frame"}


def stream(frames, **options):
    return list(glup.stream(frames, negative, device="cuda", **options))


def stream_foreign(frames, **options):
    def identity(small):
        assert not isinstance(small, np.ndarray)
        return small

    return [each.copy_to_host() for each in glup.stream(map(Foreign, frames), identity, device="cuda", **options)]


def stream_overwriting(frame, mask, ratio):
    """The result of an operator that blacks out its small image, and the frame afterwards."""

    def overwrite(small, mask):
        small.copy_to_device(np.zeros(small.shape, small.dtype))
        return mask

    frame = cuda.to_device(frame)
    [result] = glup.stream([(frame, mask)], overwrite, ratio=ratio, method="gnu", device="cuda")
    return result, frame.copy_to_host()


def resample(image, *taps):
    from glup.backends.cuda import workspace
    from glup.kinds.general.cuda import rendering

    work = workspace.Workspace()
    rows, columns = (tuple(work.upload(workspace.narrowed(table[None])) for table in axis) for axis in taps)
    return work.download(rendering._resample(work, work.upload(image), rows, columns, work.upload(np.int32([0]))))


def upsample_tensors(guide, target):
    """By way of glup.torch. Under the simulator, CPU tensors pose as CUDA's."""
    from contextlib import nullcontext
    from types import SimpleNamespace
    from unittest.mock import patch

    import torch

    from glup.torch import gpu
    from glup.torch.task import Task

    guide, target = (torch.from_numpy(each).permute(2, 0, 1)[None].contiguous() for each in (guide, target))
    if not config.ENABLE_CUDASIM:
        out = glup.torch.upsample(guide.cuda(), target.cuda())
    else:
        stream = SimpleNamespace(cuda_stream=77)
        with (
            patch.object(
                torch.Tensor, "__cuda_array_interface__", property(lambda own: own.numpy().__array_interface__)
            ),
            patch.multiple(torch.cuda, device=nullcontext, set_device=id, current_stream=lambda: stream),
        ):
            out = target.new_empty((*target.shape[:2], *guide.shape[2:]))
            gpu.render(Task(guide, None, False, "refined", False, None), target, out)
    return out[0].permute(1, 2, 0).cpu().numpy()


def command(arguments):
    from glup.cli import main

    try:
        main(arguments)
    except SystemExit as exit:
        return exit.code or 0
    return 0
