"""Runs the small convolutional networks that `training/edits.py` trains."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from glup.backends.cpu.lanes import Buffer, Value, Variable, constant, lane_count, loop, maximum, minimum, traced

# One step makes this many channels for this many registers of pixels: twelve sums, which fit AVX2's registers.
_CHANNELS, _REGISTERS = 4, 3


class Convolution(NamedTuple):
    weights: np.ndarray  # (inputs, side, side, outputs), with a multiple of four outputs.
    bias: np.ndarray
    dilation: int

    @property
    def reach(self) -> int:
        return self.weights.shape[1] // 2 * self.dilation


class Network(NamedTuple):
    """Convolutions without padding, with a ReLU after each but the last."""

    layers: list[Convolution]

    @property
    def reach(self) -> int:
        """How many pixels the result loses on each side."""
        return sum(layer.reach for layer in self.layers)

    def __call__(self, planes: np.ndarray) -> np.ndarray:
        """Each plane is taken as one long row, so a layer adds up shifted copies. What wraps round is cut off."""
        count, height, width = planes.shape
        flat = np.ascontiguousarray(planes, np.float32).reshape(count, -1)
        if (lacking := 2 * self.reach * (width + 1) + _REGISTERS * lane_count() - flat.shape[1]) > 0:
            flat = np.pad(flat, ((0, 0), (0, lacking)))
        length = flat.shape[1]
        for layer in self.layers:
            channel, down, across = np.indices(layer.weights.shape[:3]).reshape(3, -1)
            offsets = channel * flat.strides[0] + (down * width + across) * layer.dilation * flat.itemsize
            length -= 2 * layer.reach * (width + 1)
            result = np.empty((len(layer.bias), flat.shape[1]), np.float32)
            floor = -np.inf if layer is self.layers[-1] else 0.0
            _convolve(flat, offsets, layer.weights.reshape(len(offsets), -1), layer.bias, floor, result[:, :length])
            flat = result
        whole = flat[:, : height * width].reshape(-1, height, width)
        return whole[:, : height - 2 * self.reach, : width - 2 * self.reach]


@cache
def trained(name: str) -> Network:
    with np.load(Path(__file__).with_name("weights") / f"{name}.npz") as saved:
        return Network(
            [
                Convolution(saved[f"weights{number}"], saved[f"bias{number}"], int(dilation))
                for number, dilation in enumerate(saved["dilations"])
            ]
        )


@traced
def _convolve(flat: Buffer, offsets: Buffer, weights: Buffer, bias: Buffer, floor: Value, result: Buffer) -> None:
    lanes = lane_count()
    for start in loop(0, result.shape[1], _REGISTERS * lanes):
        x = minimum(start, result.shape[1] - _REGISTERS * lanes)
        for first in loop(0, result.shape[0], _CHANNELS):
            sums = [[Variable(bias[first + k].splat(lanes)) for _ in range(_REGISTERS)] for k in range(_CHANNELS)]
            for tap in loop(0, offsets.shape[0]):
                pixels = flat.shifted(offsets[tap] + x * 4)
                inputs = pixels.load((), _REGISTERS * lanes).registers()
                for k, channel in enumerate(sums):
                    weight = weights.at(tap, first).shifted(constant(4 * k, np.int64))[()]
                    for total, value in zip(channel, inputs, strict=True):
                        total.value += weight * value
            for k, channel in enumerate(sums):
                for register, total in enumerate(channel):
                    result[first + k, x + register * lanes] = maximum(total.value, floor)
