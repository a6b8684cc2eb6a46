"""Random numbers and smooth random planes, and the few image operations that made-up scenes are built with."""

import math

import cv2
import numpy as np
from numpy.random import Generator

Shape = tuple[int, ...]


def log_uniform(random: Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def resized(image: np.ndarray, shape: Shape, how: int = cv2.INTER_AREA) -> np.ndarray:
    return cv2.resize(image, (shape[1], shape[0]), interpolation=how)


def blurred(image: np.ndarray, sigma: float) -> np.ndarray:
    if sigma < 4 or min(image.shape[:2]) < 16:
        return cv2.GaussianBlur(image, (0, 0), sigma, borderType=cv2.BORDER_REPLICATE)
    half = resized(image, (image.shape[0] // 2, image.shape[1] // 2))
    return resized(blurred(half, sigma / 2), image.shape, cv2.INTER_LINEAR)


def field(random: Generator, shape: Shape, span: float) -> np.ndarray:
    """Smooth noise of about unit variance, whose hills are `span` pixels apart."""
    knots = random.standard_normal([2 + int(side / span) for side in shape[:2]], np.float32)
    return resized(knots, shape, cv2.INTER_CUBIC)


def ramp(random: Generator, shape: Shape) -> np.ndarray:
    """The signed distance in pixels from a random line through the image."""
    angle = random.uniform(0, 2 * np.pi)
    ys, xs = (np.arange(side, dtype=np.float32) - random.uniform(0, side) for side in shape[:2])
    return ys[:, None] * math.sin(angle) + xs * math.cos(angle)


def warped(random: Generator, image: np.ndarray, by: float, span: float, how: int = cv2.INTER_LINEAR) -> np.ndarray:
    """The image with its pixels moved about `by` pixels, alike within `span`."""
    ys, xs = (np.arange(side, dtype=np.float32) for side in image.shape[:2])
    across, down = (place + by * field(random, image.shape, span) for place in (xs, ys[:, None]))
    return cv2.remap(image, across, down, how, borderMode=cv2.BORDER_REPLICATE)


def mixed(under: np.ndarray, over: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Two images of one shape, blended by a plane."""
    return cv2.blendLinear(under, over, 1 - share, share)


def lit(image: np.ndarray, light: np.ndarray) -> np.ndarray:
    """An RGB image times a plane."""
    return image * cv2.cvtColor(light, cv2.COLOR_GRAY2RGB)


def sigmoid(logits: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * logits)
