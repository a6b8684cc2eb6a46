"""`hf:OWNER/NAME[/FILE]`: an ONNX model from the Hugging Face Hub, with the settings that were published for it."""

import math
import mmap
import re
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from glup.errors import FileError, InputError, require
from glup.operators.adapters.preprocessing import CONFIG, read_config

USUAL_FILES = ("onnx/model.onnx", "model.onnx")
_NAME = r"[\w.-]+/[\w.-]+"
_SPEC = re.compile(rf"hf:({_NAME})(?:/(.+))?")
_MOST_LISTED = 6


def fetch_model(spec: str) -> tuple[Path, dict[str, str]]:
    """The model's file in the hub's cache, and its settings as `--set` would give them."""
    match = _SPEC.fullmatch(spec)
    if not match or (match[2] and (".." in PurePosixPath(match[2]).parts or not match[2].endswith(".onnx"))):
        raise InputError(f"{spec} names no model; write hf:OWNER/NAME, or hf:OWNER/NAME/FILE.onnx")
    repository = Repository(match[1], "onnx")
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
    return path, read_config(config, f"the {CONFIG} of {match[1]}") if config else {}


def is_repository(name: str) -> bool:
    return bool(re.fullmatch(_NAME, name)) and not name.startswith(".")


def _bar_for(progress: Callable[[float], object]) -> type:
    """A class to stand in for the hub's progress bar."""
    from tqdm import tqdm

    class Bar(tqdm):
        def __init__(self, **options: Any) -> None:
            super().__init__(total=options.get("total"), initial=options.get("initial", 0), disable=True)

        def update(self, n: float = 1) -> None:
            self.n += n
            progress(self.n / (self.total or math.inf))

    return Bar


def _mentions(path: Path, text: str) -> bool:
    if not path.stat().st_size:
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as contents:
        return contents.find(text.encode()) >= 0


class Repository:
    def __init__(self, name: str, extra: str) -> None:
        self._name, self._hub = name, require("huggingface_hub", extra, "a model from Hugging Face")
        self._errors = require("huggingface_hub.errors", extra, "a model from Hugging Face")
        self._unreachable: Exception | None = None

    def file(self, name: str, **options: Any) -> Path | None:
        """None if it has no such file, or if the hub doesn't answer and the cache has none."""
        try:
            return Path(
                self._hub.hf_hub_download(self._name, name, local_files_only=bool(self._unreachable), **options)
            )
        except self._errors.LocalEntryNotFoundError as error:
            self._unreachable = self._unreachable or error
        except self._errors.EntryNotFoundError:
            pass
        except Exception as error:  # Its HTTP library's errors come through too.
            raise self._failure(error) from error
        return None

    def needed(self, name: str, progress: Callable[[float], object] | None = None) -> Path:
        """`progress` is told the share that has been downloaded."""
        if path := self.file(name, **{"tqdm_class": _bar_for(progress)} if progress else {}):
            return path
        if self._unreachable:
            raise self._failure(self._unreachable) from self._unreachable
        raise FileError(f"{self._name} has no {name}; name a model in Transformers' format")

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
