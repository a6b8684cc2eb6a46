"""Trains the default method's network: python -m training.refined PHOTOS"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from glup.files.atomic import replacing
from glup.methods.refined.network import WEIGHTS
from training.loop import make_repeatable
from training.photos import Photos

from .examples import concatenate, examples_of
from .learning import CHECKS, Learner, learn
from .shards import SCENES, shard


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("photos", type=Path, help="a folder of photos")
    parser.add_argument("--out", type=Path, default=WEIGHTS, help="written whenever the weights are better")
    parser.add_argument("--shards", type=int, default=64, help=f"of {SCENES} scenes each; the first is held out")
    parser.add_argument("--steps", type=int, default=20000, help="of the optimizer")
    parser.add_argument("--seed", type=int, default=0, help="for the scenes and the weights")
    parser.add_argument("--work", type=Path, help="a folder that keeps these photos' scenes for the next run")
    arguments = parser.parse_args()
    if arguments.shards < 2 or arguments.steps < CHECKS:
        parser.error(f"it takes at least 2 shards and {CHECKS} steps")

    make_repeatable(arguments.seed)
    photos, parts = Photos(arguments.photos), []
    with tempfile.TemporaryDirectory() as temporary:
        work = arguments.work or Path(temporary)
        work.mkdir(parents=True, exist_ok=True)
        for number in range(arguments.shards):
            parts.append(concatenate([examples_of(case) for case in shard(photos, work, arguments.seed, number)]))
            print(f"{(number + 1) * SCENES} scenes", flush=True)
    held_out, examples = parts[0], concatenate(parts[1:])
    del parts

    learner = Learner(examples)

    def save() -> None:
        with replacing(arguments.out) as draft, draft.open("wb") as file:
            np.savez(file, **{name: value.detach().numpy() for name, value in learner.weights().items()})

    learn(learner, examples, held_out, arguments.steps, save)


if __name__ == "__main__":
    main()
