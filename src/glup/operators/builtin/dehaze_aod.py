"""Dehazing by a small network: Li, Peng, Wang, Xu and Feng, "AOD-Net: All-in-One Dehazing Network", ICCV 2017."""

from pathlib import Path
from typing import Literal

import numpy as np

from glup.errors import FileError, MissingExtraError, require
from glup.operators.operator import Operator
from glup.operators.parameters import Parameter, path_of
from glup.operators.pixels import as_rgb, luma_of, on_unit_colours, row_bands

# Each layer's input channels and kernel side. All have three output channels.
LAYERS = {"e_conv1": (3, 1), "e_conv2": (3, 3), "e_conv3": (6, 5), "e_conv4": (6, 7), "e_conv5": (12, 3)}
REACH = sum(side // 2 for _, side in LAYERS.values())

Layer = tuple[np.ndarray, np.ndarray]
Padding = Literal["constant", "edge"]


@on_unit_colours
def dehaze_aod(colours: np.ndarray, ratio: float, *, weights: str) -> np.ndarray:
    layers, result = read_layers(weights), np.empty_like(colours)
    # The network pads with zeros, which leaves a pale frame. In a small run that would be `ratio` times as wide.
    padding: Padding = "constant" if ratio == 1 else "edge"
    for rows in row_bands(colours.shape):
        top = max(0, rows.start - REACH)
        clear = network(as_rgb(colours[top : rows.stop + REACH]), layers, padding)[rows.start - top : rows.stop - top]
        result[rows] = clear if colours.shape[2] == 3 else luma_of(clear)[..., None]
    return result


def network(hazy: np.ndarray, layers: list[Layer], padding: Padding) -> np.ndarray:
    x1 = convolved(layers[0], padding, hazy)
    x2 = convolved(layers[1], padding, x1)
    x3 = convolved(layers[2], padding, x1, x2)
    x4 = convolved(layers[3], padding, x2, x3)
    k = convolved(layers[4], padding, x1, x2, x3, x4)
    return np.maximum(k * hazy - k + 1, 0)


def convolved(layer: Layer, padding: Padding, *inputs: np.ndarray) -> np.ndarray:
    """A correlation and a ReLU."""
    weight, bias = layer
    height, width, side = *inputs[0].shape[:2], weight.shape[2]
    padded = np.pad(np.dstack(inputs), ((side // 2,) * 2, (side // 2,) * 2, (0, 0)), mode=padding)
    total = np.tile(bias, (height, width, 1))
    for dy, dx in np.ndindex(side, side):
        total += padded[dy : dy + height, dx : dx + width] @ np.ascontiguousarray(weight[:, :, dy, dx].T)
    return np.maximum(total, 0)


def read_layers(path: str) -> list[Layer]:
    arrays = {name.removeprefix("module."): array for name, array in read_arrays(Path(path)).items()}
    for name, (channels, side) in LAYERS.items():
        for key, shape in ((f"{name}.weight", (3, channels, side, side)), (f"{name}.bias", (3,))):
            if key not in arrays or arrays[key].shape != shape or not np.isfinite(arrays[key]).all():
                raise FileError(f"{path} has no finite {key} of shape {shape}; give a file of AOD-Net's weights")
    return [(arrays[f"{name}.weight"], arrays[f"{name}.bias"]) for name in LAYERS]


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays of a .npz file or of a PyTorch state dictionary. Neither may run code as it loads."""
    if not path.is_file():
        raise FileError(f"there is no file {path}; give AOD-Net's weights as a .npz or .pth file")
    try:
        if path.suffix.lower() in (".pth", ".pt"):
            state = require("torch", "torch", "reading a .pth file").load(path, map_location="cpu", weights_only=True)
            return {name: tensor.detach().float().numpy() for name, tensor in state.items()}
        with np.load(path) as archive:
            return {name: archive[name].astype(np.float32) for name in archive}
    except (MissingExtraError, OSError):
        raise
    except Exception as error:
        raise FileError(f"{path} is not a file of named arrays; give AOD-Net's weights as .npz or .pth") from error


def checked_path(text: str) -> str:
    path = str(path_of(text))
    read_layers(path)
    return path


OPERATOR = Operator(
    "dehaze-aod",
    "Removes haze with a small network, whose weights you supply (AOD-Net, Li et al. 2017).",
    dehaze_aod,
    sampling="area",
    parameters=(
        Parameter("weights", None, "a .npz or .pth file of AOD-Net's weights", required=True, parse=checked_path),
    ),
)
