"""Least-squares affine models from colour to target, shared by the guided filter and the fast BGU.

With a sample's features f = (colour, 1), the *moments* of a set of samples are the sum of f·(f, target)ᵀ,
shaped (G + 1, G + 1 + T). A *model* is shaped (T, G + 1): a gain for each colour channel, then the bias.
"""

import numpy as np

from glup.backends.cpu.compiler import kernel


def features_and_target(colours: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Each sample's (colour, 1, target)."""
    return np.dstack([colours, np.ones(colours.shape[:2], np.float32), target])


@kernel
def solve_model(moments: np.ndarray, ridge: float, model: np.ndarray) -> None:
    """Ridge regression by Gauss-Jordan elimination, which overwrites the moments. The bias is not penalised."""
    features, columns = moments.shape
    count = moments[features - 1, features - 1]
    for i in range(features - 1):
        moments[i, i] += ridge * count
    for pivot in range(features):
        inverse = 1 / moments[pivot, pivot]
        for j in range(pivot, columns):
            moments[pivot, j] *= inverse
        for i in range(features):
            if i != pivot:
                factor = moments[i, pivot]
                for j in range(pivot, columns):
                    moments[i, j] -= factor * moments[pivot, j]
    for channel in range(len(model)):
        for i in range(features):
            model[channel, i] = moments[i, features + channel]
