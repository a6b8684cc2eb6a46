"""The kinds' U-Nets, as they are shipped and as they are trained."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from glup.kinds.network import WEIGHTS

# The weights in PyTorch's order, the bias, and whether it doubles the size. Weights of 2×2 that don't, halve it.
Layer = tuple[Tensor, Tensor, bool]


def forward(layers: Sequence[Layer], state: Tensor) -> Tensor:
    """For NCHW tensors. `glup.kinds.network.Network` describes the layers."""
    held: list[Tensor] = []
    for number, (weights, bias, doubles) in enumerate(layers, 1):
        if doubles:
            state = functional.conv_transpose2d(state, weights, bias, stride=2)
            state = state + held.pop() if number < len(layers) else state
        elif weights.shape[-1] == 2:
            held.append(state)
            state = functional.conv2d(state, weights, bias, stride=2)
        else:
            state = functional.conv2d(state, weights, bias, padding=weights.shape[-1] // 2)
        state = state.relu_() if number < len(layers) else state
    return state


def layers_in(arrays: Mapping[str, np.ndarray], name: str) -> list[Layer]:
    layers = []
    for number in range(sum(key.startswith(f"{name}.") and key.endswith(".bias") for key in arrays)):
        weights, bias = (torch.from_numpy(arrays[f"{name}.{number}.{part}"]) for part in ("weights", "bias"))
        if weights.ndim == 3:
            layers.append((weights.unflatten(2, (2, -1)).permute(1, 3, 0, 2), bias[: len(bias) // 2], True))
        else:
            layers.append((weights.permute(3, 2, 0, 1), bias, False))
    return layers


@lru_cache(maxsize=32)
def shipped_layers(kind: str, name: str, device: torch.device, dtype: torch.dtype) -> list[Layer]:
    # A tensor that was made in inference mode could never serve a gradient.
    with np.load(WEIGHTS / f"{kind}.npz", allow_pickle=False) as arrays, torch.inference_mode(False):
        return [
            (weights.to(device, dtype).contiguous(), bias.to(device, dtype), doubles)
            for weights, bias, doubles in layers_in(arrays, name)
        ]
