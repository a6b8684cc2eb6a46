"""The kinds' networks as modules to train, and their way to and from the weights that are shipped."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from glup.kinds.cascade.features import ANSWERS
from glup.torch.kinds import network
from training.muon import Muon


class UNet(nn.Module):
    """`design` lists the layers: a width halves the size, "=" keeps it, and "^" doubles it."""

    def __init__(self, planes: int, design: str, answers: int = ANSWERS) -> None:
        super().__init__()
        self.layers, widths = nn.ModuleList(), [planes]
        for word in design.split():
            if word == "=":
                self.layers.append(nn.Conv2d(widths[-1], widths[-1], 3, padding=1))
            elif word == "^":
                self.layers.append(nn.ConvTranspose2d(widths.pop(), widths[-1] if len(widths) > 1 else answers, 2, 2))
            else:
                self.layers.append(nn.Conv2d(widths[-1], int(word), 2, 2))
                widths.append(int(word))
        for parameter in self.layers[-1].parameters():
            nn.init.zeros_(parameter)
        self.to(memory_format=torch.channels_last)

    def forward(self, state: torch.Tensor) -> torch.Tensor:
        layers = [(_weights(layer), layer.bias, isinstance(layer, nn.ConvTranspose2d)) for layer in self.layers]
        return network.forward(layers, state)

    def optimizers(self, rate: float) -> list[torch.optim.Optimizer]:
        hidden = [layer.weight for layer in self.layers[:-1]]
        others = [self.layers[-1].weight, *(layer.bias for layer in self.layers)]
        return [Muon(hidden, rate), torch.optim.Adam(others, 0.4 * rate, betas=(0.9, 0.99))]

    @torch.no_grad()
    def arrays(self, stage: str) -> dict[str, np.ndarray]:
        """The weights as the package stores them."""
        arrays = {}
        for number, layer in enumerate(self.layers):
            if isinstance(layer, nn.ConvTranspose2d):
                weights, bias = layer.weight.permute(2, 0, 3, 1).flatten(2), layer.bias.repeat(2)
            else:
                weights, bias = _weights(layer).permute(2, 3, 1, 0), layer.bias
            arrays[f"{stage}.{number}.weights"] = weights.half().contiguous().numpy()
            arrays[f"{stage}.{number}.bias"] = bias.half().numpy()
        return arrays

    @torch.no_grad()
    def load(self, arrays: Mapping[str, np.ndarray], stage: str) -> None:
        """Takes the weights that `arrays` made."""
        for layer, (weights, bias, _) in zip(self.layers, network.layers_in(arrays, stage), strict=True):
            layer.bias.copy_(bias)
            layer.weight.zero_()
            layer.weight.copy_(weights - _weights(layer))


def _weights(layer: nn.Conv2d) -> torch.Tensor:
    """A layer that keeps the size learns a change to its input, which costs nothing once it is in the weights."""
    if layer.stride == (2, 2):
        return layer.weight
    return layer.weight + functional.pad(torch.eye(layer.in_channels)[..., None, None], (1, 1, 1, 1))
