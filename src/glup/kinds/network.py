"""Runs the small convolutional networks of every kind. The shapes of their weights say what each layer is.

On these networks the kernel ties with ONNX Runtime, which would add 73 MB to an installation.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from glup.backends.cpu.convolution import Filters, convolve

WEIGHTS = Path(__file__).with_name("weights")


class Network:
    """Each layer is its weights, its bias and its dilation, and a ReLU follows all but the last.

    Weights of (2, 2, in, out) halve the size, and those of an odd side keep it. Those of (2, in, 2 × out) double it,
    and add what the network held when it was last that size, unless they are the last.

    A network that halves is a U-Net. It starts by halving, pads with zeros and has no dilation, and a tile whose
    corners lie on multiples of its `stride` is exact beyond `halo` pixels from its sides. Any other network doesn't
    pad, so that its result lacks those pixels.
    """

    def __init__(self, layers: Sequence[tuple[np.ndarray, np.ndarray, int]]) -> None:
        self._layers = [
            [Filters.of(part, bias, dilation) for part in ([weights] if weights.ndim == 4 else weights[:, None, None])]
            for weights, bias, dilation in layers
        ]
        self._answers = layers[-1][1].size
        spoilt, scale, self.stride = 0, 1, 1
        for first, *others in self._layers:
            if others:
                spoilt, scale = 2 * spoilt, scale // 2
            elif first.side == 2:
                spoilt, scale = -(-spoilt // 2), 2 * scale
            else:
                spoilt += first.reach
            self.stride = max(self.stride, scale)
        self.halo = -(-spoilt * scale // self.stride) * self.stride

    def __call__(self, planes: np.ndarray) -> np.ndarray:
        """From (C, H, W) to (H, W, C). Each side is a multiple of the stride."""
        held: list[tuple[np.ndarray, np.ndarray]] = []
        framed = state = planes.transpose(1, 2, 0)
        for layer in self._layers:
            first, last = layer[0], layer is self._layers[-1]
            source, least = framed if first.side == 3 else state, -np.inf if last else 0
            height, width = source.shape[:2]
            if len(layer) == 2:
                framed, state = _blank(2 * height, 2 * width, first.bias.size // 2, False) if last else held.pop()
                # Two neighbours in a row are one pixel of twice the channels.
                for parity, filters in enumerate(layer):
                    convolve(source, filters, state[parity::2].reshape(height, width, -1), least=least, add=not last)
                continue
            if first.side == 2:
                held.append((framed, state))
            sides = (side // 2 if first.side == 2 else side - 2 * first.reach for side in (height, width))
            framed, state = _blank(next(sides), next(sides), first.bias.size, self.stride > 1 and not last)
            convolve(source, first, state, stride=2 if first.side == 2 else 1, least=least)
        return state[..., : self._answers]


def networks_in(arrays: Mapping[str, np.ndarray]) -> dict[str, Network]:
    """Each layer has the arrays `NETWORK.NUMBER.weights` and `.bias`, and a `.dilation` unless that is 1."""

    def layer(name: str) -> tuple[np.ndarray, np.ndarray, int]:
        return arrays[f"{name}.weights"], arrays[f"{name}.bias"], int(arrays.get(f"{name}.dilation", 1))

    names = [key.split(".")[0] for key in arrays if key.endswith(".bias")]
    return {name: Network([layer(f"{name}.{n}") for n in range(names.count(name))]) for name in set(names)}


@cache
def shipped(kind: str) -> dict[str, Network]:
    with np.load(WEIGHTS / f"{kind}.npz", allow_pickle=False) as arrays:
        return networks_in(arrays)


def _blank(height: int, width: int, channels: int, padded: bool) -> tuple[np.ndarray, np.ndarray]:
    """Room for a layer's result, with and without its frame of zeros."""
    if padded:
        framed = np.zeros((height + 2, width + 2, channels), np.float32)
        return framed, framed[1:-1, 1:-1]
    return (np.empty((height, width, channels), np.float32),) * 2
