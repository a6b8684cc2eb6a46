"""Muon (Jordan et al., 2024): momentum, made orthogonal. PyTorch's takes only matrices, and is slow on CPUs."""

from collections.abc import Iterable

import torch


class Muon(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[torch.Tensor], lr: float, decay: float = 0.03) -> None:
        super().__init__(parameters, {"lr": lr, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:
        for group in self.param_groups:
            for weights in group["params"]:
                momentum = self.state[weights].setdefault("momentum", torch.zeros_like(weights))
                momentum.lerp_(weights.grad, 0.07)
                update = _orthogonal(weights.grad.lerp(momentum, 0.93).flatten(1))
                # This size of step suits the learning rates that suit Adam.
                weights.mul_(1 - group["lr"] * group["decay"])
                weights.sub_(update.reshape(weights.shape), alpha=0.2 * group["lr"] * max(update.shape) ** 0.5)


def _orthogonal(matrix: torch.Tensor) -> torch.Tensor:
    """Brings the singular values near 1, by a Newton-Schulz iteration."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), matrix, beta=3.4445)
    return matrix
