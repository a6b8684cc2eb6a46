"""L0 smoothing: Xu, Lu, Xu and Jia, "Image Smoothing via L0 Gradient Minimization", SIGGRAPH Asia 2011."""

import numpy as np
import scipy

from glup.backends.cpu.threads import thread_count
from glup.operators.operator import Operator
from glup.operators.parameters import Parameter
from glup.operators.pixels import on_unit_colours

BETA_MAX = 1e5


@on_unit_colours
def smooth(colours: np.ndarray, ratio: float, *, strength: float, kappa: float) -> np.ndarray:
    """The paper's Algorithm 1. Cosine transforms replace its Fourier ones, so that opposite borders don't mix."""
    # β is the square of a smoothing length, so it stops short by the ratio's square. λ stays: it decides which steps
    # are edges, and samples keep a step's height. Dividing it by the ratio costs 4 dB at ratio 8.
    beta_max = max(BETA_MAX / ratio**2, 100)
    source = np.ascontiguousarray(colours.transpose(2, 0, 1))
    down, across = (2 - 2 * np.cos(np.pi * np.arange(n, dtype=np.float32) / n) for n in source.shape[1:])
    laplacian = down[:, None] + across

    result, beta = source, 2 * strength
    while 0 < beta < beta_max:
        wanted = source - beta * kept_divergence(result, strength / beta)
        spectrum = scipy.fft.dctn(wanted, axes=(1, 2), overwrite_x=True, workers=thread_count())
        spectrum /= 1 + beta * laplacian
        result = scipy.fft.idctn(spectrum, axes=(1, 2), overwrite_x=True, workers=thread_count())
        beta *= kappa
    return result.transpose(1, 2, 0)


def kept_divergence(planes: np.ndarray, threshold: float) -> np.ndarray:
    """The divergence of those gradients whose squared length over all channels passes the threshold (Eq. 12)."""
    dy, dx = np.zeros_like(planes), np.zeros_like(planes)
    np.subtract(planes[:, 1:], planes[:, :-1], out=dy[:, :-1])
    np.subtract(planes[:, :, 1:], planes[:, :, :-1], out=dx[:, :, :-1])
    kept = np.einsum("cyx,cyx->yx", dy, dy) + np.einsum("cyx,cyx->yx", dx, dx) > threshold
    dy *= kept
    dx *= kept
    divergence = dy + dx
    divergence[:, 1:] -= dy[:, :-1]
    divergence[:, :, 1:] -= dx[:, :, :-1]
    return divergence


OPERATOR = Operator(
    "smooth",
    "Flattens texture and keeps strong edges (L0 smoothing, Xu et al. 2011).",
    smooth,
    parameters=(
        Parameter("strength", 0.02, "the cost of an edge, the paper's λ; more leaves fewer", 0, 0.5),
        Parameter("kappa", 2.0, "how fast the solver hardens; less is slower and gives sharper edges", 1.05, 4),
    ),
)
