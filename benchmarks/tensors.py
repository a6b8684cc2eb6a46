"""glup.torch on the CPU: its time beside the array path's, and the plain operations' time and agreement."""

import numpy as np
import torch
from timing import large_photos, least_times

import glup
import glup.torch

LAYOUTS = {"channels-last": torch.channels_last, "contiguous": torch.contiguous_format}


def as_batch(image: np.ndarray, layout: torch.memory_format = torch.channels_last) -> torch.Tensor:
    return torch.from_numpy(image).permute(2, 0, 1)[None].contiguous(memory_format=layout)


def graded(guide: np.ndarray, channels: int) -> np.ndarray:
    small = glup.fit(guide, 8, sampling="area", method="gnu").small[..., :channels]
    return np.sqrt(small) if small.dtype.kind == "f" else 255 - small


def kernels(photo: np.ndarray) -> None:
    print("| 3840×2160, ratio 8 | Arrays | Channels-last | Contiguous |\n| --- | --- | --- | --- |")
    for guide in (photo, photo / np.float32(255)):
        for channels in (3, 1):
            small = graded(guide, channels)
            calls = {"arrays": lambda guide=guide, small=small: glup.upsample(guide, small)}
            for name, layout in LAYOUTS.items():
                tensors = as_batch(guide, layout), as_batch(small, layout)
                calls[name] = lambda tensors=tensors: glup.torch.upsample(*tensors)
            times = least_times(calls)
            ratios = " | ".join(f"{times[name] / times['arrays']:.2f}×" for name in LAYOUTS)
            print(f"| {guide.dtype}, {channels} to upsample | {times['arrays'] * 1e3:.0f} ms | {ratios} |")


def plain_operations(photo: np.ndarray) -> None:
    print("| 1920×1080 float32 RGB, ratio 8, one thread | Forward | With backward | Mean difference from arrays |")
    print("| --- | --- | --- | --- |")
    pixels = photo[::2, ::2] / np.float32(255)
    target = graded(pixels, 3)
    guide, small = as_batch(pixels), as_batch(target).requires_grad_()
    for method in ("refined", "glu", "gnu"):

        def forward(method: str = method) -> torch.Tensor:
            return glup.torch.upsample(guide, small, method=method)

        times = least_times({"forward": forward, "both": lambda: forward().sum().backward()}, rounds=2)
        difference = (forward().detach() - as_batch(glup.upsample(pixels, target, method=method))).abs().mean()
        print(f"| {method} | {times['forward']:.2f} s | {times['both']:.2f} s | {difference:.0e} |")


if __name__ == "__main__":
    torch.set_num_threads(1)  # On many small operations, PyTorch's threads stall whenever anything else runs.
    first = next(iter(large_photos().values()))
    kernels(first)
    print()
    plain_operations(first)
