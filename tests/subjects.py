"""A photo with a subject whose true mask is known, and the ways in which tools frame such a mask."""

import cv2
import numpy as np

BACKGROUND, FOREGROUND = (40, 170, 60), (200, 60, 90)


def subject(shape=(320, 480)):
    """A lobed, reddish thing on green, both with some texture, and its anti-aliased mask."""
    y, x = (np.indices(shape) - np.reshape(shape, (2, 1, 1)) * 0.48) / min(shape)
    angle = np.arctan2(y, x)
    edge = 0.3 + 0.06 * np.sin(3 * angle + 1) + 0.04 * np.cos(2 * angle + 2) + 0.03 * np.sin(5 * angle)
    alpha = np.clip((edge - np.hypot(y, x)) * min(shape) + 0.5, 0, 1)[..., None]
    noise = np.random.default_rng(1).normal(0, 6, (shape[0] // 6, shape[1] // 6, 3))
    photo = alpha * FOREGROUND + (1 - alpha) * BACKGROUND + cv2.resize(noise, shape[::-1])
    return photo.round().astype(np.uint8), (255 * alpha[..., 0]).round().astype(np.uint8)


def framed(image, framing, side=160):
    """As a tool with a square input leaves its result."""
    scale = side / (min if framing == "crop" else max)(image.shape[:2])
    height, width = (side, side) if framing == "stretch" else (round(length * scale) for length in image.shape[:2])
    small = cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)
    top, left = (0, 0) if framing == "pad" else (abs(side - height) // 2, abs(side - width) // 2)
    if framing == "crop":
        return small[top : top + side, left : left + side]
    square = np.zeros((side, side, *image.shape[2:]), image.dtype)
    square[top : top + height, left : left + width] = small
    return square


def iou(mask, truth):
    mask, truth = np.asarray(mask) > 127, truth > 127
    return (mask & truth).sum() / (mask | truth).sum()
