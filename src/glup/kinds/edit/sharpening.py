"""Doubles the edit's size with a small network, which keeps new edges and lettering sharp."""

import numpy as np

from glup.backends.cpu.planes import blur, gaussian_blur
from glup.kinds.network import shipped
from glup.kinds.tiles import widened

from .planes import Source

_SIGMA, _BLUR_REACH = 1.2, 3
# The network sees no even slope, so it would double one in steps. This takes out their frequency and little else.
_NOTCH = -1, 8, -28, 56, 186, 56, -28, 8, -1


def doubled(source: Source) -> Source:
    """The source at twice its size. Only the parts that are asked for are worked out."""
    network = shipped("edit")["sharpener"]

    def read(rows: range, columns: range) -> np.ndarray:
        halves = [widened(range(span.start // 2, (span.stop + 1) // 2), len(_NOTCH) // 4) for span in (rows, columns)]
        colours = source(*(widened(half, network.halo + _BLUR_REACH) for half in halves))
        inner = np.s_[:, _BLUR_REACH:-_BLUR_REACH, _BLUR_REACH:-_BLUR_REACH]
        steps = network(texture(colours)[inner]).transpose(2, 0, 1)
        margin, (height, width) = network.halo + _BLUR_REACH, steps.shape[1:]
        result = np.empty((3, 2 * height, 2 * width), np.float32)
        for quarter in range(4):
            np.add(
                colours[:, margin:-margin, margin:-margin],
                steps[quarter::4],
                out=result[:, quarter // 2 :: 2, quarter % 2 :: 2],
            )
        down, across = (span.start - 2 * half.start for span, half in zip((rows, columns), halves, strict=True))
        return blur(result, _NOTCH)[:, down:, across:][:, : len(rows), : len(columns)]

    return read


def texture(colours: np.ndarray) -> np.ndarray:
    """All that the network sees. It has no biases, so a flat area stays flat and any range of values suits it."""
    return colours - gaussian_blur(colours, _SIGMA)
