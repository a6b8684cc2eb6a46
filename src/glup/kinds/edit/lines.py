"""Finds wires and other thin lines that an edit took out.

In one sample such a line is fainter than the editor's noise, or than the texture behind it, and the judge sees only a
few samples. But what the edit differs by has one direction all along the line, which shows in its structure tensor.
"""

import numpy as np

from glup.backends.cpu.planes import gaussian_blur
from glup.kinds.tiles import Tile, by_tiles

from .judging import ALL_NEW
from .planes import grey, ramp, window

# The samples that the result depends on, to each side.
_REACH = 20
# The least slope that counts, in whites over two samples.
_FAINTEST = 0.4 / 255
_ALONG, _ABOVE_USUAL = 3.0, 4


def renew_lines(models: np.ndarray, small: np.ndarray, edit: np.ndarray) -> np.ndarray:
    """Makes the samples on such lines new, and returns the share of each that it took for one."""
    shares = np.empty(small.shape[1:], np.float32)

    def tile(rows: range, columns: range) -> None:
        area, wider = (
            np.s_[..., rows.start : rows.stop, columns.start : columns.stop],
            Tile(rows, columns).grown(_REACH),
        )
        shares[area] = _lines(window(small, *wider), window(edit, *wider))[_REACH:-_REACH, _REACH:-_REACH]
        own, (ys, xs) = models[area], np.nonzero(shares[area])
        own[:, ys, xs] += shares[area][ys, xs] * (ALL_NEW[..., 0] - own[:, ys, xs])

    by_tiles(tile, shares.shape, (192, 384))
    return shares


def _lines(small: np.ndarray, edit: np.ndarray) -> np.ndarray:
    """From 0 to 1, how surely each sample lies on or beside one."""
    # Resizers and editors differ in the finest detail.
    both = gaussian_blur(np.stack([grey(small), grey(edit)]), 0.7)
    before, after = np.abs(gaussian_blur(both, 3)) + np.float32(0.1)
    own = both[0] * (after / before)
    lost = own - both[1]
    lost -= gaussian_blur(lost, 2)
    down, across = _slopes(lost)
    tensor = gaussian_blur(
        np.stack([across * across - down * down, 2 * across * down, across * across + down * down]), _ALONG
    )
    directed = np.sqrt(tensor[0] * tensor[0] + tensor[1] * tensor[1])
    found = ramp(directed / (tensor[2] - directed + np.float32(_FAINTEST**2)), 1.2, 2.4)
    # Under a very different light, edges lose their contrast for other reasons.
    found *= ramp(np.minimum(before, after) / np.maximum(before, after), 0.6, 0.75)
    if not found.any():
        return found
    # An edge that moved, or whose contrast changed, differs by a multiple of the edit's slope or of its detail.
    detail, (down, across) = both[1] - gaussian_blur(both[1], 2), np.gradient(both[1])
    products = [lost * down, lost * across, down * down + across * across, lost * detail, detail * detail, lost * lost]
    by_down, by_across, slopes, by_detail, details, size = gaussian_blur(np.stack(products), _ALONG) + np.float32(1e-10)
    explained = ((by_down * by_down + by_across * by_across) / slopes + by_detail * by_detail / details) / size
    # An editor that redraws all edges a little must have changed this one far more.
    some_size, some_details = size[::4, ::4], details[::4, ::4]
    usual = np.median((some_size / some_details)[some_details >= np.quantile(some_details, 0.75)])
    found *= ramp(explained, 0.35, 0.2) * ramp(size / (details * min(_ABOVE_USUAL * usual, 0.5)), 1, 2)
    # Short gaps are closed, and then the band is narrowed to the line itself.
    found = ramp(gaussian_blur(found, 2), 0.15, 0.5) * ramp(
        gaussian_blur(lost * lost, 0.8) / gaussian_blur(size, 4), 0.8, 1.5
    )
    return ramp(gaussian_blur(found, 0.8), 0.1, 0.5)


def _slopes(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Between each four samples, so that a line one sample wide shows in full."""
    down, across = np.zeros((2, *plane.shape), np.float32)
    falling, rising = plane[1:, 1:] - plane[:-1, :-1], plane[1:, :-1] - plane[:-1, 1:]
    np.add(falling, rising, out=down[1:, 1:])
    np.subtract(falling, rising, out=across[1:, 1:])
    return down, across
