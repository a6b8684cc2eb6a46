"""`model.onnx`: a neural network on ONNX Runtime."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from glup.errors import FileError, InputError, OperatorError, describe, require
from glup.operators.adapters.onnx_tensors import ImageInput, dtype_of, fixed_sizes, image_of
from glup.operators.adapters.onnx_values import VALUE_PARAMETERS, interpreted, normalised, numbers, white_for
from glup.operators.adapters.resizing import at_size_of, resized
from glup.operators.operator import Operator, SideImage
from glup.operators.parameters import Parameter

PHOTO_NAMES = ("src", "image", "img", "input", "pixel_values")
MATTE_NAMES = ("pha", "alpha", "alphas", "matte")
SIDE_ALIASES = {"bgr": ("background",)}
# Networks that halve their input several times need sides that divide by one of these.
USUAL_MULTIPLES = (1, 32, 64, 14)

LAYOUT = Parameter("layout", "auto", "the order of the inputs' axes", choices=("auto", "nchw", "nhwc"))
PARAMETERS = (
    LAYOUT,
    *VALUE_PARAMETERS,
    Parameter("multiple", 0, "free sizes are padded to a multiple of this; 0 tries the usual ones", 0, 1024),
)


def onnx_operator(path: Path, settings: Mapping[str, Any]) -> Operator:
    """The photo goes to one image input. The other image inputs are side images, and the rest are parameters."""
    session = open_session(path)
    layout = LAYOUT.read(settings.get("layout", LAYOUT.default))
    images = {node.name: ImageInput.of(node, layout) for node in session.get_inputs() if len(node.shape) in (3, 4)}
    if not images:
        raise InputError(f"{path} has no input of three or four axes; give a model that takes an image")
    taken = {"input", "output", *(parameter.name for parameter in PARAMETERS)}
    plain = {"input_" * (n.name in taken) + n.name: n for n in session.get_inputs() if n.name not in images}

    input_choice = choice("input", "the input that takes the photo", list(images), PHOTO_NAMES)
    output_choice = choice("output", "the output to use", [node.name for node in session.get_outputs()], MATTE_NAMES)
    photo = images[input_choice.read(settings.get("input", input_choice.default))]
    output = output_choice.read(settings.get("output", output_choice.default))
    result = settings.get("result", "raw")

    return Operator(
        path.name,
        "An ONNX model.",
        Model(path.name, session, images, plain),
        sampling="area",
        parameters=(
            input_choice,
            output_choice,
            *PARAMETERS,
            *(Parameter(name, None, "an input of the model", required=True, parse=numbers) for name in plain),
        ),
        sides=tuple(
            SideImage(name, "an image input of the model", aliases=SIDE_ALIASES.get(name, ()))
            for name in images
            if name != photo.name
        ),
        matte=result in ("matte", "sigmoid", "stretch") or (result == "raw" and output in MATTE_NAMES),
        labels=result == "labels",
        size=(photo.height, photo.width) if photo.height and photo.width else None,
    )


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


class Model:
    """An operator's function. It remembers the padding that the network turned out to need."""

    def __init__(self, name: str, session: Any, images: dict[str, ImageInput], plain: dict[str, Any]) -> None:
        self._name, self._session, self._images, self._plain = name, session, images, plain
        self._multiples: tuple[int, ...] = USUAL_MULTIPLES

    def __call__(self, image: np.ndarray, ratio: float, /, **given: Any) -> np.ndarray:
        first_failure = None
        for multiple in (given["multiple"],) if given["multiple"] else self._multiples:
            try:
                result = self._infer(image, multiple, given)
            except OperatorError as failure:
                first_failure = first_failure or failure
            else:
                self._multiples = (multiple, *(other for other in USUAL_MULTIPLES if other != multiple))
                return result
        assert first_failure
        raise first_failure

    def _infer(self, image: np.ndarray, multiple: int, given: dict[str, Any]) -> np.ndarray:
        photo = self._images[given["input"]]
        height, width = photo.height or image.shape[0], photo.width or image.shape[1]
        padding = ((0, 0 if photo.height else -height % multiple), (0, 0 if photo.width else -width % multiple), (0, 0))

        feed = {node.name: plain_tensor(node, given[name]) for name, node in self._plain.items()}
        for name, node in self._images.items():
            colours = node.colours(image if node is photo else given[name])
            colours = np.pad(resized(colours, (node.height or height, node.width or width)), padding, mode="edge")
            # A mask or a trimap is no photo, and isn't normalised as one.
            is_photo = node is photo or colours.shape[2] == 3
            feed[name] = node.tensor(normalised(colours, node, given) if is_photo else colours * white_for(node, given))
            if node is photo:
                seen = colours
        try:
            (tensor,) = self._session.run([given["output"]], feed)
        except Exception as error:
            raise OperatorError(f"{self._name} failed on a {describe(seen.shape)} image: {reason_of(error)}") from error

        values = image_of(tensor, given["output"], seen.shape, photo.channels_first)
        values = interpreted(values, image, photo, given)
        labels = given["result"] == "labels"
        if seen.shape[:2] != (height, width):
            values = at_size_of(seen, values, labels)[:height, :width]
        return at_size_of(image, values[..., 0] if values.shape[2] == 1 else values, labels)


def plain_tensor(node: Any, values: tuple[float, ...]) -> np.ndarray:
    shape = [size or (-1 if axis == len(node.shape) - 1 else 1) for axis, size in enumerate(fixed_sizes(node))]
    try:
        return np.array(values, dtype_of(node)).reshape(shape)
    except ValueError:
        raise InputError(f"{node.name} has {len(values)} numbers, but the model takes shape {node.shape}") from None
