"""Between colours in 0..1 and the numbers that a model takes and gives."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from glup.errors import InputError, Note, OperatorError
from glup.operators.adapters.onnx_tensors import ImageInput
from glup.operators.parameters import Parameter
from glup.operators.pixels import like, luma_of, quantized, sparse_view, unit_colours

RESULTS = ("raw", "image", "matte", "sigmoid", "stretch", "labels")
MATTES = ("matte", "sigmoid", "stretch")
# An opacity may overshoot 0..1 by this much. Logits go further from 0 than a tanh's output can.
_SLACK, _LEAST_LOGIT = 0.3, 2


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


def channel_numbers(text: str) -> tuple[int, ...]:
    if (values := numbers(text)) == (-1,):
        return ()
    if not all(value >= 0 and value.is_integer() for value in values):
        raise ValueError("give a whole number from 0 up, or several with commas between them")
    return tuple(dict.fromkeys(map(int, values)))


VALUE_PARAMETERS = (
    Parameter("scale", 0.0, "the value of white; 0 means 1, or 255 for an integer input or a mean above 1", 0, 65535),
    Parameter("mean", 0, "subtracted after scaling: one number, or one for each channel", parse=numbers),
    Parameter("std", 1, "the deviation, which then divides", parse=deviations),
    Parameter("order", "rgb", "the order of the colour channels", choices=("rgb", "bgr")),
    Parameter("result", "raw", "what to make of the output", choices=RESULTS),
    Parameter(
        "channel", (), "the output's channels or classes to use, from 0, as in 12 or 12,15", parse=channel_numbers
    ),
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
    kind, channels = settings["result"], _channels(values, settings)
    chosen = values[..., channels] if channels else values
    if kind == "labels":
        return class_ids(chosen)
    if kind == "raw":
        return chosen.astype(np.float32) if chosen.dtype == np.float16 else chosen
    unit = np.divide(chosen, 255 if chosen.dtype == np.uint8 and kind == "matte" else 1, dtype=np.float32)
    if kind == "image":
        mean, std = moments(unit.shape[2], settings)
        return like(reordered((unit * std + mean) / white_for(node, settings), settings), image)
    if kind == "sigmoid" and channels and values.shape[2] > 1:
        unit = scipy.special.softmax(values.astype(np.float32), axis=2)[..., channels]
    elif kind == "sigmoid":
        unit = scipy.special.expit(unit)
    if channels:
        unit = unit.sum(axis=2, keepdims=True)
    if kind == "stretch":
        unit = (unit - np.nanmin(unit)) / ((np.nanmax(unit) - np.nanmin(unit)) or 1)
    return quantized(unit, image.dtype)


def as_matte(values: np.ndarray, settings: Mapping[str, Any]) -> tuple[np.ndarray, dict[str, Any], list[str]]:
    """For an output that is wanted as a matte, and may not be one: values and settings that give one, and any note."""
    count, labels = values.shape[2], settings["result"] == "labels"
    if labels and count == 1:
        ids, wanted = class_ids(values), settings["channel"]
        notes: list[str] = [Note("every class but 0 is taken for the subject; --set channel=N,N chooses others")]
        mask = np.isin(ids, wanted) if wanted else ids != 0
        return mask.astype(np.float32), {"result": "matte", "channel": ()}, [] if wanted else notes
    if count > 2 and not settings["channel"]:
        raise OperatorError(
            f"a matte has one channel, and the model gave {count}; choose the subject's classes by --set channel=N,N"
        )
    channels = _channels(values, {**settings, "result": "matte"})
    chosen = values[..., channels] if channels else values
    low, high = np.nanmin(chosen), np.nanmax(chosen)
    if values.dtype == np.uint8 or -_SLACK <= low <= high <= 1 + _SLACK:
        return values, {"result": "matte"}, []
    found = f"the model's output runs from {low:.3g} to {high:.3g}"
    if count == 1 and (low >= -_SLACK or max(-low, high) < _LEAST_LOGIT):
        raise OperatorError(
            f"{found}, and a matte from 0 to 1; give --set result=sigmoid if those are logits, "
            "or else --set result=stretch"
        )
    reading = "logits" if count == 1 else "class scores, of which the softmax is taken"
    return (
        values,
        {"result": "sigmoid"},
        [] if labels else [Note(f"{found}, and is read as {reading}, as by --set result=sigmoid")],
    )


def _channels(values: np.ndarray, settings: Mapping[str, Any]) -> list[int]:
    """An empty list means all. Of two classes, a matte takes the second, as the first is the background by custom."""
    channels, count = settings["channel"], values.shape[2]
    if channels and max(channels) >= count:
        raise InputError(f"channel is {max(channels)}, but the model's output has only {count}; they count from 0")
    return [1] if not channels and count == 2 and settings["result"] in MATTES else list(channels)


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
