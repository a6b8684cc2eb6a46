"""Made-up shots whose motion, masks and depth are known exactly."""

from functools import cache

import cv2
import numpy as np

SHAPE = 120, 160


@cache
def texture(seed, shape=(400, 800)):
    """Colours with detail at every scale."""
    random = np.random.default_rng(seed)
    layers = (
        cv2.resize(random.normal(0, 1, (shape[0] // cell + 2, shape[1] // cell + 2, 3)), shape[::-1], interpolation=2)
        for cell in (3, 8, 24)
    )
    return np.uint8((128 + 26 * sum(layers)).clip(0, 255))


def view(seed, down, across, shape=SHAPE):
    """The part of a texture whose corner lies there."""
    shift = np.float32([[1, 0, -across - 100], [0, 1, -down - 100]])
    return cv2.warpAffine(texture(seed), shift, shape[::-1], flags=cv2.INTER_CUBIC)


def shot(count, seed=0, pan=2, speed=-5, noise=0):
    """A camera pans while a disc passes before it. Returns the frames and the disc's masks."""
    frames, masks, random = [], [], np.random.default_rng(seed)
    rows, columns = np.indices(SHAPE)
    for number in range(count):
        alpha = (28.5 - np.hypot(rows - 60, columns - 125 - speed * number)).clip(0, 1)[..., None]
        disc = view(seed + 50, 0, -speed * number) * (0.3, 0.5, 0.5) + (170, 0, 0)
        frame = alpha * disc + (1 - alpha) * view(seed, 0, pan * number) + random.normal(0, noise, (*SHAPE, 3))
        frames.append(np.uint8(frame.round().clip(0, 255)))
        masks.append(np.uint8(255 * alpha[..., 0]))
    return frames, masks


def shrunk(image, ratio=4):
    return cv2.resize(image, None, fx=1 / ratio, fy=1 / ratio, interpolation=cv2.INTER_AREA)


def numbered(frames):
    """For an operator that takes a frame's number too."""
    return ((frame, number) for number, frame in enumerate(frames))


def graded(image):
    return np.uint8(255 * (image / 255) ** (0.6, 1, 1.5) + 0.5)
