"""Small synthetic images with what photos have: gradients, edges, thin lines and noise."""

import numpy as np


def scene(height, width, channels=3, dtype=np.uint8, seed=0, noise=0.02):
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[:height, :width] / max(height, width)
    image = 0.3 + 0.2 * (y[..., None] * rng.random(channels) + x[..., None] * rng.random(channels))
    for _ in range(12):
        centre_y, centre_x, radius = rng.random() * y.max(), rng.random() * x.max(), rng.uniform(0.03, 0.2)
        image[np.hypot(y - centre_y, x - centre_x) < radius] = rng.uniform(0.1, 0.9, channels)
    for _ in range(3):
        image[np.abs(y - rng.random() * x - 0.3 * rng.random()) < 0.6 / max(height, width)] = rng.random(channels)
    return in_dtype(image + rng.normal(0, noise, image.shape), dtype)


def in_dtype(image, dtype):
    """From floats in 0..1 to the dtype's own range."""
    image = image.clip(0, 1)
    return image.astype(dtype) if np.dtype(dtype).kind == "f" else np.rint(image * np.iinfo(dtype).max).astype(dtype)


def unit(image):
    return np.atleast_3d(image) / (np.iinfo(image.dtype).max if image.dtype.kind == "u" else 1.0)


def disc(size=128, radius=40):
    """A noisy picture of a disc, and its matte."""
    y, x = np.mgrid[:size, :size] - size / 2
    matte = (radius - np.hypot(y, x)).clip(0, 1)
    colours = matte[..., None] * [0.8, 0.3, 0.2] + (1 - matte[..., None]) * [0.2, 0.4, 0.7]
    return in_dtype(colours + np.random.default_rng(0).normal(0, 0.03, colours.shape), np.uint8), matte


def psnr(result, reference):
    return -10 * np.log10(np.mean(np.square(unit(result) - unit(reference))) + 1e-20)
