"""Between images and a model's tensors: which axis is which, and in what type."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from glup.errors import InputError, OperatorError, describe
from glup.operators.adapters.resizing import same_aspect
from glup.operators.pixels import as_rgb, luma_of, split_alpha, unit_colours

DTYPE_NAMES = {"float": "float32", "double": "float64"}
PATCH_SIDES = (14, 16)


def dtype_of(node: Any) -> np.dtype:
    name = node.type.removeprefix("tensor(").removesuffix(")")
    try:
        return np.dtype(DTYPE_NAMES.get(name, name))
    except TypeError:
        raise InputError(f"the model's input {node.name} is a {node.type}; export it with float inputs") from None


def fixed_sizes(node: Any) -> list[int | None]:
    """A node's shape, with None for each free axis."""
    return [size if isinstance(size, int) and size > 0 else None for size in node.shape]


@dataclass(frozen=True)
class ImageInput:
    """An input of three or four axes, or of five with one view. None stands for a size that the model leaves free."""

    name: str
    dtype: np.dtype
    channels_first: bool
    batch: tuple[int, ...]
    height: int | None
    width: int | None
    channels: int | None

    @classmethod
    def of(cls, node: Any, layout: str) -> "ImageInput":
        *batch, first, middle, last = fixed_sizes(node)
        if len(batch) == 2 and batch[1] not in (None, 1):
            raise InputError(
                f"the model's input {node.name} has shape {node.shape}, which takes {batch[1]} views at once; "
                "export it for one, as (batch, view, channels, height, width)"
            )
        if layout == "auto":
            layout = "nhwc" if last in (1, 2, 3, 4) and first not in (1, 2, 3, 4) else "nchw"
        sizes = (middle, last, first) if layout == "nchw" else (first, middle, last)
        return cls(node.name, dtype_of(node), layout == "nchw", tuple(size or 1 for size in batch), *sizes)

    def colours(self, image: np.ndarray) -> np.ndarray:
        """The image in 0..1, with the channels that this input takes."""
        colours, alpha = unit_colours(image), split_alpha(image)[1]
        if self.channels in (None, 3):
            return as_rgb(colours)
        if self.channels == 1:
            return luma_of(colours)[..., None]
        if self.channels in (2, 4) and alpha is not None:
            return np.dstack([as_rgb(colours) if self.channels == 4 else luma_of(colours), unit_colours(alpha)])
        if self.channels == colours.shape[2]:
            return colours
        raise InputError(
            f"the model's input {self.name} takes {self.channels} channels, and the image has "
            f"{np.atleast_3d(image).shape[2]}; if the axes are in another order, give --set layout=nchw or nhwc"
        )

    def tensor(self, values: np.ndarray) -> np.ndarray:
        if self.dtype.kind in "iu":
            values = np.clip(np.rint(values), np.iinfo(self.dtype).min, np.iinfo(self.dtype).max)
        values = values.transpose(2, 0, 1) if self.channels_first else values
        return np.ascontiguousarray(np.broadcast_to(values, (*self.batch, *values.shape)), self.dtype)


def patch_side(seen: tuple[int, ...], given: tuple[int, ...]) -> int | None:
    """That of a network's patches, if its output lacks the rows or columns of its input that filled none."""
    whole = {side: tuple(length - length % side for length in seen[:2]) for side in PATCH_SIDES}
    return next((side for side, shape in whole.items() if given[:2] == shape != seen[:2]), None)


def image_of(tensor: Any, name: str, shape: tuple[int, ...], channels_first: bool) -> np.ndarray:
    """An output as (H, W, C). Its layout is the one that gives the input's size, or else its aspect."""
    layouts = []
    if isinstance(tensor, np.ndarray) and tensor.ndim >= 2 and tensor.size:
        planes = tensor[(0,) * (tensor.ndim - 3)] if tensor.ndim > 2 else tensor[None]
        layouts = [planes.transpose(1, 2, 0), planes][:: 1 if channels_first or len(planes) == 1 else -1]
    exact = [image for image in layouts if image.shape[:2] == shape[:2]]
    scaled = [image for image in layouts if min(image.shape[:2]) > 1 and same_aspect(image.shape, shape)]
    scaled += [image for image in layouts if patch_side(shape, image.shape)]
    if not exact + scaled:
        found = f"has shape {tensor.shape}" if isinstance(tensor, np.ndarray) else f"is a {type(tensor).__name__}"
        raise OperatorError(
            f"the model's output {name} {found}, which is no image of its {describe(shape)} input; "
            "choose another by --set output=NAME"
        )
    return (exact + scaled)[0]
