"""Between colours in 0..1 and the numbers that a model takes and gives."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from glup.errors import InputError, OperatorError
from glup.operators.adapters.onnx_tensors import ImageInput
from glup.operators.parameters import Parameter
from glup.operators.pixels import like, luma_of, quantized, sparse_view, unit_colours

RESULTS = ("raw", "image", "matte", "sigmoid", "stretch", "labels")
MATTES = ("matte", "sigmoid", "stretch")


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
    Parameter("channel", -1, "the one channel of the output to use, from 0; -1 means all", -1, 65535),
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
    values = chosen_channels(values, settings)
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


def chosen_channels(values: np.ndarray, settings: Mapping[str, Any]) -> np.ndarray:
    """Of two classes' scores, a matte takes the second, as the first is the background's by custom."""
    channel, count, kind = settings["channel"], values.shape[2], settings["result"]
    if channel >= count:
        raise InputError(f"channel is {channel}, but the model's output has only {count}; they count from 0")
    if count == 2 and kind in MATTES:
        channel = 1 if channel < 0 else channel
        if kind == "sigmoid":  # Which makes it their softmax.
            return values[..., channel, None].astype(np.float32) - values[..., 1 - channel, None]
    return values if channel < 0 else values[..., channel, None]


def check_opacities(values: np.ndarray) -> None:
    """For an output that is taken for a matte without the user's word that it is one."""
    if values.shape[2] > 2:
        raise OperatorError(
            f"a matte has one channel, and the model gave {values.shape[2]}; choose the subject's by --set channel=N"
        )
    low, high = np.nanmin(values), np.nanmax(values)
    if values.dtype != np.uint8 and (low < -0.3 or high > 1.3):
        raise OperatorError(
            f"the model's output runs from {low:.3g} to {high:.3g}, and a matte from 0 to 1; "
            "give --set result=sigmoid if those are logits, or else --set result=stretch"
        )


def advice_for_raw(result: np.ndarray, image: np.ndarray) -> list[str]:
    """For a result that is raw only by default."""
    values, colours = np.atleast_3d(sparse_view(result)), unit_colours(sparse_view(image))
    if values.shape[2] == 2:
        return [
            "the model's output has two channels, which a picture shows as grey and alpha; "
            "give --set result=matte for the foreground's, or --set channel=N for either"
        ]
    if values.shape[2] == 3 and values.dtype.kind == "f":
        own, seen = (luma - luma.mean() for luma in (luma_of(np.nan_to_num(values.astype(float))), luma_of(colours)))
        if abs((own * seen).sum()) > 0.5 * np.linalg.norm(own) * np.linalg.norm(seen):
            return [
                "the model's output looks like a picture, but is kept as raw floats; "
                "give --set result=image for one at the photo's depth"
            ]
    return []


def class_ids(values: np.ndarray) -> np.ndarray:
    """The best-scoring channel, or the ids themselves if there is only one."""
    ids = values.argmax(axis=2, keepdims=True) if values.shape[2] > 1 else np.rint(values)
    return ids.astype(np.uint8 if 0 <= ids.min() <= ids.max() <= 255 else np.int32)
