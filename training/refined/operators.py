"""Image operators made at random, from stages of the kinds that people run on photos.

A stage takes float RGB in 0..1 and the ratio that it was shrunk by, which scales its radii. Some stages change with
scale regardless, as real ones do, since that is what the method must learn to notice.
"""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.random import Generator

from glup.operators import load_operator
from training.fields import log_uniform

Stage = Callable[[np.ndarray, float], np.ndarray]

_LUMA = np.float32([0.299, 0.587, 0.114])


def random_operator(random: Generator) -> Stage:
    makers, odds = zip(*_ODDS.items(), strict=True)
    count = random.choice([1, 2, 3], p=[0.6, 0.3, 0.1])
    stages = [_placed(random, maker(random)) for maker in random.choice(makers, count, p=np.divide(odds, sum(odds)))]

    def run(image: np.ndarray, ratio: float) -> np.ndarray:
        for stage in stages:
            image = np.ascontiguousarray(stage(image, ratio), np.float32).clip(0, 1)
        return image

    return run


def _blur(image: np.ndarray, sigma: float) -> np.ndarray:
    if sigma < 8:
        return cv2.GaussianBlur(image, (0, 0), sigma).reshape(image.shape)
    coarse = cv2.resize(
        image, [max(1, round(side * 3 / sigma)) for side in image.shape[1::-1]], None, 0, 0, cv2.INTER_AREA
    )
    return _like(image, cv2.GaussianBlur(coarse, (0, 0), 3), cv2.INTER_CUBIC)


def _like(image: np.ndarray, small: np.ndarray, how: int = cv2.INTER_LINEAR) -> np.ndarray:
    return np.atleast_3d(cv2.resize(small, image.shape[1::-1], interpolation=how))


def _luma(image: np.ndarray) -> np.ndarray:
    return (image @ _LUMA)[..., None]


def _bytes(image: np.ndarray) -> np.ndarray:
    return np.uint8(image.clip(0, 1) * 255 + 0.5)


def _relief(random: Generator) -> np.ndarray:
    """A smooth field over the image, to be stretched to its size."""
    knots = random.normal(size=random.integers(2, 6, 2)).astype(np.float32)
    return cv2.resize(knots, (64, 64), interpolation=cv2.INTER_CUBIC)


def _placed(random: Generator, stage: Stage) -> Stage:
    """Some stages act only in a part of the image, as a graduated filter does."""
    if random.random() < 0.85:
        return stage
    share = (0.5 + _relief(random) * log_uniform(random, 0.5, 3)).clip(0, 1)
    return lambda image, ratio: image + _like(image, share) * (stage(image, ratio) - image)


def _on_lightness(random: Generator, change: Stage) -> Stage:
    """Carries a change of one grey channel over to the colours, in one of the usual ways."""
    way = random.integers(3)

    def stage(image: np.ndarray, ratio: float) -> np.ndarray:
        grey = image.max(axis=2, keepdims=True) if way == 2 else _luma(image)
        changed = np.atleast_3d(change(grey, ratio))
        return image + (changed - grey) if way == 0 else image * ((changed + 0.02) / (grey + 0.02))

    return stage


def _looked_up(table: np.ndarray, image: np.ndarray) -> np.ndarray:
    return np.dstack([np.float32(row)[plane] for row, plane in zip(table, cv2.split(_bytes(image)), strict=False)])


def _curves(random: Generator) -> Stage:
    steps = np.exp(random.normal(0, random.uniform(0.15, 0.9), (3, random.integers(3, 14))))
    steps = steps[[0, 0, 0]] if random.random() < 0.4 else steps
    knots = np.c_[np.zeros(3), steps.cumsum(axis=1) / steps.sum(axis=1, keepdims=True)]
    table = cv2.blur(
        np.array([np.interp(np.linspace(0, len(row) - 1, 256), range(len(row)), row) for row in knots]), (15, 1)
    )
    table = table ** np.exp(random.normal(0, 0.25, (3, 1))) * random.uniform(1, 1.25) - random.uniform(0, 0.1)

    def stage(image: np.ndarray, _: float) -> np.ndarray:
        return _looked_up(table, image)

    return stage if random.random() < 0.75 else _on_lightness(random, stage)


def _mixer(random: Generator) -> Stage:
    saturation = log_uniform(random, 0.4, 2.2) * (random.random() < 0.9)
    matrix = (
        saturation * np.eye(3)
        + (1 - saturation) * _LUMA[:, None]
        + random.normal(0, log_uniform(random, 0.02, 0.25), (3, 3))
    )
    return lambda image, _: image @ np.float32(matrix)


def _look(random: Generator) -> Stage:
    """A smooth map of all three colours, as a 3-D table or a change of some hues is."""
    into, back = (
        np.float32(random.normal(0, log_uniform(random, 2, 7), (3, 6))),
        np.float32(random.normal(0, 0.035, (6, 3))),
    )
    phases = np.float32(random.uniform(0, 7, 6))
    return lambda image, _: image + np.sin(image @ into + phases) @ back


def _light(random: Generator) -> Stage:
    field, as_gamma = np.exp(_relief(random) * random.uniform(0.1, 0.45)), random.random() < 0.4
    return lambda image, _: image ** _like(image, field) if as_gamma else image * _like(image, field)


def _histogram(random: Generator) -> Stage:
    """Bends each channel toward a histogram of some shape."""
    amount, power = random.uniform(0.5, 1), log_uniform(random, 0.7, 1.5)

    def stage(image: np.ndarray, _: float) -> np.ndarray:
        counts = np.array([np.bincount(plane.ravel(), minlength=256) for plane in cv2.split(_bytes(image))])
        ranks = (counts.cumsum(axis=1) - counts / 2) / counts[0].sum()
        return image + amount * (_looked_up(ranks**power, image) - image)

    return stage if random.random() < 0.6 else _on_lightness(random, stage)


def _regional_histograms(random: Generator) -> Stage:
    equalizer = cv2.createCLAHE(log_uniform(random, 1.5, 6), tuple(random.integers(1, 8, 2).tolist()))
    return _on_lightness(random, lambda grey, _: equalizer.apply(_bytes(grey)) / np.float32(255))


def _contrast(random: Generator) -> Stage:
    sigma, amount = log_uniform(random, 3, 70), log_uniform(random, 0.3, 2)

    def stage(image: np.ndarray, ratio: float) -> np.ndarray:
        return image + amount * (image - _blur(image, sigma / ratio))

    return stage if random.random() < 0.6 else _on_lightness(random, stage)


def _shadows(random: Generator) -> Stage:
    """Divides by an estimate of the lighting."""
    sigma, power, level = log_uniform(random, 8, 120), random.uniform(0.25, 0.8), random.uniform(0.3, 0.6)
    base = _edge_keeper(random) if random.random() < 0.4 else lambda grey, ratio: _blur(grey, sigma / ratio)
    return lambda image, ratio: image * (level / (np.atleast_3d(base(_luma(image), ratio)).clip(0) + 0.04)) ** power


def _edge_keeper(random: Generator) -> Stage:
    radius, edge, kind = log_uniform(random, 5, 80), log_uniform(random, 0.04, 0.5), random.integers(4)
    filters = cv2.ximgproc

    def stage(image: np.ndarray, ratio: float) -> np.ndarray:
        reach = radius / ratio
        if kind == 0:
            return filters.guidedFilter(image.mean(axis=2), image, max(1, round(reach / 2)), edge**2 / 4)
        if kind == 1:
            return filters.dtFilter(image, image, max(1.01, reach), edge * 1.5, mode=filters.DTF_NC)
        if kind == 2:
            return filters.fastGlobalSmootherFilter(_bytes(image), image, reach**2 / 2, edge * 70)
        return filters.dtFilter(image, image, max(1.01, reach), edge * 1.5, mode=filters.DTF_RF, numIters=2)

    return stage


def _layers(random: Generator) -> Stage:
    """Parts the detail from the edges, and gives it another strength."""
    base, strength = _edge_keeper(random), random.choice([0, 0, 0, 0.4, 1.6, 2, 3])

    def stage(image: np.ndarray, ratio: float) -> np.ndarray:
        return image + (strength - 1) * (image - np.atleast_3d(base(image, ratio)))

    return stage if strength < 1 or random.random() < 0.4 else _on_lightness(random, stage)


def _clarity(random: Generator) -> Stage:
    """Strengthens the weak contrasts of every scale."""
    edge, amount, widest = log_uniform(random, 0.04, 0.25), random.uniform(-0.6, 1.6), log_uniform(random, 16, 200)

    def change(grey: np.ndarray, ratio: float) -> np.ndarray:
        result, finer = grey.copy(), grey
        for sigma in 3.0 ** np.arange(max(1, round(np.log(widest / ratio) / np.log(3)) + 1)):
            coarser = _blur(grey, sigma)
            result += amount * (finer - coarser) / (1 + ((finer - coarser) / edge) ** 2)
            finer = coarser
        return result

    return _on_lightness(random, change)


def _cartoon(random: Generator) -> Stage:
    """Flattens all but the strongest steps. Where those fall differs from one size to the next."""
    price, power = log_uniform(random, 0.004, 0.06), random.uniform(0.3, 1.2)
    return lambda image, ratio: cv2.ximgproc.l0Smooth(_bytes(image), None, price / ratio**power, 3.5) / np.float32(255)


def _rank(random: Generator) -> Stage:
    radius, kind = log_uniform(random, 3, 30), random.choice(3, p=[0.7, 0.15, 0.15])

    def stage(image: np.ndarray, ratio: float) -> np.ndarray:
        # A window kept wider than it should be would teach the method to put back what the small run took out.
        side = 2 * round(radius / ratio) + 1
        if kind == 0:
            return cv2.medianBlur(_bytes(image), side) / np.float32(255)
        return cv2.morphologyEx(image, (cv2.MORPH_OPEN, cv2.MORPH_CLOSE)[kind - 1], np.ones((side, side), np.uint8))

    return stage


def _soften(random: Generator) -> Stage:
    sigma, glows = log_uniform(random, 3, 30), random.random() < 0.25
    share = (random.uniform(0.3, 1.3) + _relief(random) * random.uniform(0, 1.5)).clip(0, 1)

    def stage(image: np.ndarray, ratio: float) -> np.ndarray:
        soft = _blur(image, sigma / ratio)
        return image + _like(image, share) * ((1 - image) * soft**2 if glows else soft - image)

    return stage


def _unveil(random: Generator) -> Stage:
    """Takes away a veil whose thickness follows the darkest colour nearby."""
    radius, amount, veil = log_uniform(random, 5, 30), random.uniform(0.5, 0.95), np.float32(random.uniform(0.75, 1, 3))
    reach, edge = radius * random.uniform(2, 6), log_uniform(random, 2e-4, 1e-2)

    def stage(image: np.ndarray, ratio: float) -> np.ndarray:
        darkest = cv2.erode((image / veil).min(axis=2), np.ones((2 * round(radius / ratio) + 1,) * 2, np.uint8))
        thickness = cv2.ximgproc.guidedFilter(_luma(image), darkest, max(1, round(reach / ratio)), edge)
        return veil + (image - veil) / (1 - amount * thickness[..., None]).clip(0.15)

    return stage


def _selective(random: Generator) -> Stage:
    """Changes the pixels of some colours only."""
    key, change = np.float32(random.normal(0, log_uniform(random, 2, 12), 3)), _mixer(random)
    tint = np.float32(random.normal(0, 0.12, 3))

    def stage(image: np.ndarray, ratio: float) -> np.ndarray:
        share = ((image - image.mean(axis=(0, 1))) @ key).clip(0, 1)[..., None]
        return image + share * (change(image, ratio) + tint - image)

    return stage


def _replace(random: Generator) -> Stage:
    """Paints over a part of the image, as a new sky or backdrop does."""
    share = ((_relief(random) - random.uniform(0, 1)) * log_uniform(random, 2, 20)).clip(0, 1)
    paint = np.float32(random.random(3)) + _relief(random)[..., None] * np.float32(log_uniform(random, 0.005, 0.15))
    return lambda image, _: image + _like(image, share) * (_like(image, paint) - image)


def _built_in(random: Generator) -> Stage:
    name, setting, low, high = _BUILT_IN[random.integers(len(_BUILT_IN))]
    operator = load_operator(name, {setting: log_uniform(random, low, high)})
    return lambda image, ratio: operator(image, ratio)


_BUILT_IN = (
    ("smooth", "strength", 0.005, 0.05),
    ("detail", "amount", 0.5, 3),
    ("unsharp", "gain", 1.5, 5),
    ("dehaze", "radius", 8, 40),
)

_ODDS = {
    _built_in: 26,
    _curves: 10,
    _mixer: 6,
    _look: 4,
    _light: 5,
    _histogram: 4,
    _regional_histograms: 6,
    _contrast: 6,
    _shadows: 6,
    _layers: 12,
    _clarity: 4,
    _cartoon: 4,
    _rank: 8,
    _soften: 7,
    _unveil: 4,
    _selective: 3,
    _replace: 3,
}
