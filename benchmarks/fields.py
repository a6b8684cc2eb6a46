"""Features, classes, flow and normals beside what a user would write instead: their errors, time and memory."""

import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable, Iterator

import cv2
import numpy as np
import torch
from scipy import ndimage
from timing import data_folder
from torch.nn.functional import interpolate

import glup
import glup.torch

PEERS = "bilinear", "jbu", "guided-filter"
# A task's name, its photo, the small result and its kind, and the error of any full-size result.
Trial = tuple[str, np.ndarray, np.ndarray, str, Callable[[np.ndarray], float]]


def shrunk(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return cv2.resize(image, shape[1::-1], interpolation=cv2.INTER_AREA)


def subjects() -> Iterator[Trial]:
    """A linear probe for the subject is fitted to each photo's small features, and reads the enlarged ones."""
    for folder in sorted((data_folder() / "masks").iterdir()):
        features = np.load(folder / "features.npy").astype(np.float32)
        shape = 20 * features.shape[0], 20 * features.shape[1]
        photo = shrunk(cv2.imread(str(next(folder.glob("photo.*"))), cv2.IMREAD_COLOR_RGB), shape)
        truth = shrunk(cv2.imread(str(folder / "truth.png"), cv2.IMREAD_GRAYSCALE), shape)
        terms = np.pad(features, ((0, 0), (0, 0), (0, 1)), constant_values=1).reshape(-1, features.shape[2] + 1)
        *probe, bias = np.float32(np.linalg.lstsq(terms, shrunk(truth, features.shape).ravel() / 127.5 - 1)[0])

        def wrong(full: np.ndarray, truth: np.ndarray = truth, probe: list = probe, bias: float = bias) -> float:
            found = full if full.ndim == 2 else full.argmax(2) if full.shape[2] == 2 else full @ probe + bias > 0
            return 100 * float(np.mean(found != (truth > 127)))

        score = features @ probe + bias
        yield "Features, % of pixels wrong", photo, features, "features", wrong
        yield "Classes, % of pixels wrong", photo, np.dstack([-score, score]), "classes", wrong


def flows() -> Iterator[Trial]:
    for folder in sorted((data_folder() / "flow").iterdir()):
        truth = np.load(folder / "truth.npz")["flow"].astype(np.float32)
        truth = truth[: len(truth) // 8 * 8, : truth.shape[1] // 8 * 8]
        photo = cv2.imread(str(folder / "photo.png"), cv2.IMREAD_COLOR_RGB)[: len(truth), : truth.shape[1]]
        _, nearest = ndimage.distance_transform_edt(np.isnan(truth).any(2), return_indices=True)

        def distance(full: np.ndarray, truth: np.ndarray = truth) -> float:
            return 100 * float(np.nanmean(np.linalg.norm(full - truth, axis=2)))

        for ratio in 4, 8:
            small = shrunk(truth[*nearest], tuple(side // ratio for side in truth.shape)) / ratio
            yield f"Flow at ratio {ratio}, 0.01 pixels", photo, small, "flow", distance


def surfaces() -> Iterator[Trial]:
    def unit(vectors: np.ndarray) -> np.ndarray:
        return vectors / np.linalg.norm(vectors, axis=2, keepdims=True)

    middle = np.s_[200:840, 300:940]
    for path in sorted((data_folder() / "depth").glob("*_disp.png")):
        photo = cv2.imread(str(path).replace("_disp", "_rgb"), cv2.IMREAD_COLOR_RGB)[middle]
        disparity = cv2.GaussianBlur(np.float32(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)), (0, 0), 2)[middle]
        truth = unit(np.dstack([*np.gradient(-2 * disparity)[::-1], np.ones_like(disparity)]))

        def angle(full: np.ndarray, truth: np.ndarray = truth) -> float:
            return float(np.degrees(np.arccos((unit(full) * truth).sum(2).clip(-1, 1))).mean())

        yield "Normals at ratio 8, degrees", photo, unit(shrunk(truth, (80, 80))), "normals", angle


def errors() -> None:
    found: dict[str, list[list[float]]] = defaultdict(list)
    for trials in subjects(), flows(), surfaces():
        for task, photo, small, kind, error in trials:
            scale, placed = len(photo) / len(small) if kind == "flow" else 1, {"framing": "stretch", "channel_axis": -1}
            peers = [error(scale * glup.upsample(photo, small, method=peer, **placed)) for peer in PEERS]
            found[task].append([*peers, error(glup.upsample(photo, small, kind=kind, **placed))])
    print("| Mean error | Bilinear | JBU | Guided filter | glup | Its worst case, over bilinear |\n|" + " --- |" * 6)
    for task, rows in found.items():
        worst = max(row[-1] / row[0] for row in rows)
        print(f"| {task} |", *(f"{value:.2f} |" for value in np.mean(rows, axis=0)), f"{worst:.2f}× |")


def costs() -> None:
    photo = cv2.imread(str(data_folder() / "photos/market.png"))[:1024, :1024]
    guide, small = torch.from_numpy(photo[:448, :448]).permute(2, 0, 1)[None] / 255, torch.randn(1, 384, 32, 32)
    for layout in torch.contiguous_format, torch.channels_last:
        guide, small = (each.contiguous(memory_format=layout) for each in (guide, small))
        times = np.zeros((6, 3))
        for row in times:
            row[0] = time.process_time()
            interpolate(small, (448, 448), mode="bilinear")
            row[1] = time.process_time()
            glup.torch.upsample(guide, small, kind="features")
            row[2] = time.process_time()
        plain, ours = np.diff(times).min(axis=0)
        print(f"384 features, {layout}: {ours:.2f} s, {ours / plain:.2f} times bilinear")
    scores = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(150, 256, 256)).astype("f4"), (0, 8, 8))
    start = time.process_time()
    glup.upsample(photo, scores, kind="classes", channel_axis=0, framing="stretch")
    seconds = time.process_time() - start
    tracemalloc.start()
    glup.upsample(photo, scores, kind="classes", channel_axis=0, framing="stretch")
    print(f"150 classes from 256² to 1024²: {seconds:.2f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")


if __name__ == "__main__":
    torch.set_num_threads(1)
    errors()
    costs()
