"""The operators that glup speeds up: one built-in a file, and adapters for outside ones. This package is private."""

from typing import TYPE_CHECKING

from glup.operators.matting.pymatting_import import on_wait
from glup.operators.operator import Operator, SideImage
from glup.operators.parameters import Parameter
from glup.operators.registry import built_ins, load_operator

__all__ = ["Operator", "Parameter", "SideImage", "built_ins", "cut_out", "load_operator", "on_wait"]

if TYPE_CHECKING:
    import numpy as np


def cut_out(image: "np.ndarray", matte: "np.ndarray") -> "np.ndarray":
    """That of `glup.kinds.cutout`, whose import would slow every command."""
    from glup.kinds import cutout

    return cutout.cut_out(image, matte)[:]
