"""`hf:OWNER/NAME[/FILE]`: an ONNX model from the Hugging Face Hub, with the settings that were published for it."""

import json
import mmap
import re
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from glup.errors import FileError, InputError, require

USUAL_FILES = ("onnx/model.onnx", "model.onnx")
CONFIG = "preprocessor_config.json"
_SPEC = re.compile(r"hf:([\w.-]+/[\w.-]+)(?:/(.+))?")
_MOST_LISTED = 6


def fetch_model(spec: str) -> tuple[Path, dict[str, str]]:
    """The model's file in the hub's cache, and its settings as `--set` would give them."""
    match = _SPEC.fullmatch(spec)
    if not match or (match[2] and (".." in PurePosixPath(match[2]).parts or not match[2].endswith(".onnx"))):
        raise InputError(f"{spec} names no model; write hf:OWNER/NAME, or hf:OWNER/NAME/FILE.onnx")
    repository = _Repository(match[1])
    names = [match[2]] if match[2] else USUAL_FILES
    name, path = next(((name, path) for name in names if (path := repository.file(name))), (None, None))
    if name is None or path is None:
        name = repository.only_model(match[2])
        path = repository.file(name)
    if path is None:
        raise FileError(f"{match[1]} lists {name} but doesn't serve it; try again later")
    for suffix in "_data", ".data":
        if _mentions(path, path.name + suffix):  # A large model's weights lie beside it.
            repository.file(name + suffix)
    places = dict.fromkeys([str(PurePosixPath(name).with_name(CONFIG)), CONFIG])
    config = next(filter(None, map(repository.file, places)), None)
    try:
        return path, settings_from(json.loads(config.read_bytes())) if config else {}
    except (ValueError, TypeError, AttributeError) as error:
        raise FileError(f"the {CONFIG} of {match[1]} can't be read ({error}); name the model's file, {path}") from error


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


def _mentions(path: Path, text: str) -> bool:
    if not path.stat().st_size:
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as contents:
        return contents.find(text.encode()) >= 0


class _Repository:
    def __init__(self, name: str) -> None:
        self._name, self._hub = name, require("huggingface_hub", "onnx", "a model from Hugging Face")
        self._errors = require("huggingface_hub.errors", "onnx", "a model from Hugging Face")
        self._unreachable: Exception | None = None

    def file(self, name: str) -> Path | None:
        """None if it has no such file, or if the hub doesn't answer and the cache has none."""
        try:
            return Path(self._hub.hf_hub_download(self._name, name, local_files_only=bool(self._unreachable)))
        except self._errors.LocalEntryNotFoundError as error:
            self._unreachable = self._unreachable or error
        except self._errors.EntryNotFoundError:
            pass
        except Exception as error:  # Its HTTP library's errors come through too.
            raise self._failure(error) from error
        return None

    def only_model(self, wanted: str | None) -> str:
        """For when the usual names, or the `wanted` one, aren't there."""
        if self._unreachable:
            raise self._failure(self._unreachable) from self._unreachable
        try:
            models = [name for name in self._hub.HfApi().list_repo_files(self._name) if name.endswith(".onnx")]
        except Exception as error:
            raise FileError(
                f"{self._name} has no {wanted or ' or '.join(USUAL_FILES)}; name its model as hf:{self._name}/FILE.onnx"
            ) from error
        if not models:
            raise FileError(f"{self._name} has no ONNX file; look for an export of it, as under onnx-community")
        if len(models) == 1 and not wanted:
            return models[0]
        found = f"has no {wanted}" if wanted else f"has {len(models)} ONNX files"
        listed = ", ".join(models[:_MOST_LISTED]) + ", …" * (len(models) > _MOST_LISTED)
        raise InputError(f"{self._name} {found}; add one of these to its name, after a slash: {listed}")

    def _failure(self, error: BaseException) -> FileError:
        status = getattr(getattr(error.__cause__, "response", None), "status_code", None)
        status = getattr(getattr(error, "response", None), "status_code", status)
        if status in (401, 403, 404) or isinstance(error, self._errors.HFValidationError):
            reason = "it doesn't exist or isn't open to you; check its name, or accept its terms and set HF_TOKEN"
        elif isinstance(error, OSError) and error.strerror:
            reason = f"{error.strerror}; HF_HOME says where it is kept"
        else:
            reason = "the hub doesn't answer, and it isn't in the cache; check the connection and HF_HUB_OFFLINE"
        return FileError(f"can't fetch {self._name} from Hugging Face: {reason}")
