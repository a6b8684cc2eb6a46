"""Keeps each photo's edit on disk between runs."""

import json
import os
import sys
import time
from pathlib import Path

from pydantic import ValidationError

from glup.editor.filters import chain_of
from glup.editor.strokes import Edit
from glup.errors import FileError, InputError
from glup.files.atomic import replacing

FORMAT_VERSION = 1


def default_folder() -> Path:
    if state := os.environ.get("XDG_STATE_HOME"):
        return Path(state, "glup", "edits")
    bases = {"darwin": "Library/Application Support", "win32": "AppData/Local"}
    return Path.home() / bases.get(sys.platform, ".local/state") / "glup" / "edits"


def save(path: Path, edit: Edit, photo_name: str) -> None:
    """The photo's name is only for someone who looks through the folder."""
    document = {"version": FORMAT_VERSION, "photo": photo_name, **edit.model_dump()}
    with replacing(path) as draft:
        draft.write_text(json.dumps(document, separators=(",", ":")), encoding="ascii")


def load(path: Path) -> Edit:
    """The saved edit, or an empty one. A file that makes no sense is renamed, so that no later save replaces it."""
    if not path.exists():
        return Edit()
    try:
        return _parse(path.read_bytes())
    except InputError as error:
        aside = path.rename(path.with_suffix(f".{time.strftime('%Y%m%d-%H%M%S')}.unread"))
        raise FileError(f"this photo's saved strokes can't be read: {error}. They are kept as {aside}") from error


def _parse(contents: bytes) -> Edit:
    try:
        document = json.loads(contents)
        version = document["version"]
    except (ValueError, TypeError, KeyError):
        raise InputError("the file is damaged") from None
    if version != FORMAT_VERSION:
        raise InputError(f"the file is of version {version!r}, which needs a newer glup")
    try:
        edit = Edit.model_validate({name: document[name] for name in Edit.model_fields if name in document})
    except ValidationError:
        raise InputError("the file is damaged") from None
    chain_of(edit.filters)
    return edit
