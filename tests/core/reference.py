"""The methods in plain NumPy and float64, from the paper and docs/method.md. Images are (H, W, C), colours in 0..1."""

import numpy as np
from scipy import ndimage

EPSILON = 1e-3


def cell_of(pixels, cells):
    return np.floor((np.arange(pixels) + 0.5) * cells / pixels + 1e-9).astype(int)


def centre_of(pixels, cells):
    return np.floor((np.arange(cells) + 0.5) * pixels / cells + 1e-9).astype(int)


def point_sample(image, shape):
    return image[np.ix_(centre_of(image.shape[0], shape[0]), centre_of(image.shape[1], shape[1]))]


def area_sample(image, shape):
    for axis, cells in enumerate(shape):
        fine = np.moveaxis(image.astype(float).repeat(cells, axis), axis, 0)
        image = np.moveaxis(fine.reshape(cells, -1, *fine.shape[1:]).mean(axis=1), 0, axis)
    return image


def windows(small, shape, side=3):
    """Each pixel's window, as (H, W, sample, C), with its own cell first."""
    (h, w), steps = small.shape[:2], range(-(side // 2), side // 2 + 1)
    rows, columns = cell_of(shape[0], h), cell_of(shape[1], w)
    order = sorted(((dy, dx) for dx in steps for dy in steps), key=lambda step: step[0] ** 2 + step[1] ** 2)
    return np.stack([small[np.ix_((rows + dy).clip(0, h - 1), (columns + dx).clip(0, w - 1))] for dy, dx in order], 2)


def take(window, index):
    return np.take_along_axis(window, index[..., None, None], axis=2)[:, :, 0]


def norm(vectors):
    return np.linalg.norm(vectors, axis=-1)


def gnu(guide, window):
    a = norm(window - guide[:, :, None]).argmin(axis=2)
    return a, a, np.ones(a.shape)


def glu(guide, window):
    """Algorithm 1: a, b and a's weight."""
    distance = norm(window - guide[:, :, None])
    a = distance.argmin(axis=2)
    weight = (distance / (distance.min(axis=2, keepdims=True) + distance + EPSILON))[..., None]
    b = norm(weight * take(window, a)[:, :, None] + (1 - weight) * window - guide[:, :, None]).argmin(axis=2)
    return a, b, take(weight, b)[..., 0]


def exhaustive(guide, window):
    """Eq. 3 over every pair, with Eq. 4's weight clamped."""
    a, b = np.triu_indices(window.shape[2])
    pixel, line = guide[:, :, None], window[:, :, a] - window[:, :, b]
    weight = (((pixel - window[:, :, b]) * line).sum(-1) / (norm(line) ** 2 + EPSILON)).clip(0, 1)[..., None]
    best = norm(window[:, :, b] + weight * line - pixel).argmin(axis=2)
    return a[best], b[best], take(weight, best)[..., 0]


CHOOSERS = {"gnu": gnu, "glu": glu, "glu-exhaustive": exhaustive}


def upsample(guide, small, target, method, side=3):
    a, b, weight = CHOOSERS[method](guide, windows(small, guide.shape, side))
    values, weight = windows(target, guide.shape, side), weight[..., None]
    return weight * take(values, a) + (1 - weight) * take(values, b)


def optimized_small(guide, shape, threshold=30 / 255, iterations=3):
    """Algorithm 2, with each trial scored on the whole image."""

    def errors(small):
        return norm(upsample(guide, small, small, "glu") - guide)

    small, rows, columns = point_sample(guide, shape), *map(cell_of, guide.shape, shape)
    for _ in range(iterations):
        start = errors(small)
        labels, count = ndimage.label(start > threshold, np.ones((3, 3)))
        components = [labels == label for label in range(1, count + 1) if (labels == label).sum() > 5]
        for component in sorted(components, key=lambda component: -start[component].sum()):
            trial = small.copy()
            for y, x in sorted(np.argwhere(component), key=lambda pixel: start[tuple(pixel)]):
                trial[rows[y], columns[x]] = guide[y, x]
            if errors(trial).sum() < errors(small).sum() - 2 / 3 * start[component].sum():
                small = trial
    return small


def plain_refined(guide, shape, plane):
    """The default method when the network makes no choice, for one unclipped channel and few enough samples."""
    (height, width, _), (h, w) = guide.shape, shape
    y, x = (np.mgrid[:height, :width] + 0.5) * np.reshape([h / height, w / width], (2, 1, 1))
    small, levels = point_sample(guide, shape), (plane - plane.min()) / np.ptp(plane)
    predict = gain_and_curve(small, levels)
    pixels = np.dstack([guide, y, x])
    samples = np.dstack([point_sample(pixels, shape), levels - predict(small)])
    slopes = np.array([[local_slopes(samples, row, column) for column in range(w)] for row in range(h)])

    result = predict(guide)
    for row, column in np.ndindex(h, w):
        share = np.interp(y, samples[:, 0, -3], np.eye(h)[row]) * np.interp(x, samples[0, :, -2], np.eye(w)[column])
        result += share * (samples[row, column, -1] + (pixels - samples[row, column, :-1]) @ slopes[row, column])
    return plane.min() + result * np.ptp(plane)


def gain_and_curve(small, levels):
    """The function of colour that best predicts the second differences, down and across."""

    def detail(image):
        padded = [
            np.pad(np.diff(image, 2, axis), [(int(k == axis),) * 2 for k in range(3)], "edge") for axis in range(2)
        ]
        return np.concatenate(padded).reshape(-1, image.shape[2])

    def solve(design, wanted, edge, ridge):
        weighted = design.T / (contrast + edge)
        return np.linalg.solve(weighted @ design + np.trace(weighted @ design) * ridge, weighted @ wanted)

    def hats(colours):
        knots = np.linspace((small @ gain).min() - 5e-5, (small @ gain).max() + 5e-5, 32)
        return np.dstack([np.interp(colours @ gain, knots, row) for row in np.eye(32)])

    colours, wanted = detail(small), detail(levels[..., None])[:, 0]
    contrast = 3 * np.square(colours).mean(axis=1) + wanted**2
    gain = solve(colours, wanted, 3e-3, 1e-5 * np.eye(small.shape[2]))
    differences = [np.diff(np.eye(32), order, axis=0) for order in range(3)]
    stiffness = sum(share * each.T @ each for share, each in zip((1e-5, 1e-4, 3e-3), differences, strict=True))
    heights = solve(detail(hats(small)), wanted - colours @ gain, 1e-2, stiffness / 32)
    return lambda colours: colours @ gain + hats(colours) @ heights


def local_slopes(samples, row, column):
    """The ridge regression of the last term on the others, over the samples within two steps."""
    steps = np.array([step for step in np.ndindex(5, 5) if np.abs(np.subtract(step, 2)).sum() <= 2]) - 2
    near = np.clip(steps + np.array([row, column]), 0, np.subtract(samples.shape[:2], 1))
    offsets, channels = samples[*near.T] - samples[row, column], samples.shape[2] - 3
    weights = np.exp(-np.square(steps).sum(1) / 3.38) / (1 + 300 * np.square(offsets[:, :channels]).mean(1))
    covariance = np.cov(offsets.T, aweights=weights, bias=True)
    return np.linalg.solve(
        covariance[:-1, :-1] + np.diag([1e-4 * channels] * channels + [1e-5] * 2), covariance[:-1, -1]
    )
