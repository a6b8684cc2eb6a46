"""Trains a cascade's networks one after another, each on what those before it make of made-up scenes."""

import argparse
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator

from glup.errors import GlupError
from glup.files.atomic import replacing
from glup.kinds.cascade import features
from glup.kinds.cascade.colours import Shape, shrunk
from glup.kinds.cascade.features import AMPLITUDE, COLOURS, PLAIN, PROPOSALS, SOFT, VALUE, Window
from glup.kinds.cascade.steps import STAGES, Cascade, Start, Steps
from glup.kinds.network import WEIGHTS, Network, networks_in
from glup.kinds.tiles import Tile
from training import loop
from training.fields import blurred
from training.photos import Photos
from training.unet import UNet

POOL = 4000


class Problem(NamedTuple):
    guide: np.ndarray
    truth: np.ndarray
    start: Start
    stages: Sequence[tuple[str, Shape]]


class Course(NamedTuple):
    """How one stage's network is built and trained."""

    design: str
    steps: int
    batch: int
    side: int  # Of a patch, and a multiple of 16.
    patches: int  # The most that one step of one problem gives.
    uses: float  # How often a patch is drawn, on average.


class Subject(NamedTuple):
    name: str
    kind: Cascade
    courses: Mapping[str, Course]
    problems: Callable[[Generator, Photos, str], Iterator[Problem]]
    # From the estimate after and before the step, the truth, the local unit and the stage.
    loss: Callable[[torch.Tensor, torch.Tensor, torch.Tensor, torch.Tensor, str], torch.Tensor]


class Example(NamedTuple):
    patch: np.ndarray
    truth: np.ndarray
    windows: tuple[Window, ...]
    facts: Sequence[float]


def examples(
    random: Generator, subject: Subject, photos: Photos, stage: str, networks: Mapping[str, Network]
) -> Iterator[Example]:
    """Patches without end, mostly from edges. To pick them by their error would teach a network to doubt too much."""
    course = subject.courses[stage]
    for problem in subject.problems(random, photos, stage):
        for step in Steps(subject.kind, problem.guide, problem.start, problem.stages).each(networks):
            if step.stage != stage:
                continue
            truth = shrunk(problem.truth[..., None], step.shape)[..., 0]
            [estimate] = step.enlarged(step.estimate[:1], Tile(*map(range, step.shape)))
            odds = sum(np.abs(plane - blurred(plane, 2)) for plane in (estimate, truth)).ravel().astype(float)
            odds += 0.15 * odds.mean() + 1e-9
            count = np.clip(round(0.5 * truth.size / course.side**2), 1, course.patches)
            for centre in random.choice(truth.size, count, p=odds / odds.sum()):
                corner = np.subtract(divmod(centre, step.shape[1]), random.integers(8, course.side - 8, 2))
                corner = np.maximum(np.minimum(corner, np.subtract(step.shape, course.side - 1)), 0) // 2 * 2
                tile = Tile(*(range(first, first + course.side) for first in corner.tolist()))
                own = truth.take(tile.rows, 0, mode="clip").take(tile.columns, 1, mode="clip")
                yield Example(step.patch(tile), own, step.windows, step.facts)


def batch_of(random: Generator, kind: Cascade, chosen: Sequence[Example]) -> list[torch.Tensor]:
    """The features, value, gain and truth of examples that are turned, recoloured and perhaps negated anew."""
    planes, rest = [], []
    for patch, truth, windows, facts in chosen:
        down, across = random.choice([-1, 1], 2)
        order = random.permutation(3)
        patch = patch[[*COLOURS + order, *SOFT + order, *range(VALUE, len(patch))], ::down, ::across]
        truth = truth[::down, ::across]
        if random.random() < 0.5:
            patch, truth = patch.transpose(0, 2, 1), truth.T
        patch = np.ascontiguousarray(patch)
        patch[:VALUE] *= random.uniform(0.4, 1.15)
        if not kind.bounded and random.random() < 0.5:
            patch[[VALUE, PLAIN]] *= -1
            truth = -truth
        margin = features.margin_for(windows)
        planes.append(features.gather(patch, windows, kind.unit, kind.bounded, facts).transpose(1, 2, 0))
        rest.append([*patch[[VALUE, AMPLITUDE], margin:-margin, margin:-margin], truth])
    stacked = np.empty((len(planes), *planes[0].shape), np.float32)
    return [
        torch.from_numpy(np.stack(planes, out=stacked)).permute(0, 3, 1, 2),
        *torch.from_numpy(np.array(rest)).unbind(1),
    ]


def loss_of(subject: Subject, stage: str, model: UNet, batch: Sequence[torch.Tensor]) -> torch.Tensor:
    planes, value, gain, truth = batch
    shares, change, doubt = model(planes).permute(0, 2, 3, 1).split([PROPOSALS, 1, 1], 3)
    result = value + gain * (change[..., 0] + (shares * planes.permute(0, 2, 3, 1)[..., :PROPOSALS]).sum(3))
    if subject.kind.bounded:
        # Past a limit, a pixel that belongs there is right. Any other is still drawn back, or it would be stuck.
        beyond = ((result < 0) & (truth < 0.004)) | ((result > 1) & (truth > 0.996))
        result = torch.where(beyond, truth, result)
    error, unit = result - truth, gain.clamp(min=subject.kind.unit)
    misjudged = doubt[..., 0] - (error.detach().abs() / unit).clamp(max=3)
    return subject.loss(result, value, truth, unit, stage) + 0.1 * misjudged.square().mean()


def train(
    subject: Subject, stage: str, photos: Photos, arrays: dict[str, np.ndarray], options: argparse.Namespace
) -> None:
    """Adds the stage's weights to `arrays`, and keeps the file of weights and a checkpoint up to date."""
    course = subject.courses[stage]
    total = max(1, round(course.steps * options.length))
    loop.make_repeatable(options.seed)
    model = UNet(features.plane_count(subject.kind.windows[stage]), course.design)
    if options.go_on:
        model.load(arrays, stage)
    networks: dict[str, Network] = {}

    def save() -> None:
        arrays.update(model.arrays(stage))
        networks.update(networks_in(arrays))
        write_weights(options.output, arrays)

    save()
    random = np.random.default_rng([options.seed, STAGES.index(stage)])
    source = examples(random, subject, photos, stage, networks)
    pool = deque(islice(source, math.ceil(min(40, total) * course.batch / course.uses)), POOL)

    def loss(step: int) -> torch.Tensor:
        made, due = (int(number * course.batch / course.uses) for number in (step, step + 1))
        pool.extend(islice(source, due - made))
        chosen = [pool[number] for number in random.integers(len(pool), size=course.batch)]
        return loss_of(subject, stage, model, batch_of(random, subject.kind, chosen))

    checkpoint = options.checkpoints / f"{subject.name}-{stage}.pt"
    loop.train(stage, model, model.optimizers(options.rate), loss, total, save, checkpoint=checkpoint)


def write_weights(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **arrays)


def parser_for(name: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("photos", type=Path, help="a folder of any photos")
    parser.add_argument(
        "-o", "--output", type=Path, default=WEIGHTS / f"{name}.npz", help="it keeps its other networks"
    )
    parser.add_argument("--checkpoints", type=Path, default=Path("checkpoints"), help="a run resumes from these")
    parser.add_argument("--go-on", action="store_true", help="starts from the output's weights, not from random ones")
    parser.add_argument("--length", type=float, default=1, help="a factor on the number of steps")
    parser.add_argument("--rate", type=float, default=3e-3, help="the highest learning rate")
    parser.add_argument("--seed", type=int, default=0)
    return parser


def inputs(parser: argparse.ArgumentParser, options: argparse.Namespace) -> tuple[Photos, dict[str, np.ndarray]]:
    """The photos, and the weights that the output already holds."""
    try:
        photos = Photos(options.photos)
    except GlupError as error:
        parser.error(str(error))
    options.checkpoints.mkdir(parents=True, exist_ok=True)
    if options.go_on and not options.output.exists():
        parser.error(f"--go-on needs weights to start from, but there is no {options.output}")
    return photos, dict(np.load(options.output)) if options.output.exists() else {}


def main(subject: Subject, arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(subject.name, f"Trains the {subject.name} cascade on made-up scenes.")
    parser.add_argument("--stages", nargs="+", choices=STAGES, default=STAGES)
    options = parser.parse_args(arguments)
    photos, arrays = inputs(parser, options)
    for stage in options.stages:
        train(subject, stage, photos, arrays, options)
