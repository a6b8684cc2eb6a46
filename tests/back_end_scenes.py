"""Guides and targets of the kinds that the survey tells apart, for the tests of the other back ends."""

import numpy as np
from PIL import Image

import glup
from glup.backends.taps import Taps
from glup.sample import SAMPLE

# Taps with negative shares, as cubic resizers have, take this step to −25, 125 and 275.
STEP, STEP_RESAMPLED = np.uint8([0, 0, 0, 250, 250, 250]).reshape(1, 6, 1), [[[0], [125], [255]]]
OVERSHOOTING = (
    Taps(np.array([0]), np.array([1]), np.ones((1, 1))),
    Taps(np.arange(3), np.full(3, 4), np.tile([-0.1, 0.6, 0.6, -0.1], (3, 1))),
)


def photo(height, width):
    with Image.open(SAMPLE) as image:
        image.draft("RGB", (4 * width, 4 * height))
        return np.array(image.resize((width, height), Image.Resampling.BOX))


def means(image, size):
    return glup.fit(image, size=size, sampling="area", method="gnu").small


def _with_gaps(target):
    target[1:5, 2:6], target[-1, -2], target[-2, 0] = np.nan, np.inf, np.nan
    return target


def _corners(small, colours):
    rows, columns = (
        np.arange(cells) * pixels // cells for cells, pixels in zip(small.shape[:2], colours.shape[:2], strict=True)
    )
    return colours[rows][:, columns]


def _noise(shape):
    return np.random.default_rng(0).random(shape, np.float32)


def _slopes(small):
    rows, columns = np.indices(small.shape[:2], np.float32) / max(small.shape[:2])
    return np.where(rows + columns < 0.7, 0.2 + 0.3 * rows, 0.9 - 0.2 * columns)


# Each takes the cells' means and the guide, both as float32 in 0..1.
TARGETS = {
    "grade": lambda small, colours: np.sqrt(small),
    "clipped": lambda small, colours: (3 * (small - small.mean()) + 0.4).clip(0, 1),
    "mask": lambda small, colours: (small[..., :1] > np.median(small[..., 0])).astype(np.float32),
    "depth": lambda small, colours: _slopes(small)[..., None],
    "noisy": lambda small, colours: small + 0.06 * _noise(small.shape),
    "features": lambda small, colours: small @ (_noise((small.shape[2], 6)) - 0.5),
    "from nearest": lambda small, colours: _corners(small, colours) ** 2,
    "gaps": lambda small, colours: _with_gaps(small[..., :2] ** 2),
}


def target(kind, guide, size):
    colours = guide.astype(np.float32) / 255
    return np.ascontiguousarray(TARGETS[kind](means(colours, size), colours), np.float32)


def assert_agree(found, expected, mean=1e-3):
    """The same gaps, and elsewhere a small mean difference."""
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
    # An infinity goes with the nearest sample, of which a pixel may have two.
    assert (np.isinf(found) != np.isinf(expected)).sum() <= np.isinf(expected).sum() / 10
    finite = np.isfinite(found) & np.isfinite(expected)
    difference = np.abs(found[finite].astype(np.float64) - expected[finite]).mean()
    assert difference <= mean, f"the mean difference is {difference:.2g}"
