"""Trains the matting cascade, on masks that fail as real networks' do: python -m training.masks PHOTOS"""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator
from torch import Tensor

from glup.kinds.cascade.steps import COARSE, FINE, LAST, sizes
from glup.kinds.edges.matte import MASK, start_from
from training.blemishes import checkers, wrong_outline
from training.cascade import Course, Problem, Subject, main
from training.fields import Shape, blurred, field, log_uniform, resized, sigmoid, warped
from training.photos import Photos
from training.scenes import MatteScene, matte_scene


def small_mask(random: Generator, scene: MatteScene, zoom: float) -> np.ndarray:
    """The scene's mask as some tool might give it. Lengths are in coarse pixels, of which each is `zoom` pixels."""
    translucent = scene.translucent
    kind = random.random() * (0.27 if translucent else 1)
    if kind < 0.2:
        how = cv2.INTER_AREA if random.random() < 0.85 else cv2.INTER_LINEAR
        mask = resized(scene.alpha, _cells(random, scene, zoom * log_uniform(random, 0.15, 4)), how)
    elif not translucent and kind < 0.4:
        mask = _accurate_network(random, scene, zoom)
    elif kind < 0.66:
        mask = _sharp_network(random, scene, zoom, sure=translucent)
    elif kind < 0.8:
        mask = np.float32(resized(scene.alpha, _cells(random, scene, zoom * log_uniform(random, 0.8, 5))) > 0.5)
    else:
        mask = _soft_network(random, scene, zoom)
    if random.random() < 0.09:  # Another tool has enlarged it.
        mask = resized(mask, scene.alpha.shape, random.choice([cv2.INTER_NEAREST_EXACT, *[cv2.INTER_CUBIC] * 2]))
    if not translucent and random.random() < 0.05:
        mask = np.float32(mask > 0.5)
    pixels = np.uint8(255 * mask.clip(0, 1) + 0.5)
    if random.random() < 0.08:
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(random.integers(60, 96))]
        pixels = cv2.imdecode(cv2.imencode(".jpg", pixels, quality)[1], cv2.IMREAD_GRAYSCALE)
    return pixels / np.float32(255)


def _cells(random: Generator, scene: MatteScene, cell: float) -> Shape:
    """Half of all masks come from a square, to which the photo was stretched."""
    stretch = log_uniform(random, 0.78, 1.28) if random.random() < 0.5 else 1
    sides = zip(scene.alpha.shape, (cell * stretch, cell / stretch), strict=True)
    return tuple(int(np.clip(round(side / own), 2, side)) for side, own in sides)


def _sharp_network(random: Generator, scene: MatteScene, zoom: float, sure: bool) -> np.ndarray:
    """As from a network for salient objects: close to the edge, but with hair as a solid mass, and with doubts."""
    cell = log_uniform(random, 0.3, 0.8) if random.random() < 0.4 else log_uniform(random, 0.9, 2)
    shape = _cells(random, scene, zoom * cell)
    per_unit = zoom * shape[0] / scene.cover.shape[0]
    cover = warped(random, resized(scene.cover, shape), cell * log_uniform(random, 0.05, 0.5) * per_unit, 10 * per_unit)
    # Where the matte is soft over a wide band, the network sees one mass and takes it for the subject.
    soft = blurred(resized(4 * scene.cover * (1 - scene.cover), shape), 2 * per_unit)
    cover += (2.5 * soft - 0.5).clip(0, 1) * (blurred(cover, 1.5 * per_unit) - cover) * random.random()
    middle = random.normal(0.47, 0.06) + 0.07 * field(random, shape, 12 * per_unit) - random.uniform(-0.1, 0.5) * soft
    softness = log_uniform(random, 0.4, 1.4) * min(1, cell * per_unit)
    mask = _stretched((blurred(cover, softness) - middle.clip(0.15, 0.8)) * log_uniform(random, 6, 20))
    if sure:
        veil = blurred(scene.alpha, zoom) + 1e-3
        return mask * resized(veil / (blurred(scene.cover, zoom) + 1e-3), shape)
    mask = _losing(random, mask, per_unit, 0.3 * min(1, cell))
    return _doubting(random, mask, scene, per_unit, 0.7 * min(1, cell))


def _accurate_network(random: Generator, scene: MatteScene, zoom: float) -> np.ndarray:
    """As from a large segmenter: within a fraction of a sample of a hard edge, and around the dense part of hair."""
    cell = log_uniform(random, 0.3, 0.6) if random.random() < 0.4 else log_uniform(random, 1, 1.7)
    shape = _cells(random, scene, zoom * cell)
    per_unit = zoom * shape[0] / scene.cover.shape[0]
    cover = warped(random, resized(scene.cover, shape), log_uniform(random, 0.04, 0.3), log_uniform(random, 5, 30))
    soft = blurred(resized(4 * scene.cover * (1 - scene.cover), shape), 2 * per_unit)
    cover += (2.5 * soft - 0.5).clip(0, 1) * (blurred(cover, 1.5 * per_unit) - cover) * random.random()
    middle = (random.normal(0.5, 0.04) - random.uniform(-0.1, 0.4) * soft).clip(0.15, 0.8)
    mask = _stretched((blurred(cover, log_uniform(random, 0.6, 1.7)) - middle) * log_uniform(random, 5, 15))
    return _doubting(random, _losing(random, mask, per_unit, 0.2), scene, per_unit, 0.3)


def _losing(random: Generator, mask: np.ndarray, per_unit: float, odds: float) -> np.ndarray:
    """Makes the edge vague for a stretch."""
    if random.random() > odds:
        return mask
    lost = sigmoid(4 * field(random, mask.shape, 50 * per_unit) - 2)
    vague = blurred(warped(random, mask, 2 * per_unit, 30 * per_unit), log_uniform(random, 1.2, 8) * per_unit)
    return mask + lost * (vague - mask)


def _stretched(logits: np.ndarray) -> np.ndarray:
    """Probabilities whose least and greatest are nearly 0 and 1."""
    mask = sigmoid(logits)
    low, high = min(float(mask.min()), 0.1), max(float(mask.max()), 0.9)
    return ((mask - low) / (high - low) * 1.04 - 0.02).clip(0, 1)


def _soft_network(random: Generator, scene: MatteScene, zoom: float) -> np.ndarray:
    """As from a segmenter that decides on a coarse grid: round, out of place, and either hazy or falsely crisp."""
    shape = _cells(random, scene, zoom * log_uniform(random, 1, 2))
    per_unit, stride = zoom * shape[0] / scene.cover.shape[0], log_uniform(random, 2, 12)
    span = stride * random.uniform(2, 6) * per_unit
    cover = warped(random, resized(scene.cover, shape), stride * log_uniform(random, 0.12, 0.5) * per_unit, span)
    grid = resized(blurred(cover, stride * random.uniform(0.2, 0.6) * per_unit), _cells(random, scene, zoom * stride))
    grid += random.standard_normal(grid.shape, np.float32) * log_uniform(random, 0.02, 0.1) - random.normal(0.5, 0.08)
    crisp = random.random() < (0.5 if stride < 5 else 0.1)
    steepness = log_uniform(random, 12, 40) if crisp else log_uniform(random, 5, 13)
    mask = sigmoid(resized(grid, shape, cv2.INTER_LINEAR) * steepness)
    mask = ((mask - 0.5) * (1 + 2 * np.exp(-steepness / 2)) + 0.5).astype(np.float32).clip(0, 1)
    return _doubting(random, mask, scene, per_unit, 0.4, blur=0.3 * stride)


def _doubting(
    random: Generator, mask: np.ndarray, scene: MatteScene, per_unit: float, odds: float, blur: float = 0.5
) -> np.ndarray:
    """Adds grey patches inside the subject and haze outside it, which follow the photo's parts and colours."""
    photo, parts = (resized(image, mask.shape) for image in (scene.photo, scene.parts))
    for side in (1, 0):
        if random.random() > odds * (1.2 if side else 0.7):  # What is grey is more often the subject than not.
            continue
        tint = blurred(photo @ random.standard_normal(3, np.float32), log_uniform(random, 0.5, 3) * per_unit)
        tint = (tint - tint.mean()) / (tint.std() + 0.02)
        pattern = (
            field(random, mask.shape, log_uniform(random, 15, 70) * per_unit)
            + random.uniform(0, 0.4) * field(random, mask.shape, log_uniform(random, 3, 10) * per_unit)
            + random.uniform(0, 1.2) * tint
            + random.uniform(0, 4) * parts
        )
        pattern = blurred(pattern - pattern.mean(), blur * per_unit)
        doubt = sigmoid(pattern * log_uniform(random, 0.7, 2.5) - random.uniform(0, 4.5))
        if random.random() < 0.3:  # A decoder's transposed convolutions print their grid into what it is unsure of.
            grid = np.tile(random.standard_normal((random.choice([2, 4]),) * 2, np.float32), mask.shape)
            doubt = doubt * (1 + random.uniform(0.03, 0.2) * grid[: mask.shape[0], : mask.shape[1]])
        mask = mask + (1 - side - mask) * doubt * min(1, log_uniform(random, 0.12, 1.3))
        if random.random() < 0.4:  # Print, seams and other fine things show through.
            fine = np.abs(photo - blurred(photo, log_uniform(random, 1, 4) * per_unit)).sum(2)
            fine = blurred(fine, blur * per_unit) * sigmoid(3 * field(random, mask.shape, 50 * per_unit))
            mask += (1 - side - mask) * np.tanh(fine * log_uniform(random, 1, 6)) * random.uniform(0.1, 0.6)
        if side and random.random() < 0.3:  # The seams between the subject's parts are in doubt.
            seams = cv2.morphologyEx(parts, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8))
            seams = blurred(np.tanh(8 * seams) * (blurred(mask, 2 * per_unit) - 0.7).clip(0, 0.2) * 5, blur * per_unit)
            mask *= 1 - seams * random.uniform(0.2, 0.8)
    return mask


def problems(random: Generator, photos: Photos, stage: str) -> Iterator[Problem]:
    while True:
        zoom = {COARSE: 1, FINE: log_uniform(random, 1.6, 5.2), LAST: log_uniform(random, 3, 5)}[stage]
        leap = log_uniform(random, 1.25, 5) if stage == LAST else 1
        side = 96 if stage == COARSE else round(max(40 * zoom * leap**0.5, 160))
        scene = matte_scene(random, photos, (side, side), zoom * leap**0.5)
        if stage != COARSE and scene.translucent:
            continue  # A fine network that knows of veils takes a vague mask of hair for one, and leaves it grey.
        coarse, full = (round(side / zoom / leap),) * 2, (side, side)
        stages = sizes(coarse, full, (side / leap) ** 2)
        for _ in range(2):
            small, truth = small_mask(random, scene, zoom * leap), scene.alpha
            if random.random() < 0.06:
                small, truth = 1 - small, 1 - truth
            yield Problem(scene.photo, truth, start_from(small, coarse), stages[:1] if stage == COARSE else stages)


def loss(result: Tensor, before: Tensor, truth: Tensor, unit: Tensor, stage: str) -> Tensor:
    """Squares keep the coarse network honest about what it can't tell. Absolute errors keep the later ones sharp."""
    error = result - truth
    root = (error.square().mean((1, 2)) + 1e-5).sqrt().mean()
    blemishes = (0.6 * wrong_outline(result, truth) + 4 * checkers(result, truth)).mean()
    return (2 if stage == COARSE else 3) * error.abs().mean() + 3 * root + blemishes


MASKS = Subject(
    "mask",
    MASK,
    {
        COARSE: Course("32 32 = 48 = = ^ = ^ = ^", steps=20_000, batch=6, side=64, patches=1, uses=8),
        FINE: Course("32 48 = ^ = ^", steps=16_000, batch=16, side=32, patches=8, uses=10),
        LAST: Course("16 = ^", steps=4000, batch=16, side=32, patches=10, uses=8),
    },
    problems,
    loss,
)

if __name__ == "__main__":
    main(MASKS)
