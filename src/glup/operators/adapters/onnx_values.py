"""Between colours in 0..1 and the numbers that a model takes and gives."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from glup.errors import InputError
from glup.operators.adapters.onnx_tensors import ImageInput
from glup.operators.parameters import Parameter
from glup.operators.pixels import like, quantized

RESULTS = ("raw", "image", "matte", "sigmoid", "stretch", "labels")


def numbers(text: str) -> tuple[float, ...]:
    try:
        values = tuple(float(part) for part in text.strip("[]() ").replace(",", " ").split())
    except ValueError:
        values = ()
    if not values or not all(map(math.isfinite, values)):
        raise ValueError("give a number, or several with commas between them")
    return values


def deviations(text: str) -> tuple[float, ...]:
    if min(values := numbers(text)) <= 0:
        raise ValueError("a deviation must be above 0")
    return values


VALUE_PARAMETERS = (
    Parameter("scale", 0.0, "the value of white; 0 means 1, or 255 for an integer input or a mean above 1", 0, 65535),
    Parameter("mean", 0, "subtracted after scaling: one number, or one for each channel", parse=numbers),
    Parameter("std", 1, "the deviation, which then divides", parse=deviations),
    Parameter("order", "rgb", "the order of the colour channels", choices=("rgb", "bgr")),
    Parameter("result", "raw", "what to make of the output", choices=RESULTS),
)


def white_for(node: ImageInput, settings: Mapping[str, Any]) -> float:
    """A mean above 1 can only be meant for colours in 0..255."""
    return settings["scale"] or (255 if node.dtype.kind in "iu" or np.max(settings["mean"]) > 1 else 1)


def moments(channels: int, settings: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    for name in ("mean", "std"):
        if (count := np.size(settings[name])) not in (1, channels):
            raise InputError(f"{name} has {count} numbers for {channels} channels; give one, or one each")
    return np.array(settings["mean"], np.float32), np.array(settings["std"], np.float32)


def reordered(colours: np.ndarray, settings: Mapping[str, Any]) -> np.ndarray:
    if settings["order"] == "rgb" or colours.shape[2] < 3:
        return colours
    return colours[..., [2, 1, 0, *range(3, colours.shape[2])]]


def normalised(colours: np.ndarray, node: ImageInput, settings: Mapping[str, Any]) -> np.ndarray:
    mean, std = moments(colours.shape[2], settings)
    return (reordered(colours, settings) * white_for(node, settings) - mean) / std


def interpreted(values: np.ndarray, image: np.ndarray, node: ImageInput, settings: Mapping[str, Any]) -> np.ndarray:
    """An (H, W, C) output as the `result` setting asks for it."""
    kind = settings["result"]
    if kind == "labels":
        return class_ids(values)
    if kind == "raw":
        return values.astype(np.float32) if values.dtype == np.float16 else values
    unit = np.divide(values, 255 if values.dtype == np.uint8 and kind == "matte" else 1, dtype=np.float32)
    if kind == "image":
        mean, std = moments(unit.shape[2], settings)
        return like(reordered((unit * std + mean) / white_for(node, settings), settings), image)
    if kind == "sigmoid":
        unit = (np.tanh(unit / 2) + 1) / 2
    if kind == "stretch":
        unit = (unit - np.nanmin(unit)) / ((np.nanmax(unit) - np.nanmin(unit)) or 1)
    return quantized(unit, image.dtype)


def class_ids(values: np.ndarray) -> np.ndarray:
    """The best-scoring channel, or the ids themselves if there is only one."""
    ids = values.argmax(axis=2, keepdims=True) if values.shape[2] > 1 else np.rint(values)
    return ids.astype(np.uint8 if 0 <= ids.min() <= ids.max() <= 255 else np.int32)
