"""Fits the network's weights to examples."""

from collections.abc import Iterator

import torch
from torch import Tensor

from glup.backends import tables
from glup.backends.tensors import arrays as xp
from glup.methods.refined.evidence import OWN_EVIDENCE
from glup.methods.refined.models import Choices
from glup.methods.refined.network import Layers

from .examples import Examples, each_tensor, losses

WIDTH, BATCH, RATE, DECAY = 96, 48, 4e-3, 0.1
# In deviations of a channel's evidence. Without it the network learns the scenes by heart.
NOISE = 0.3
# The small network's matrices differ less from one channel to the next than its biases do.
VARYING = Layers(0.1, 1, 0.1, 1)


class Learner(torch.nn.Module):
    """It learns on evidence that is whitened, and folds the whitening into the weights that it gives."""

    def __init__(self, examples: Examples) -> None:
        super().__init__()
        self._channel = _whitening(examples.evidence.flatten(1), 0.1)
        self._sample = _whitening(examples.findings.evidence[:OWN_EVIDENCE, :, :4].flatten(1), 0.1)
        sizes = {"read": len(examples.evidence), "think": WIDTH, "weigh": WIDTH}
        self.layers = torch.nn.ModuleDict({name: torch.nn.Linear(size, WIDTH) for name, size in sizes.items()})
        self.write = torch.nn.Parameter(torch.zeros(tables.length(Layers.shapes()), WIDTH))
        self.write_bias = torch.nn.Parameter(torch.zeros(len(self.write)))
        start = Layers(*tables.unpack(self.write_bias.data, Layers.shapes()))
        start.first.normal_(std=OWN_EVIDENCE**-0.5)
        start.second_bias[Choices._fields.index("colour_first")] = 1

    def blurred(self, evidence: Tensor) -> Tensor:
        return evidence + NOISE * torch.linalg.solve(self._channel[1], torch.randn(evidence.shape[:2]))[..., None]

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


def learn(learner: Learner, examples: Examples, steps: int) -> Iterator[float]:
    """Yields each step's loss."""
    groups = [
        {"params": [p for p in learner.parameters() if p.ndim == n], "weight_decay": DECAY * (n - 1)} for n in (1, 2)
    ]
    optimizer = torch.optim.AdamW(groups, betas=(0.9, 0.98))
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, RATE, steps, pct_start=0.05, anneal_strategy="linear", cycle_momentum=False
    )
    for _ in range(steps):
        batch = some(examples, torch.randint(len(examples.say), (BATCH,)))
        loss = losses(learner.weights(), batch._replace(evidence=learner.blurred(batch.evidence))).mean()
        optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(learner.parameters(), 2, error_if_nonfinite=True)
        optimizer.step()
        schedule.step()
        yield loss.item()


def some(examples: Examples, numbers: Tensor) -> Examples:
    return each_tensor(lambda tensor: tensor.index_select(-2, numbers), examples)


def mean_loss(learner: Learner, examples: Examples) -> float:
    with torch.no_grad():
        parts = torch.arange(len(examples.say)).split(BATCH)
        return torch.cat([losses(learner.weights(), some(examples, part)) for part in parts]).mean().item()


def _unwhitened(weights: Tensor, bias: Tensor, mean: Tensor, matrix: Tensor) -> tuple[Tensor, Tensor]:
    return weights @ matrix, bias - weights @ matrix @ mean


def _whitening(evidence: Tensor, least_variance: float) -> tuple[Tensor, Tensor]:
    variances, axes = torch.linalg.eigh(evidence.cov())
    return evidence.mean(1), (axes * (variances + least_variance).rsqrt()) @ axes.T
