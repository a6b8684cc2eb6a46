"""The guide at smaller sizes, and as the three planes that the networks know."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from glup.kinds.cascade.colours import FLOAT_PIXELS, LAMP_VALUES
from glup.kinds.values import sparse_step

from .planes import Shape, Shift, quantiles, shrunk, size_of


class Guide(NamedTuple):
    pixels: Tensor  # (1 or 3, item, H, W), as floats in the guide's own units.
    is_whole: bool  # Whether it is held in integers, whose small copies the CPU rounds.

    @classmethod
    def of(cls, images: Tensor, dtype: torch.dtype) -> "Guide":
        colours = images[:, : 3 if images.shape[1] > 2 else 1].transpose(0, 1).to(dtype)
        return cls(colours.nan_to_num(0, 0, 0), not images.is_floating_point())

    @property
    def shape(self) -> Shape:
        return size_of(self.pixels)

    def means(self, shape: Shape, shift: Shift = None) -> "Guide":
        means = shrunk(self.pixels, shape, shift)
        return self._replace(pixels=means.round() if self.is_whole else means)

    def shrunk(self, shape: Shape, shift: Shift = None) -> "Guide":
        if shape == self.shape and shift is None:
            return self
        return self._replace(is_whole=self.is_whole and math.prod(self.shape) > FLOAT_PIXELS).means(shape, shift)

    def sparse(self) -> "Guide":
        step = sparse_step(self.shape)
        return self._replace(pixels=self.pixels[..., ::step, ::step])

    def exposure(self) -> Tensor:
        values = self.sparse().pixels.abs().transpose(0, 1)
        high, highest, most = quantiles(values, [0.99, max(0.99, 1 - LAMP_VALUES / values[0].numel()), 1])
        level = torch.maximum(high, 0.02 * highest)
        return 0.85 / level.where(level > 0, most.where(most > 0, 1))

    def planes(self, exposure: Tensor) -> Tensor:
        return (self.pixels * exposure).clamp(-2, 2).expand(3, -1, -1, -1)
