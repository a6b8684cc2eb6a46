"""How a model wants its input. Its own file doesn't say, but a file beside it or its name may."""

import json
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from glup.errors import FileError, Note

CONFIG = "preprocessor_config.json"
NORMALISATION = ("scale", "mean", "std", "order")
IMAGENET = {"mean": "0.485,0.456,0.406", "std": "0.229,0.224,0.225"}

# By the names of the photo's input and of the output.
KNOWN_EXPORTS: dict[tuple[str, str], dict[str, str]] = {
    # SINet (Park et al. 2020) divides by 255 after standardising.
    ("data", "Softmax/1"): {"mean": "102.89,111.25,126.91", "std": "16048,16019,16921", "order": "bgr"},
    # BackgroundMattingV2 and RobustVideoMatting.
    ("src", "pha"): {"mean": "0", "std": "1"},
}
# By the names that rembg gives its files, with the values that it runs them with.
KNOWN_FILES = {
    "u2net*": IMAGENET,
    "silueta": IMAGENET,
    "birefnet-*": IMAGENET,
    "bria-rmbg": IMAGENET,
    "bria-rmbg-2.0": IMAGENET,
    "isnet-general-use": {"mean": "0.5", "std": "1"},
    "isnet-anime": {**IMAGENET, "std": "1"},
}


def local_settings(
    path: Path, signature: tuple[str, str], given: Mapping[str, Any]
) -> tuple[dict[str, str], list[str]]:
    """What is known of a model on disk, and a note if that is a guess. A user's own normalisation is taken whole."""
    # A repository keeps its models in onnx/, and their configuration at its root.
    places = [
        path.with_name(CONFIG),
        *[path.absolute().parent.with_name(CONFIG)] * (path.absolute().parent.name == "onnx"),
    ]
    settings = next((read_config(place, str(place)) for place in places if place.is_file()), {})
    if given.keys() & set(NORMALISATION):
        return {name: value for name, value in settings.items() if name not in NORMALISATION}, []
    if settings := settings or KNOWN_EXPORTS.get(signature, {}):
        return settings, []
    for pattern, settings in KNOWN_FILES.items():
        if fnmatchcase(path.stem.lower(), pattern):
            flags = f"--set mean={settings['mean']} --set std={settings['std']}"
            return settings, [Note(f"{path.name} is named like one of rembg's models, so it runs with {flags}")]
    return {}, []


def unknown_normalisation(name: str) -> str:
    return (
        f"no {CONFIG} was found for {name}, so it gets colours in 0..1, which may be wrong for it; give its mean and "
        f"std, as in --set mean={IMAGENET['mean']} --set std={IMAGENET['std']}, or --set mean=0 if it needs none"
    )


def read_config(path: Path, name: str) -> dict[str, str]:
    """The settings as `--set` would give them."""
    try:
        return settings_from(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise FileError(f"{name} can't be read ({error}); run a copy of the model from a folder without it") from error


def settings_from(config: dict[str, Any]) -> dict[str, str]:
    """Transformers' image processors resize, multiply 8-bit values by a factor, and standardise them."""
    rescales = config.get("do_rescale", True)
    settings = {"scale": f"{255 * (config.get('rescale_factor') or 1 / 255) if rescales else 255:.7g}"}
    if config.get("do_normalize", True):
        for name in "mean", "std":
            if (values := config.get(f"image_{name}")) is not None:
                settings[name] = ",".join(str(float(value)) for value in np.ravel(values))
    if config.get("do_flip_channel_order"):
        settings["order"] = "bgr"
    if multiple := next(filter(None, map(config.get, ("ensure_multiple_of", "size_divisibility", "size_divisor"))), 0):
        settings["multiple"] = str(int(multiple))
    if config.get("do_resize", True) and (size := _size_from(config.get("size"), config.get("keep_aspect_ratio"))):
        settings["size"] = size
    return settings


def _size_from(size: Any, keeps_aspect: Any) -> str | None:
    if isinstance(size, dict):
        size = (
            [size["height"], size.get("width")]
            if "height" in size
            else size.get("shortest_edge") and [size["shortest_edge"]]
        )
    if not size:
        return None
    sides = [int(side) for side in (size if isinstance(size, list) else [size, size])]
    return str(min(sides)) if keeps_aspect else "x".join(map(str, reversed(sides)))
