"""Cases on disk, a hundred scenes to a file, so that a run that is stopped goes on where it was."""

import pickle
from pathlib import Path

import numpy as np

from glup.files.atomic import replacing
from training.photos import Photos

from .cases import Case, cases_of_a_scene

SCENES = 100


def shard(photos: Photos, work: Path, seed: int, number: int) -> list[Case]:
    path = work / f"cases-{seed}-{number}.pickle"
    if not path.exists():
        random = np.random.default_rng([seed, number])
        cases = [case for _ in range(SCENES) for case in cases_of_a_scene(random, photos)]
        with replacing(path) as draft:
            draft.write_bytes(pickle.dumps(cases))
    return pickle.loads(path.read_bytes())
