"""Faults of a mask that cost little mean error and look terrible. Masks are (N, H, W)."""

import torch
from torch import Tensor
from torch.nn import functional


def wrong_outline(result: Tensor, truth: Tensor) -> Tensor:
    """How much more edge than the truth the result has nearby, as frays, or how much less, as blurred hair."""
    return functional.avg_pool2d(outline_length(result, 4) - outline_length(truth, 4), 2, 1).abs().mean((1, 2))


def checkers(result: Tensor, truth: Tensor) -> Tensor:
    """How much more the result alternates from pixel to pixel than the truth does, in step over 8×8 pixels."""
    return (_alternation(result) - _alternation(truth)).relu().sum(1).mean((1, 2))


def outline_length(mask: Tensor, block: int) -> Tensor:
    """The length of edge for each pixel, in blocks of this side."""
    slope = (mask.diff(dim=2)[:, 1:].square() + mask.diff(dim=1)[:, :, 1:].square() + 1e-6).sqrt()
    return functional.avg_pool2d(slope, block, ceil_mode=True)


def _alternation(mask: Tensor) -> Tensor:
    window = torch.hann_window(10, periodic=False)[1:-1]
    even, odd = window / window.sum(), window / window.sum() * torch.tensor([1, -1] * 4)
    filters = torch.stack([torch.outer(*pair) for pair in ((even, odd), (odd, even), (odd, odd))])
    return functional.conv2d(mask[:, None], filters[:, None], stride=4).abs()
