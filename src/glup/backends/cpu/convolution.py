"""A layer of a small convolutional network, on (H, W, C) arrays of float32."""

from typing import Any, NamedTuple

import numpy as np

from .lanes import Buffer, Value, Variable, lane_count, loop, maximum, minimum, register_count, traced, when

# The kernel makes this many channels at once, so a layer is widened to a multiple of it.
BLOCK = 16


class Filters(NamedTuple):
    """A layer's weights in the order that the kernel reads them."""

    weights: Any  # (blocks, rows, columns, channels in, BLOCK)
    bias: Any  # (blocks, BLOCK)
    dilation: Any

    @property
    def side(self) -> int:
        return int(self.weights.shape[1])

    @property
    def reach(self) -> int:
        return int(self.side // 2 * self.dilation)

    @classmethod
    def of(cls, weights: np.ndarray, bias: np.ndarray, dilation: int = 1) -> "Filters":
        """From weights of (rows, columns, channels in, channels out)."""
        spare = 0, -bias.size % BLOCK
        weights, bias = np.pad(weights, [(0, 0)] * 3 + [spare]), np.pad(bias, spare)
        blocks = np.moveaxis(weights.reshape(*weights.shape[:3], -1, BLOCK), 3, 0)
        return cls(np.ascontiguousarray(blocks, np.float32), bias.reshape(-1, BLOCK).astype(np.float32), dilation)


def convolve(
    source: np.ndarray, filters: Filters, out: np.ndarray, stride: int = 1, least: float = 0, add: bool = False
) -> None:
    """Correlates without padding, adds what `out` holds if asked, and raises the sums to `least`.

    `source` may have any strides, and `out` must have its channels side by side.
    """
    _convolve(source[None], filters, out[None], stride, float(least), int(add))


@traced
def _convolve(source: Buffer, filters: Filters, out: Buffer, stride: Value, least: Value, add: Value) -> None:
    weights, lanes = filters.weights, lane_count()
    parts = range(0, BLOCK, lanes)
    # Twelve sums keep two multipliers busy, and leave registers for a block of weights.
    pixels = max(12 // len(parts), 4 if register_count() > 16 else 2)
    for y in loop(0, out.shape[1]):
        for block in loop(0, weights.shape[0]):
            for x in loop(0, out.shape[2], pixels):
                # At the row's end the last pixel is made more than once.
                columns = [minimum(x + pixel, out.shape[2] - 1) for pixel in range(pixels)]
                places = [out.at(0, y, column, block * BLOCK + part) for column in columns for part in parts]
                sums = [Variable(filters.bias.load((block, part))) for _ in columns for part in parts]
                with when(add > 0):
                    for total, place in zip(sums, places, strict=True):
                        total.value += place.load(())
                for dy in loop(0, weights.shape[1]):
                    for dx in loop(0, weights.shape[2]):
                        row = source.at(0, y * stride + dy * filters.dilation, dx * filters.dilation)
                        inputs = [row.at(0, 0, column * stride) for column in columns]
                        _accumulate(sums, inputs, weights.at(block, dy, dx))
                for total, place in zip(sums, places, strict=True):
                    place[()] = maximum(total.value, least)


def _accumulate(sums: list[Variable], inputs: list[Buffer], weights: Buffer) -> None:
    for channel in loop(0, weights.shape[3]):
        factors = [weights.load((0, 0, 0, channel, part)) for part in range(0, BLOCK, lane_count())]
        products = (value * factor for value in (pixel[0, 0, 0, channel] for pixel in inputs) for factor in factors)
        for total, product in zip(sums, products, strict=True):
            total.value += product
