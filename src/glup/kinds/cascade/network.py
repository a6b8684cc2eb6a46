"""Runs a small U-Net. The shapes of its weights say what each layer is."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from glup.backends.cpu.convolution import Filters, convolve

WEIGHTS = Path(__file__).parents[1] / "weights"


class Network:
    """Weights of (2, 2, in, out) halve the size, and those of (3, 3, in, out) keep it. Those of (2, in, 2 × out)
    double it, and add what the network held when it was last that size. A ReLU follows all but the last layer."""

    def __init__(self, layers: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
        self._layers = [
            [Filters.of(weights, bias)] if weights.ndim == 4 else [Filters.of(row[None, None], bias) for row in weights]
            for weights, bias in layers
        ]
        spoilt, scale, self.stride = 0, 1, 1
        for layer in self._layers:
            if len(layer) == 2:
                spoilt, scale = 2 * spoilt, scale // 2
            elif layer[0].weights.shape[1] == 2:
                spoilt, scale = -(-spoilt // 2), 2 * scale
            else:
                spoilt += 1
            self.stride = max(self.stride, scale)
        # A tile whose corners lie on multiples of the stride is exact beyond this distance from its sides.
        self.halo = -(-spoilt // self.stride) * self.stride

    def __call__(self, planes: np.ndarray) -> np.ndarray:
        """From (C, H, W) to (H, W, C). Each side is a multiple of the stride."""
        inner = np.s_[1:-1, 1:-1]
        held: list[np.ndarray] = []
        state = _halved(planes.transpose(1, 2, 0), self._layers[0][0])
        for first, *others in self._layers[1:-1]:
            if others:
                _double(state[inner], [first, *others], held[-1][inner], least=0, add=True)
                state = held.pop()
            elif first.weights.shape[1] == 2:
                held.append(state)
                state = _halved(state[inner], first)
            else:
                source, state = state, np.zeros(state.shape, np.float32)
                convolve(source, first, state[inner])
        out = np.empty((*planes.shape[1:], self._layers[-1][0].bias.size // 2), np.float32)
        _double(state[inner], self._layers[-1], out, least=-np.inf, add=False)
        return out


def networks_in(arrays: Mapping[str, np.ndarray]) -> dict[str, Network]:
    """Arrays are named `STAGE.NUMBER.weights` and `STAGE.NUMBER.bias`."""
    stages = [name.split(".")[0] for name in arrays if name.endswith(".bias")]
    return {
        stage: Network(
            [(arrays[f"{stage}.{n}.weights"], arrays[f"{stage}.{n}.bias"]) for n in range(stages.count(stage))]
        )
        for stage in set(stages)
    }


@cache
def shipped(kind: str) -> dict[str, Network]:
    with np.load(WEIGHTS / f"{kind}.npz", allow_pickle=False) as arrays:
        return networks_in(arrays)


def _halved(source: np.ndarray, filters: Filters) -> np.ndarray:
    """The layer's result, in a frame of zeros."""
    out = np.zeros((source.shape[0] // 2 + 2, source.shape[1] // 2 + 2, filters.bias.size), np.float32)
    convolve(source, filters, out[1:-1, 1:-1], stride=2)
    return out


def _double(source: np.ndarray, rows: list[Filters], out: np.ndarray, least: float, add: bool) -> None:
    # Two neighbours in a row are one pixel of twice the channels.
    for parity, filters in enumerate(rows):
        convolve(source, filters, out[parity::2].reshape(*source.shape[:2], -1), least=least, add=add)
