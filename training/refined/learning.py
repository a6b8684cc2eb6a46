"""Fits the network's weights to examples."""

from collections.abc import Iterator

import torch
from torch import Tensor

from glup.methods.refined.evidence import OWN_EVIDENCE
from glup.methods.refined.models import Choices
from glup.methods.refined.network import CHOICES, HIDDEN

from .examples import Examples, each_tensor, losses

WIDTH, BATCH, RATE, DECAY = 48, 48, 6e-3, 0.1
# In deviations of a channel's evidence. Without it the network learns the scenes by heart.
NOISE = 0.4


class Learner(torch.nn.Module):
    """It learns on evidence that is whitened, and folds the whitening into the weights that it gives."""

    def __init__(self, examples: Examples) -> None:
        super().__init__()
        self._channel = _whitening(examples.evidence.flatten(1), 0.1)
        self._sample = _whitening(examples.findings.evidence[:OWN_EVIDENCE, :, :4].flatten(1), 0.1)
        sizes = {"read": (len(examples.evidence), WIDTH), "think": (WIDTH, WIDTH), "weigh": (WIDTH, WIDTH)}
        sizes |= {"threshold": (WIDTH, HIDDEN), "emphasis": (WIDTH, HIDDEN), "choice": (WIDTH, CHOICES)}
        self.layers = torch.nn.ModuleDict({name: torch.nn.Linear(*size) for name, size in sizes.items()})
        self.first = torch.nn.Parameter(torch.randn(HIDDEN, OWN_EVIDENCE) / OWN_EVIDENCE**0.5)
        self.second = torch.nn.Parameter(torch.zeros(CHOICES, HIDDEN))
        for tensor in self.layers["choice"].parameters():
            torch.nn.init.zeros_(tensor)
        torch.nn.init.ones_(self.layers["emphasis"].bias)
        self.layers["choice"].bias.data[Choices._fields.index("colour_first")] = 1

    def blurred(self, evidence: Tensor) -> Tensor:
        return evidence + NOISE * torch.linalg.solve(self._channel[1], torch.randn(evidence.shape[:2]))[..., None]

    def weights(self) -> dict[str, Tensor]:
        found = {name.replace(".weight", "").replace(".", "_"): value for name, value in self.layers.named_parameters()}
        found |= {"first": self.first, "second": 0.3 * self.second}
        for name, bias, (mean, matrix) in (("read", "read", self._channel), ("first", "threshold", self._sample)):
            found[name] = found[name] @ matrix
            found[f"{bias}_bias"] = found[f"{bias}_bias"] - found[name] @ mean
        return found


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


def _whitening(evidence: Tensor, least_variance: float) -> tuple[Tensor, Tensor]:
    variances, axes = torch.linalg.eigh(evidence.cov())
    return evidence.mean(1), (axes * (variances + least_variance).rsqrt()) @ axes.T
