"""What the matting operators share: a trimap goes in, and the unknown pixels' opacity is solved for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from glup.errors import InputError, describe
from glup.files.conversion import white
from glup.operators.marks import BACKGROUND, FOREGROUND, UNKNOWN, read_trimap
from glup.operators.operator import Operator, SideImage
from glup.operators.parameters import Parameter
from glup.operators.pixels import as_rgb, quantized, unit_colours
from glup.operators.small_marks import shrink_trimap

_FEW_SAMPLES = 4

TRIMAP = SideImage(
    "trimap",
    "white on the foreground, black on the background; the rest grey, transparent, or the photo itself",
    aliases=("scribbles",),
    read=read_trimap,
    shrink=shrink_trimap,
)


def matting_operator(name: str, summary: str, solve: Callable[..., np.ndarray], *parameters: Parameter) -> Operator:
    """`solve(colours, trimap, **settings)` gives the opacities of the unknown pixels, row by row."""

    def function(image: np.ndarray, ratio: float, *, trimap: np.ndarray, **settings: Any) -> np.ndarray:
        if ratio > 1 and trimap.size <= _FEW_SAMPLES and not {FOREGROUND, BACKGROUND} <= set(trimap.flat):
            raise InputError(
                f"at a ratio of {ratio:.3g} the small image is only {describe(trimap.shape)}, which has no room for "
                "both a foreground and a background; give a lower ratio"
            )
        check_trimap(trimap)
        alpha, unknown = (trimap == FOREGROUND).astype(np.float32), trimap == UNKNOWN
        if unknown.any():
            alpha[unknown] = solve(as_rgb(unit_colours(image)), trimap, **settings)
        return quantized(alpha, image.dtype)

    return Operator(name, summary, function, parameters=parameters, sides=(TRIMAP,), matte=True, restore=restore_known)


def check_trimap(trimap: np.ndarray) -> None:
    labels = {"foreground": (FOREGROUND, "the subject white"), "background": (BACKGROUND, "its surroundings black")}
    if missing := {name: remedy for name, (label, remedy) in labels.items() if not (trimap == label).any()}:
        lacks, remedy = " and no ".join(missing), " and ".join(missing.values())
        raise InputError(f"the trimap has no {lacks}; paint some of {remedy}")


def restore_known(matte: np.ndarray, image: np.ndarray, trimap: np.ndarray) -> np.ndarray:
    np.copyto(matte, white(matte.dtype), where=trimap == FOREGROUND)
    np.copyto(matte, 0, where=trimap == BACKGROUND)
    return matte
