"""Tells a true matte that was only shrunk, and so should be kept to, from a network's guess."""

import numpy as np

from glup.backends.cpu.planes import blur

from .cascade.colours import as_planes, exposure, shrunk

_WINDOWS, _RADIUS = 1500, 3


def trust(guide: np.ndarray, alpha: np.ndarray) -> float:
    """From 0 for a guess to 1 for a true matte. It grows evenly between the two, so that a clip doesn't jump."""
    share = np.interp(agreement(guide, alpha), (0.79, 0.87), (0, 1))
    return float(share and share * np.interp(haze(alpha), (0.25, 0.35), (1, 0)))


def haze(alpha: np.ndarray) -> float:
    """The share of the background that is not quite clear, or of the subject that is not quite opaque, if larger."""
    [around] = blur(alpha[None], [1] * 5)
    sides = alpha[around < 0.08], 1 - alpha[around > 0.92]
    return max(np.count_nonzero(side > 0.006) / max(1, side.size) for side in sides)


def agreement(guide: np.ndarray, alpha: np.ndarray) -> float:
    """How closely the finest detail of a mask in 0..1 follows the photo's, as a correlation over its edges."""
    inner = alpha[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS]
    edges = np.flatnonzero(np.abs(inner[1:, 1:] - inner[:-1, :-1]) + np.abs(inner[1:, :-1] - inner[:-1, 1:]) > 0.15)
    if len(edges) < 30:
        return 0
    ys, xs = np.divmod(edges[:: 1 + len(edges) // _WINDOWS], inner.shape[1] - 1)
    steps = np.arange(2 * _RADIUS + 1)
    rows, columns = ys[:, None, None] + steps[:, None], xs[:, None, None] + steps
    small = shrunk(guide, alpha.shape)
    colours = as_planes(small[rows, columns].reshape(len(ys), steps.size**2, -1), exposure(small))
    windows = np.concatenate([colours.reshape(3, *alpha[rows, columns].shape), alpha[None, rows, columns]])

    # The slopes come from what a blur leaves, and are tried on what it takes away.
    soft = windows[..., :-2, :] + 2 * windows[..., 1:-1, :] + windows[..., 2:, :]
    soft = (soft[..., :-2] + 2 * soft[..., 1:-1] + soft[..., 2:]) / 16
    detail = (windows[..., 1:-1, 1:-1] - soft)[..., 1:-1, 1:-1].reshape(4, len(ys), -1)
    soft = soft.reshape(4, len(ys), -1)
    soft -= soft.mean(axis=2, keepdims=True)
    moments = np.einsum("inp,jnp->nij", soft[:3], soft)
    ridge = 0.02 * np.trace(moments, axis1=1, axis2=2) + 1e-3
    slopes = np.linalg.solve(moments[..., :3] + ridge[:, None, None] * np.eye(3), moments[..., 3:])
    expected, found = np.einsum("ni,inp->np", slopes[..., 0], detail[:3]), detail[3]
    return float(np.median(2 * (expected * found).sum(1) / (np.square(expected) + np.square(found) + 1e-6).sum(1)))
