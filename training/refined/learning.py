"""Fits the network's weights to examples."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from glup.backends import tables
from glup.backends.tensors import arrays as xp
from glup.methods.refined.features import OWN_FEATURES
from glup.methods.refined.models import Choices
from glup.methods.refined.network import Layers
from training.loop import train

from .examples import Examples, each_tensor, losses

WIDTH, BATCH, RATE, DECAY, CHECKS = 96, 48, 4e-3, 0.1, 10
# In deviations of a channel's features. Without this noise the network learns the scenes by heart.
NOISE = 0.3
# The small network's matrices differ less from one channel to the next than its biases do.
VARYING = Layers(0.1, 1, 0.1, 1)


class Learner(torch.nn.Module):
    """It learns on features that are whitened, and folds the whitening into the weights that it gives."""

    def __init__(self, examples: Examples) -> None:
        super().__init__()
        self._channel = _whitening(examples.features.flatten(1), 0.1)
        self._sample = _whitening(examples.findings.features[:OWN_FEATURES, :, :4].flatten(1), 0.1)
        sizes = {"read": len(examples.features), "think": WIDTH, "weigh": WIDTH}
        self.layers = torch.nn.ModuleDict({name: torch.nn.Linear(size, WIDTH) for name, size in sizes.items()})
        self.write = torch.nn.Parameter(torch.zeros(tables.length(Layers.shapes()), WIDTH))
        self.write_bias = torch.nn.Parameter(torch.zeros(len(self.write)))
        start = Layers(*tables.unpack(self.write_bias.data, Layers.shapes()))
        start.first.normal_(std=OWN_FEATURES**-0.5)
        start.second_bias[Choices._fields.index("colour_first")] = 1

    def blurred(self, features: Tensor) -> Tensor:
        return features + NOISE * torch.linalg.solve(self._channel[1], torch.randn(features.shape[:2]))[..., None]

    def weights(self) -> dict[str, Tensor]:
        found = {name.replace(".weight", "").replace(".", "_"): value for name, value in self.layers.named_parameters()}
        found["read"], found["read_bias"] = _unwhitened(found["read"], found["read_bias"], *self._channel)
        steady = tables.unpack(self.write_bias[:, None], Layers.shapes())
        parts = zip(tables.unpack(self.write, Layers.shapes()), VARYING, steady, strict=True)
        # The bias goes along as one more column.
        first, bias, *rest = (torch.cat([part * size, end], -1) for part, size, end in parts)
        first, bias = _unwhitened(first.mT, bias, *self._sample)
        write = tables.pack(xp, (first.mT, bias, *rest), Layers.shapes())
        return found | {"write": write[:, :-1], "write_bias": write[:, -1]}


def learn(learner: Learner, examples: Examples, held_out: Examples, steps: int, save: Callable[[], None]) -> None:
    """Calls `save` whenever the loss on the scenes held out, in decibels, is the least so far."""
    groups = [
        {"params": [p for p in learner.parameters() if p.ndim == n], "weight_decay": DECAY * (n - 1)} for n in (1, 2)
    ]

    def loss(_: int) -> Tensor:
        batch = some(examples, torch.randint(len(examples.say), (BATCH,)))
        return losses(learner.weights(), batch._replace(features=learner.blurred(batch.features))).mean()

    optimizers, check = [torch.optim.AdamW(groups, RATE, betas=(0.9, 0.98))], partial(mean_loss, learner, held_out)
    every = steps // CHECKS
    train("refined", learner, optimizers, loss, steps, save, held_out=check, report_every=every, largest_gradient=2)


def some(examples: Examples, numbers: Tensor) -> Examples:
    return each_tensor(lambda tensor: tensor.index_select(-2, numbers), examples)


def mean_loss(learner: Learner, examples: Examples) -> float:
    with torch.no_grad():
        parts = torch.arange(len(examples.say)).split(BATCH)
        return torch.cat([losses(learner.weights(), some(examples, part)) for part in parts]).mean().item()


def _unwhitened(weights: Tensor, bias: Tensor, mean: Tensor, matrix: Tensor) -> tuple[Tensor, Tensor]:
    return weights @ matrix, bias - weights @ matrix @ mean


def _whitening(features: Tensor, least_variance: float) -> tuple[Tensor, Tensor]:
    variances, axes = torch.linalg.eigh(features.cov())
    return features.mean(1), (axes * (variances + least_variance).rsqrt()) @ axes.T
