"""Sorts a model's inputs by what fills them: an image, a setting, or glup itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from glup.errors import InputError
from glup.operators.adapters.onnx_tensors import ImageInput, dtype_of, fixed_sizes

# Transformers' models take this to tell a batch's pixels from its padding.
PIXEL_MASK = "pixel_mask"
# RobustVideoMatting shrinks its input by this, and does best if that leaves up to so many pixels a side.
SHRINKING, BEST_SIDE = "downsample_ratio", 512


@dataclass(frozen=True)
class Inputs:
    images: dict[str, ImageInput]
    plain: dict[str, Any]
    """Numbers, by the names of their settings."""
    states: dict[str, Any]
    """By the outputs that they are fed from: `r1i` takes the last frame's `r1o`."""
    pixel_mask: Any

    @classmethod
    def of(cls, session: Any, layout: str, taken: set[str]) -> "Inputs":
        """A number whose name is `taken` by one of glup's settings gets a prefix."""
        nodes, outputs = {node.name: node for node in session.get_inputs()}, [n.name for n in session.get_outputs()]
        fed = {f"{name[:-1]}i": name for name in outputs if name.endswith("o")}
        states = {output: nodes.pop(name) for name, output in fed.items() if name in nodes}
        pixel_mask = nodes.pop(PIXEL_MASK, None)
        images = {name: ImageInput.of(node, layout) for name, node in nodes.items() if len(node.shape) in (3, 4, 5)}
        plain = {"input_" * (name in taken) + name: node for name, node in nodes.items() if name not in images}
        return cls(images, plain, states, pixel_mask)

    def others(self, settings: Mapping[str, Any], size: tuple[int, ...], states: Mapping[str, Any]) -> dict[str, Any]:
        """The tensors of all but the images, which have this `size`. A state starts as zeros."""
        feed = {}
        for name, node in self.plain.items():
            feed[node.name] = _plain_tensor(node, settings[name] or (min(1, BEST_SIDE / max(size)),))
        for output, node in self.states.items():
            zeros = np.zeros([side or 1 for side in fixed_sizes(node)], dtype_of(node))
            feed[node.name] = states.get(output, zeros)
        if node := self.pixel_mask:
            sides = zip(fixed_sizes(node), (*[1] * (len(node.shape) - 2), *size), strict=True)
            feed[node.name] = np.ones([fixed or free for fixed, free in sides], dtype_of(node))
        return feed


def _plain_tensor(node: Any, values: tuple[float, ...]) -> np.ndarray:
    shape = [size or (-1 if axis == len(node.shape) - 1 else 1) for axis, size in enumerate(fixed_sizes(node))]
    try:
        return np.array(values, dtype_of(node)).reshape(shape)
    except ValueError:
        raise InputError(f"{node.name} has {len(values)} numbers, but the model takes shape {node.shape}") from None
