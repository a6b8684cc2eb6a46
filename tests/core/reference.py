"""The methods in plain NumPy and float64, from the paper and docs/method.md. Images are (H, W, C), colours in 0..1."""

import numpy as np
from scipy import ndimage

from glup.methods.paper.traits import Findings, settings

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


def refined(guide, shape, target):
    """The default method on point samples at the cells' centres."""
    (height, width, channels), (h, w) = guide.shape, shape
    spread = 0.08 * np.sqrt(channels / 3) if channels > 1 else 0.12
    y, x = (np.mgrid[:height, :width] + 0.5) * np.reshape([h / height, w / width], (2, 1, 1))
    pixels = np.dstack([guide, spread * y, spread * x])
    samples = point_sample(pixels, shape)

    rows, columns = two_nearest(y[:, 0], h), two_nearest(x[0], w)
    around = np.stack([np.add.outer(row * w, column) for row in rows for column in columns], axis=2)
    window = samples.reshape(h * w, -1)[around]
    a = norm(window - pixels[:, :, None]).argmin(axis=2)
    segment = window - take(window, a)[:, :, None]
    along, length = (segment * (pixels - take(window, a))[:, :, None]).sum(-1), norm(segment) ** 2 + 1e-6
    b = (along / np.sqrt(length)).argmax(axis=2)
    weight = take((along / length)[..., None], b).clip(0, 1)

    result = []
    for plane in np.moveaxis(target, 2, 0):
        *models, limits = local_models(samples, plane)
        values, gains = (part.reshape(h * w, -1)[around] for part in models)
        predicted = values + (gains * (pixels[:, :, None] - window)).sum(-1, keepdims=True)
        result.append(((1 - weight) * take(predicted, a) + weight * take(predicted, b)).clip(*limits))
    return np.dstack(result)


def two_nearest(position, cells):
    own = np.floor(position + 1e-9).astype(int)
    before = ((position - own < 0.5 - 1e-9) | (own == cells - 1)) & (own > 0)
    return own, np.where(before, own - 1, own + 1).clip(0, cells - 1)


def moments(terms, colour_weight, edge_weight, limits=(-np.inf, np.inf)):
    """The weighted mean and covariance around each sample, of its neighbours' differences from it."""
    padded = np.pad(terms, ((2, 2), (2, 2), (0, 0)), constant_values=np.nan)
    steps = [(dy, dx) for dy, dx in np.ndindex(5, 5) if abs(dy - 2) + abs(dx - 2) <= 2]
    offsets = np.stack([padded[dy : dy + len(terms), dx : dx + terms.shape[1]] - terms for dy, dx in steps], axis=2)
    weights = 0.75 ** np.count_nonzero(np.subtract(steps, 2), axis=1)
    weights = weights / (1 + colour_weight * norm(offsets[..., :-3]) ** 2 + edge_weight * offsets[..., -1] ** 2)
    values = offsets[..., -1] + terms[..., -1:]
    weights = np.where((values <= limits[0] + 1e-12) | (values >= limits[1] - 1e-12), 1e-5 * weights, weights)
    weights, offsets = np.nan_to_num(weights), np.nan_to_num(offsets)
    weights /= weights.sum(axis=2, keepdims=True)
    mean = np.einsum("yxk,yxki->yxi", weights, offsets)
    centred = offsets - mean[:, :, None]
    return mean, np.einsum("yxk,yxki,yxkj->yxij", weights, centred, centred)


def given(covariance, terms):
    """The covariances once these terms are regressed out."""
    shared = covariance[..., terms, :]
    own = shared[..., terms] + 1e-5 * np.eye(len(terms))
    return covariance - shared.swapaxes(-1, -2) @ np.linalg.solve(own, shared)


def survey(terms, limits=(-np.inf, np.inf)):
    channels = terms.shape[2] - 3
    colours, positions = list(range(channels)), [channels, channels + 1]
    _, covariance = moments(terms, 3 / channels / 0.05**2, 0, limits)
    weight = 3e-3 / (3e-3 + covariance[..., colours, colours].sum(-1))
    level, both, alone = (
        (weight[..., None, None] * given(covariance, known)).mean(axis=(0, 1))
        for known in (positions, positions + colours, colours)
    )
    guide, cross, detail = level[:channels, :channels], level[-1, :channels], level[-1, -1]
    prior = np.linalg.solve(guide + 1e-7 * np.eye(channels), cross)
    extreme = (np.abs(terms[..., -1] - 0.5) >= 0.48).mean()
    chroma = (1 - np.square(np.linalg.eigvalsh(guide) / np.trace(guide)).sum()) / 2
    found = Findings(1 - prior @ cross / detail, both[-1, -1] / detail, both[-1, -1] / alone[-1, -1], extreme, chroma)
    return prior, settings(found, channels)


def local_models(samples, plane):
    """Each sample's value and gains, and the values that the target was clipped to."""
    terms, channels = np.dstack([samples, (plane - plane.min()) / np.ptp(plane)]), samples.shape[2] - 2
    (prior, chosen), value, limits = survey(terms), terms[..., -1], np.array([-np.inf, np.inf])
    if chosen.noisy < 0.5 and np.isin(value, (0, 1)).mean() < 0.5:
        for end in (0, 1):
            if (value == end).sum() >= 4 and (samples[value == end, :channels] @ prior).std() > 0.002:
                limits[end] = end
        prior, _ = survey(terms, limits)

    mean, covariance = moments(terms, chosen.colours, chosen.edges, limits)
    ridge = np.array([chosen.colour_ridge] * channels + [chosen.position_ridge] * 2)
    pulled = covariance[..., :-1, -1] + ridge * [*prior, 0, 0]
    slopes = np.linalg.solve(covariance[..., :-1, :-1] + np.diag(ridge), pulled[..., None])[..., 0]
    colours = slopes[..., :channels]
    predicted = np.einsum("...i,...ij,...j", colours, covariance[..., :channels, :channels], colours)
    excess = predicted * np.clip(chosen.smoothing, 0, 1) / (covariance[..., -1, -1] + 1e-12)
    colours /= np.maximum(excess, 1)[..., None]
    misfit = mean[..., -1] - (slopes * mean[..., :-1]).sum(-1)
    shift = np.select(
        [value <= limits[0], value >= limits[1]], [misfit.clip(max=0), misfit.clip(min=0)], chosen.smoothing * misfit
    )
    gains = slopes * ([chosen.strength] * channels + [1, 1])
    varies = np.abs(moments(terms, 0, 0)[1][..., -1, -1]) > 1e-20
    shift, gains = shift * varies, gains * varies[..., None]
    return plane + shift * np.ptp(plane), gains * np.ptp(plane), plane.min() + limits * np.ptp(plane)
