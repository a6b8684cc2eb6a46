"""`model.onnx`: a neural network on ONNX Runtime."""

import copy
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from glup.errors import FileError, InputError, OperatorError, describe, require
from glup.operators.adapters.onnx_inputs import SHRINKING, Inputs
from glup.operators.adapters.onnx_tensors import image_of, patch_side
from glup.operators.adapters.onnx_values import (
    MATTES,
    VALUE_PARAMETERS,
    advice_for_raw,
    as_matte,
    interpreted,
    normalised,
    numbers,
    white_for,
)
from glup.operators.adapters.preprocessing import NORMALISATION, local_settings, unknown_normalisation
from glup.operators.adapters.resizing import at_size_of, resized
from glup.operators.operator import Operator, SideImage, with_short_side
from glup.operators.parameters import Parameter

PHOTO_NAMES = ("src", "image", "img", "input", "pixel_values")
MATTE_NAMES = ("pha", "alpha", "alphas", "matte")
SIDE_ALIASES = {"bgr": ("background",)}
# Networks that halve their input several times need sides that divide by one of these.
USUAL_MULTIPLES = (1, 32, 64, 14)
# The side of the flat image that shows how far a network's own padding reaches. Every usual multiple but 14 divides it.
PROBE_SIDE = 128
YIELDING = {"channel": (), "margin": -1, "size": None}


def size_from(text: str) -> tuple[int, ...]:
    """(height, width), or the short side alone."""
    sides = text.lower().replace("×", "x").split("x")
    if len(sides) > 2 or not all(side.isdecimal() and 0 < int(side) <= 16384 for side in sides):
        raise ValueError("give the short side, such as 512, or the width and height, as in 640x480")
    return tuple(map(int, reversed(sides)))


LAYOUT = Parameter("layout", "auto", "the order of the inputs' axes", choices=("auto", "nchw", "nhwc"))
SIZE = Parameter("size", None, "what free sizes are resized to: the short side, or WIDTHxHEIGHT", parse=size_from)
PARAMETERS = (
    LAYOUT,
    *VALUE_PARAMETERS,
    Parameter("multiple", 0, "free sizes are padded to a multiple of this; 0 tries the usual ones", 0, 1024),
    Parameter("margin", -1, "pixels added around the image to take the network's own padding; -1 measures it", -1, 512),
    SIZE,
)


def onnx_operator(
    path: Path,
    settings: Mapping[str, Any],
    matte: bool = False,
    published: Mapping[str, str] | None = None,
    name: str = "",
) -> Operator:
    """The photo goes to one image input. The other image inputs are side images, and the rest are parameters.

    `published` holds the settings that came with it from a hub, and `matte` says that the result is wanted as one.
    """
    session = open_session(path)
    layout = LAYOUT.read(settings.get("layout", LAYOUT.default))
    # An input keeps its own name in place of one of the later settings, which it then goes without.
    names = {node.name for node in session.get_inputs()}
    own = [each for each in PARAMETERS if each.name not in names or each.name not in YIELDING]
    inputs = Inputs.of(session, layout, taken={"input", "output", *(parameter.name for parameter in own)})
    if not inputs.images:
        raise InputError(f"{path} has no input of three to five axes; give a model that takes an image")

    input_choice = choice("input", "the input that takes the photo", list(inputs.images), PHOTO_NAMES)
    output_choice = choice("output", "the output to use", [node.name for node in session.get_outputs()], MATTE_NAMES)
    photo = inputs.images[input_choice.read(settings.get("input", input_choice.default))]
    output = output_choice.read(settings.get("output", output_choice.default))
    known, notes = local_settings(path, (photo.name, output), settings) if published is None else (published, [])
    defaults = {**known, "result": "matte"} if matte else dict(known)
    chosen = {**defaults, **settings}
    result = chosen.get("result", "raw")
    size: Any = SIZE.read(chosen["size"]) if "size" in chosen and SIZE in own else ()
    if photo.height and photo.width:
        size = photo.height, photo.width

    name, finds_matte = name or path.name, matte and settings.get("result", "labels") == "labels"
    model = Model(name, session, inputs, finds_matte)
    is_normalised = photo.dtype.kind != "f" or chosen.keys() & set(NORMALISATION)
    lacks_config = published is not None or photo.name == "pixel_values"

    def advise(result: np.ndarray, image: np.ndarray) -> list[str]:
        # Networks that make pictures take plain colours as a rule, and most others don't.
        doubtful = not is_normalised and (lacks_config or result.shape[2:] != (3,))
        advice = [] if "result" in chosen else advice_for_raw(result, image)
        return [*notes, *model.notes, *advice, *[unknown_normalisation(name)] * doubtful]

    return Operator(
        name,
        "An ONNX model.",
        model,
        sampling="area",
        parameters=(
            input_choice,
            output_choice,
            *own,
            *(
                Parameter(name, None, "an input of the model", required=name != SHRINKING, parse=numbers)
                for name in inputs.plain
            ),
        ),
        sides=tuple(
            SideImage(name, "an image input of the model", aliases=SIDE_ALIASES.get(name, ()))
            for name in inputs.images
            if name != photo.name
        ),
        matte=finds_matte or result in MATTES or (result == "raw" and output in MATTE_NAMES),
        labels=result == "labels" and not finds_matte,
        size=size if len(size) == 2 else None,
        short_side=size[0] if len(size) == 1 else None,
        network=True,
        advise=advise,
        remembering=model.remembering if inputs.states else None,
        stateful=bool(inputs.states),
    ).configured(defaults)


def choice(name: str, help: str, names: list[str], preferred: tuple[str, ...]) -> Parameter:
    return Parameter(name, next((n for n in preferred if n in names), names[0]), help, choices=tuple(names))


def open_session(path: Path) -> Any:
    from glup.backends.cpu.threads import thread_count

    if not path.is_file():
        raise FileError(f"there is no file {path}; name an ONNX model")
    runtime = require("onnxruntime", "onnx", "an ONNX model")
    options = runtime.SessionOptions()
    options.intra_op_num_threads = thread_count()
    # Idle threads that spin would take the cores from the upsampling.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    # Errors are raised as well as logged.
    options.log_severity_level = 4
    providers = [p for p in ("CUDAExecutionProvider", "CPUExecutionProvider") if p in runtime.get_available_providers()]
    try:
        return runtime.InferenceSession(path, options, providers=providers)
    except Exception as error:  # ONNX Runtime's errors share no other base.
        raise FileError(f"ONNX Runtime can't load {path}: {reason_of(error)}; check that the file is whole") from error


def reason_of(error: Exception) -> str:
    return " ".join(str(error).rpartition("Status Message:")[2].split(" : ", 3)[-1].split())[-400:].rstrip(".")


class Inference(NamedTuple):
    seen: np.ndarray
    """What the network saw."""
    values: np.ndarray
    inner: tuple[slice, slice]
    """The part of `seen` that is the image."""
    outputs: dict[str, np.ndarray]


class Model:
    """An operator's function. It remembers the padding that the network turned out to need."""

    def __init__(self, name: str, session: Any, inputs: Inputs, finds_matte: bool) -> None:
        """With `finds_matte`, the output is made into a matte in whichever way its values call for."""
        self._name, self._session, self._inputs, self._images = name, session, inputs, inputs.images
        self._finds_matte = finds_matte
        self._multiples: tuple[int, ...] = USUAL_MULTIPLES
        self._margin: int | None = None
        # For a clip, the last frame's outputs, by the size that they suit.
        self._states: dict[tuple[int, ...], dict[str, np.ndarray]] | None = None
        self.notes: list[str] = []

    def remembering(self) -> "Model":
        model = copy.copy(self)
        model._states = {}
        return model

    def __call__(self, image: np.ndarray, ratio: float, /, **given: Any) -> np.ndarray:
        inputs = {**given, given["input"]: image}
        given |= {name: value for name, value in YIELDING.items() if name in self._inputs.plain or name in self._images}
        photo = self._images[given["input"]]
        size = given["size"] or image.shape[:2]
        size = with_short_side(image.shape, *size) if len(size) == 1 else size
        margin = self._margin_for(inputs, given) if given["margin"] < 0 else given["margin"]

        seen, values, inner, outputs = self._infer(inputs, size, margin, given)
        if self._states is not None:
            self._states = {seen.shape[:2]: outputs}
        if self._finds_matte or (given["result"] == "matte" and given["channel"]):
            values, reading, self.notes[:] = as_matte(values, given)
            given |= reading
        values = interpreted(values, image, photo, given)
        labels = given["result"] == "labels"
        if seen[inner].shape != seen.shape:
            values = at_size_of(seen, values, labels)[inner]
        return at_size_of(image, values[..., 0] if values.shape[2] == 1 else values, labels)

    def _margin_for(self, inputs: dict[str, Any], given: dict[str, Any]) -> int:
        """Zero padding leaves a frame on a flat image, which upsampling would widen by the ratio.

        A margin would cost a model of a fixed size some of its pixels, so that gets one only for a picture.
        """
        photo = self._images[given["input"]]
        if self._margin is None:
            self._margin = 0
            if given["result"] == "image" or not (photo.height or photo.width):
                flat = {name: np.full((1, 1, *inputs[name].shape[2:]), 0.3, np.float32) for name in self._images}
                with suppress(OperatorError):
                    seen, values, *_ = self._infer(inputs | flat, (PROBE_SIDE,) * 2, 0, given, remember=False)
                    self._margin = min(2 * frame_width(values) * len(seen) // len(values), min(seen.shape[:2]) // 4)
        return self._margin

    def _infer(
        self, inputs: dict[str, Any], size: tuple[int, ...], margin: int, given: dict[str, Any], remember: bool = True
    ) -> Inference:
        first_failure = None
        for multiple in (given["multiple"],) if given["multiple"] else self._multiples:
            try:
                result = self._run(inputs, size, margin, multiple, given)
            except OperatorError as failure:
                first_failure = first_failure or failure
                continue
            # A vision transformer takes any size, but may leave some of it out.
            if (side := patch_side(result.seen.shape, result.values.shape)) and not given["multiple"]:
                multiple, result = side, self._run(inputs, size, margin, side, given)
            if remember:
                self._multiples = (multiple, *(other for other in USUAL_MULTIPLES if other != multiple))
            if patch_side(result.seen.shape, result.values.shape):  # The input can't be padded, so the output is.
                lacking = np.subtract(result.seen.shape[:2], result.values.shape[:2])
                return result._replace(values=np.pad(result.values, [*((0, n) for n in lacking), (0, 0)], "edge"))
            return result
        assert first_failure
        raise first_failure

    def _run(
        self, inputs: dict[str, Any], size: tuple[int, ...], margin: int, multiple: int, given: dict[str, Any]
    ) -> Inference:
        photo = self._images[given["input"]]
        fixed = photo.height, photo.width
        if any(side and side <= 2 * margin for side in fixed):
            raise InputError(f"a margin of {margin} leaves nothing of the model's input; give a smaller one")
        height, width = (side - 2 * margin if side else free for side, free in zip(fixed, size, strict=True))
        ends = (0 if side else -(own + 2 * margin) % multiple for side, own in zip(fixed, (height, width), strict=True))
        padding = [*((margin, margin + end) for end in ends), (0, 0)]

        feed = {}
        for name, node in self._images.items():
            own = [side - 2 * margin if side else free for side, free in ((node.height, height), (node.width, width))]
            colours = np.pad(resized(node.colours(inputs[name]), tuple(own)), padding, mode="edge")
            # A mask or a trimap is no photo, and isn't normalised as one.
            is_photo = node is photo or colours.shape[2] == 3
            feed[name] = node.tensor(normalised(colours, node, given) if is_photo else colours * white_for(node, given))
            if node is photo:
                seen = colours
        feed |= self._inputs.others(inputs, seen.shape[:2], (self._states or {}).get(seen.shape[:2], {}))
        wanted = list(dict.fromkeys([given["output"], *self._inputs.states]))
        try:
            outputs = dict(zip(wanted, self._session.run(wanted, feed), strict=True))
        except Exception as error:
            raise OperatorError(f"{self._name} failed on a {describe(seen.shape)} image: {reason_of(error)}") from error
        values = image_of(outputs[given["output"]], given["output"], seen.shape, photo.channels_first)
        return Inference(seen, values, np.s_[margin : margin + height, margin : margin + width], outputs)


def frame_width(values: np.ndarray) -> int:
    """How far from its edges an (H, W, C) output differs from its middle, or 0 if that isn't flat either."""
    values = np.nan_to_num(values.astype(np.float32))
    height, width = values.shape[:2]
    rows, columns = np.nonzero(
        (abs(values - values[height // 2, width // 2]) > 1e-3 * max(0.5, abs(values).max())).any(axis=2)
    )
    depth = int(np.minimum.reduce([rows, columns, height - 1 - rows, width - 1 - columns]).max(initial=-1)) + 1
    return depth if depth < 0.4 * min(height, width) else 0
