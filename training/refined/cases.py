"""Training cases: a small guide and target, and the true result at a few of the full-size pixels."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

import glup
from glup.backends.grid import Grid
from training import scenes
from training.fields import log_uniform
from training.photos import Photos

from .operators import random_operator

SHAPE = 704, 896
RATIOS = 2, 3, 4, 4, 5.3, 6, 8, 8, 8, 8, 8, 8, 11, 16, 16, 23, 32
# The full-size run is the slow part, so each serves several small ones.
VARIANTS = 4
WINDOWS, PIXELS = 48, 8

Shrink = Callable[[np.ndarray], np.ndarray]
# Makes the small target from the small guide, the way in which that was shrunk, and the ratio.
SmallRun = Callable[[np.ndarray, Shrink, float], np.ndarray]


class Case(NamedTuple):
    """Images are 8-bit. A window is the square between four samples, and is named by the top left one."""

    small: np.ndarray
    target: np.ndarray
    sharp: bool  # Whether the samples are single pixels.
    shape: tuple[int, int]
    windows: np.ndarray  # (2, window): rows and columns.
    weights: np.ndarray  # What makes a mean over these windows one over the image.
    pixels: np.ndarray  # (2, window, pixel)
    colours: np.ndarray  # (window, pixel, channel)
    truth: np.ndarray


def cases_of_a_scene(random: Generator, photos: Photos) -> Iterator[Case]:
    guide, truth, run = (_filtered if random.random() < 0.77 else _known)(random, photos)
    for ratio in random.choice(RATIOS, VARIANTS):
        sharp = random.random() < 0.5
        shrink = _shrinker(random, guide, float(ratio), sharp)
        small = shrink(guide)
        target = _as_handed_over(random, run(small, shrink, ratio))
        yield case_of(random, guide, truth, small, target, sharp)


def case_of(
    random: Generator,
    guide: np.ndarray,
    truth: np.ndarray,
    small: np.ndarray,
    target: np.ndarray,
    sharp: bool,
    count: int = WINDOWS,
) -> Case:
    """Windows are drawn more often where a plain enlargement is further off."""
    grid = Grid.between(guide.shape, small.shape)
    rows, columns = (axis.windows(2)[1] for axis in (grid.rows, grid.columns))
    errors = cv2.absdiff(cv2.resize(target, guide.shape[1::-1]), truth).reshape(truth.shape)
    sums = np.diff(np.diff(cv2.integral(errors.max(axis=2))[np.ix_(rows, columns)], axis=0), axis=1)
    areas = np.outer(np.diff(rows), np.diff(columns))
    odds = sums + areas * (0.3 * sums.sum() / areas.sum() + 1e-3)
    windows = np.array(np.unravel_index(random.choice(odds.size, count, p=odds.ravel() / odds.sum()), odds.shape))
    weights = (areas / areas.sum() * odds.sum() / odds)[*windows]
    pixels = np.array(
        [
            random.integers(at[k, None], at[k + 1, None], (count, PIXELS))
            for at, k in zip((rows, columns), windows, strict=True)
        ]
    )
    return Case(small, target, sharp, grid.shape, windows, weights, pixels, guide[*pixels], truth[*pixels])


def _bytes(image: np.ndarray) -> np.ndarray:
    return np.atleast_3d(cv2.convertScaleAbs(np.maximum(image, 0), alpha=255))


def _view(random: Generator, photos: Photos) -> np.ndarray:
    """Much of a portrait is blank, so busy views get a second chance."""
    views = [photos.crop(random, SHAPE, log_uniform(random, 0.5, 2.2)) for _ in range(random.integers(1, 4))]
    view = max(views, key=lambda view: np.abs(np.diff(view[::8, ::8], axis=0)).mean())
    view = view[..., random.permutation(3)] ** np.float32(log_uniform(random, 0.55, 1.3))
    if random.random() < 0.4:  # Turning a view softens it, and many photos are sharpened besides.
        view += random.uniform(0.3, 1.2) * (view - cv2.GaussianBlur(view, (0, 0), 1))
    if random.random() < 0.15:
        view = view * np.float32(random.uniform(0.4, 0.8)) + np.float32(random.uniform(0.1, 0.25))
    if random.random() < 0.25:
        view += random.standard_normal((*SHAPE, random.choice([1, 3])), np.float32) * log_uniform(random, 0.003, 0.02)
    return _bytes(view.mean(axis=2, keepdims=True).repeat(3, axis=2) if random.random() < 0.05 else view)


def _filtered(random: Generator, photos: Photos) -> tuple[np.ndarray, np.ndarray, SmallRun]:
    guide, operator = _view(random, photos), random_operator(random)

    def run(image: np.ndarray, _: object, ratio: float) -> np.ndarray:
        return _bytes(operator(image * np.float32(1 / 255), ratio))

    return guide, run(guide, None, 1), run


def _known(random: Generator, photos: Photos) -> tuple[np.ndarray, np.ndarray, SmallRun]:
    """Colours for a grey photo, a matte or a depth map, whose small copy is the truth's."""
    kind, shape, zoom = random.integers(3), (SHAPE[0] // 2, SHAPE[1] // 2), log_uniform(random, 1, 3)
    if kind == 0:
        truth = _view(random, photos)
        guide = cv2.cvtColor(cv2.cvtColor(truth, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
    elif kind == 1:
        guide, truth = map(_bytes, scenes.matte_scene(random, photos, shape, zoom)[:2])
    else:
        photo, disparity = scenes.depth_scene(random, photos, shape, zoom)
        guide, truth = _bytes(photo), _bytes(0.1 + 0.8 * (disparity - disparity.min()) / (np.ptp(disparity) + 1e-6))
    return guide, truth, lambda _, shrink, ratio: shrink(truth)


def _shrinker(random: Generator, guide: np.ndarray, ratio: float, sharp: bool) -> Shrink:
    if sharp:  # `fit` moves some samples onto thin lines, unless it is told not to. Other tools move none.
        return glup.fit(guide, ratio, optimize=random.random() < 0.7).downsample
    # Antialiased filters are a little softer or a little crisper than a cell's mean.
    crispness = random.uniform(-0.3, 0.25) * (random.random() < 0.25)
    size = Grid.covering(guide.shape, ratio).small_shape[::-1]

    def shrink(image: np.ndarray) -> np.ndarray:
        small = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        return np.atleast_3d(cv2.addWeighted(small, 1 + crispness, cv2.blur(small, (3, 3)), -crispness, 0))

    return shrink


def _as_handed_over(random: Generator, target: np.ndarray) -> np.ndarray:
    fate = random.random()
    if fate < 0.3:
        _, file = cv2.imencode(".jpg", target, [cv2.IMWRITE_JPEG_QUALITY, int(random.integers(70, 98))])
        return np.atleast_3d(cv2.imdecode(file, cv2.IMREAD_UNCHANGED))
    if fate < 0.33:
        return _bytes(target / 255 + random.normal(0, log_uniform(random, 0.003, 0.04), target.shape))
    return target
