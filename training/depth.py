"""Trains the depth networks, on every way that depth gets small: python -m training.depth PHOTOS"""

from collections.abc import Iterator

import cv2
import numpy as np
import PIL.Image
from numpy.random import Generator
from torch import Tensor

from glup.kinds.cascade.steps import COARSE, FINE, LAST, sizes
from glup.kinds.depth import DEPTH, coarse_size, start_from
from training.cascade import Course, Problem, Subject, main
from training.fields import Shape, blurred, field, log_uniform, resized, warped
from training.photos import Photos
from training.scenes import depth_scene


def as_measured(random: Generator, depth: np.ndarray, may_blur: bool) -> np.ndarray:
    """A full-size map as a scanner gives it: its edges are ragged, a little off the photo's, and perhaps soft."""
    if random.random() < 0.35:
        side = random.integers(2, 4)
        depth = cv2.dilate(depth, np.ones((side, side), np.uint8), anchor=tuple(random.integers(side, size=2).tolist()))
    if random.random() < 0.7:
        depth = warped(random, depth, log_uniform(random, 0.2, 1.2), log_uniform(random, 10, 150), cv2.INTER_NEAREST)
    if random.random() < 0.4:
        depth = warped(random, depth, log_uniform(random, 0.2, 0.6), log_uniform(random, 2, 8), cv2.INTER_NEAREST)
    return blurred(depth, random.uniform(0.4, 1.1)) if may_blur and random.random() < 0.7 else depth


def small_depth(random: Generator, depth: np.ndarray, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """A small map with NaN for its holes, and the truth that it was made from."""
    kind, ratio = random.random(), depth.shape[0] / shape[0]
    if kind < 0.34:
        depth = as_measured(random, depth, True)
        small = np.array(PIL.Image.fromarray(depth).resize(shape[::-1], PIL.Image.BICUBIC))
    elif kind < 0.5:
        depth = as_measured(random, depth, True)
        small = resized(depth, shape)
    elif kind < 0.68:
        depth = as_measured(random, depth, random.random() < 0.4)
        small = resized(
            depth, shape, random.choice([cv2.INTER_NEAREST_EXACT] * 2 + [cv2.INTER_LINEAR, cv2.INTER_CUBIC])
        )
    elif kind < 0.9:
        small = _sensed(random, depth, shape, ratio)
    else:  # A network's guess, whose edges are soft and wander.
        small = resized(warped(random, depth, ratio * log_uniform(random, 0.1, 0.7), 8 * ratio), shape)
        small = blurred(small, log_uniform(random, 0.4, 1.5))
    if random.random() < 0.25:
        small = np.round(small / (step := log_uniform(random, 0.001, 0.005))) * step
    if random.random() < (0.35 if 0.68 <= kind < 0.9 else 0.04):
        small = _holed(random, small)
    return small, depth


def _sensed(random: Generator, depth: np.ndarray, shape: Shape, ratio: float) -> np.ndarray:
    """Noisy, with some samples between two surfaces, and perhaps not quite in line with the camera."""
    if random.random() < 0.5:
        depth = warped(random, depth, ratio * log_uniform(random, 0.05, 0.4), 10 * ratio, cv2.INTER_NEAREST)
    points, means = resized(depth, shape, cv2.INTER_NEAREST_EXACT), resized(depth, shape)
    small = points + (means - points) * float(np.clip(random.uniform(-0.7, 1.7), 0, 1))
    noise = blurred(random.standard_normal(shape, np.float32), log_uniform(random, 0.1, 0.7))
    return small + noise * np.exp(0.3 * field(random, shape, 20)) * log_uniform(random, 0.002, 0.06)


def _holed(random: Generator, small: np.ndarray) -> np.ndarray:
    """Readings are lost singly, in patches, and along edges."""
    edges = cv2.morphologyEx(small, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8)) > 0.05
    holes = random.random(small.shape) < log_uniform(random, 0.002, 0.1) + edges * max(0, random.uniform(-0.5, 0.7))
    holes |= field(random, small.shape, 4) > random.uniform(1.6, 3)
    holes[0, 0] = False
    return np.where(holes, np.nan, small)


def problems(random: Generator, photos: Photos, stage: str) -> Iterator[Problem]:
    while True:
        zoom = log_uniform(random, 2, 4) if stage == LAST else log_uniform(random, 0.8, 2.2) ** random.uniform(0.2, 1)
        scene = depth_scene(random, photos, (384, 384), zoom)
        for _ in range(8 if stage == COARSE else 3):
            ratio = 4 << int(random.integers(3)) if random.random() < 0.5 else log_uniform(random, 2.5, 18)
            if random.random() < 0.04:
                ratio = random.uniform(1, 2.5)
            leap = log_uniform(random, 1.25, 5) if stage == LAST else 1
            ratio = max(ratio, 3 * leap) if stage == LAST else ratio
            stretch = log_uniform(random, 0.8, 1.25) if random.random() < 0.2 and ratio > 2 else 1
            full = (int(min(384 // ratio, 48) * ratio),) * 2
            cells = round(full[0] / ratio * stretch), round(full[1] / ratio / stretch)
            top, left = random.integers(385 - full[0], size=2)
            photo, depth = (np.ascontiguousarray(image[top:, left:][: full[0], : full[1]]) for image in scene)
            small, truth = small_depth(random, depth, cells)
            start, middle, spread = start_from(small, np.isnan(small))
            # A view of a part of a scene has less depth than the whole, which sets the scale.
            share = np.float32(min(1, spread / 0.5))
            start = start._replace(estimate=start.estimate * share, plain=start.plain * share, limits=(-np.inf, np.inf))
            stages = sizes(coarse_size(cells, full), full, (full[0] / leap) ** 2)
            truth = np.float32((truth - middle) / spread * share)
            yield Problem(photo, truth, start, stages[:1] if stage == COARSE else stages)


def loss(result: Tensor, before: Tensor, truth: Tensor, unit: Tensor, stage: str) -> Tensor:
    """Large edges count most, but the last term keeps gentle surfaces clean. Absolute errors keep edges sharp."""
    error = result - truth
    relative = error / ((before - truth).square().mean((1, 2), keepdim=True).sqrt() + 0.015)
    root = (relative.square().mean((1, 2)) + 1e-6).sqrt().mean()
    return (
        root
        + (0.5 if stage == COARSE else 1.5) * relative.abs().mean()
        + 0.3 * (error.abs() / (unit + 0.004)).clamp(max=3).mean()
    )


DEPTHS = Subject(
    "depth",
    DEPTH,
    {
        COARSE: Course("32 = = 48 = ^ = = ^", steps=24_000, batch=6, side=48, patches=2, uses=14),
        FINE: Course("32 = 32 = ^ = ^", steps=20_000, batch=16, side=32, patches=14, uses=12),
        LAST: Course("16 = ^", steps=4000, batch=16, side=32, patches=16, uses=8),
    },
    problems,
    loss,
)

if __name__ == "__main__":
    main(DEPTHS)
