"""KNN matting: Chen, Li and Tang, "KNN Matting", 2013."""

from typing import TYPE_CHECKING

import numpy as np

from glup.errors import require
from glup.operators import sparse
from glup.operators.marks import FOREGROUND, UNKNOWN
from glup.operators.matting.pymatting_import import using_pymatting
from glup.operators.matting.trimaps import matting_operator
from glup.operators.parameters import Parameter

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# How much the image's whole width counts beside a colour channel's range, in the near search and in the far one.
NEAR, FAR = 2.0, 0.1
# Ties each pixel to those beside it, for a cluster of like colours may have no neighbour outside itself.
ADJACENCY = 1e-3


def knn_matte(colours: np.ndarray, trimap: np.ndarray, *, neighbours: int) -> np.ndarray:
    """The opacities of the trimap's unknown pixels, row by row: each is the mean of its neighbours'."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import cg

    unknown = (trimap == UNKNOWN).ravel()
    links = (
        links_of(nearest_pixels(colours, neighbours, NEAR), unknown)
        + links_of(nearest_pixels(colours, neighbours // 2, FAR), unknown)
        + ADJACENCY * links_of(adjacent_pixels(trimap.shape), unknown)
    ).astype(np.float64)
    laplacian = sparse.with_short_indices((diags_array(links.sum(axis=1)) - links[:, unknown]).tocsr())
    right = links @ (trimap == FOREGROUND).ravel()
    del links
    levels = require("pyamg", "matting", "matting").smoothed_aggregation_solver(
        laplacian, smooth=None, improve_candidates=None, max_coarse=2000, coarse_solver="splu"
    )
    return sparse.iterate(cg, laplacian, right, levels.aspreconditioner())


def nearest_pixels(colours: np.ndarray, count: int, spatial_weight: float) -> np.ndarray:
    """For each pixel, the indices of those nearest in colour and position. Positions don't depend on the ratio."""
    height, width = colours.shape[:2]
    features = np.empty((height, width, 5), np.float32)
    features[..., :3] = colours
    features[..., 3] = np.linspace(0, spatial_weight, width)
    features[..., 4] = np.linspace(0, spatial_weight, height)[:, None]
    points = features.reshape(-1, 5)
    with using_pymatting("matting") as pymatting:
        return pymatting.knn(points, points, min(count, len(points)))[1]


def adjacent_pixels(shape: tuple[int, ...]) -> np.ndarray:
    """For each pixel, the indices of those to its right and below it, or its own at the border."""
    index = np.pad(np.arange(shape[0] * shape[1]).reshape(shape), (0, 1), mode="edge")
    return np.stack([index[:-1, 1:], index[1:, :-1]], axis=2).reshape(-1, 2)


def links_of(neighbours: np.ndarray, unknown: np.ndarray) -> "csr_array":
    """The unknown pixels' rows of the symmetric matrix that links each pixel and its neighbours."""
    from scipy.sparse import csr_array

    pixels, count = neighbours.shape
    index_type = np.int32 if neighbours.size < 2**31 else np.int64
    columns, starts = neighbours.ravel().astype(index_type), np.arange(0, neighbours.size + 1, count, dtype=index_type)
    links = csr_array((np.ones(neighbours.size, np.float32), columns, starts), (pixels, pixels))
    return links[unknown] + links[:, unknown].T


OPERATOR = matting_operator(
    "matte-knn",
    "An alpha matte that also finds holes and scattered parts (KNN matting, Chen et al. 2013).",
    knn_matte,
    Parameter("neighbours", 20, "how many similar pixels each is tied to nearby; half as many more are far", 4, 50),
)
