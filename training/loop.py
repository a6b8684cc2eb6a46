"""The one loop that trains every network: its schedule, checkpoints, log and choice of weights."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import nn
from torch.optim import Optimizer

from glup.files.atomic import replacing

WARM_UP_STEPS = 50
# The learning rate falls evenly to nearly nothing over this last share of the steps.
DECAY_SHARE = 0.7


def make_repeatable(seed: int) -> None:
    """The steps are too small for threads to help, and one thread gives the same weights every time."""
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)


def train(
    name: str,
    model: nn.Module,
    optimizers: Sequence[Optimizer],
    loss: Callable[[int], torch.Tensor],
    steps: int,
    save: Callable[[], None],
    *,
    held_out: Callable[[], float] | None = None,
    checkpoint: Path | None = None,
    report_every: int = 250,
    largest_gradient: float = 1,
    pause_at: int | None = None,
) -> None:
    """Lowers `loss`, which is given the step's number and draws a batch. Each optimizer comes with its highest rate.

    Each report calls `save`; with a `held_out` loss, only if that is the least so far. A run whose `checkpoint` exists
    goes on from there, and so can one that was to `pause_at` the step of a report.
    """
    rates = [group["lr"] for optimizer in optimizers for group in optimizer.param_groups]
    parts: list[nn.Module | Optimizer] = [model, *optimizers]
    first, least = 0, np.inf
    if checkpoint and checkpoint.exists():
        first, least, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
        if held_out is None:
            save()

    groups, losses = [group for optimizer in optimizers for group in optimizer.param_groups], []
    for step in range(first, min(steps, pause_at or steps)):
        for group, rate in zip(groups, rates, strict=True):
            group["lr"] = rate * min((step + 1) / WARM_UP_STEPS, 1, (1.01 - (step + 1) / steps) / DECAY_SHARE)
        model.zero_grad()
        (value := loss(step)).backward()
        nn.utils.clip_grad_norm_(model.parameters(), largest_gradient, error_if_nonfinite=True)
        for optimizer in optimizers:
            optimizer.step()
        losses.append(value.item())
        if (step + 1) % report_every and step + 1 < steps:
            continue

        with torch.no_grad():
            score = held_out() if held_out else least
        if score <= least:
            least = score
            save()
        if checkpoint:
            with replacing(checkpoint) as draft:
                torch.save([step + 1, float(least), *(part.state_dict() for part in parts)], draft)
        scores = f"loss {np.mean(losses):.4f}" + (f", held out {score:.4f}," if held_out else "")
        print(f"{name} {step + 1}/{steps}: {scores} after {time.process_time() / 60:.1f} CPU minutes", flush=True)
        losses.clear()
