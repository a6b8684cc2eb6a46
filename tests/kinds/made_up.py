"""Pictures whose true mask and depth are known."""

import cv2
import numpy as np


def star(height=200, width=260):
    """The coverage, in 0..1, of a star with seven round points."""
    ys, xs = (np.mgrid[:height, :width] + 0.5) - np.reshape([height / 2, width / 2], (2, 1, 1))
    radius = min(height, width) * (0.3 + 0.07 * np.sin(7 * np.arctan2(ys, xs)))
    return np.float32(radius - np.hypot(ys, xs) + 0.5).clip(0, 1)


def cloth(shape, colour, seed):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=(*shape, 3)), (0, 0), 1.5)
    return np.float32(np.add(colour, 50 * noise)).clip(0, 255)


def layers(shape):
    return cloth(shape, (200, 90, 50), 1), cloth(shape, (40, 130, 170), 2)


def photo_of(alpha):
    front, back = layers(alpha.shape)
    return np.uint8(back + alpha[..., None] * (front - back) + 0.5)


def shrunk(image, ratio, how=cv2.INTER_AREA):
    return cv2.resize(image, [max(1, round(side / ratio)) for side in image.shape[1::-1]], interpolation=how)


def enlarged(image, shape, how=cv2.INTER_LINEAR):
    return cv2.resize(image, shape[1::-1], interpolation=how)


def far_from_edges(alpha, distance):
    return cv2.morphologyEx(alpha, cv2.MORPH_GRADIENT, np.ones((2 * distance + 1,) * 2, np.uint8)) == 0


def mean_error(result, truth):
    return np.abs(np.subtract(result, truth, dtype=np.float64)).mean()
