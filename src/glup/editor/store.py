"""Keeps each photo's edit on disk between runs."""

import json
import os
import re
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from glup.editor.filters import chain_of
from glup.editor.photo import Photo
from glup.editor.strokes import Edit, Mark
from glup.errors import FileError, InputError
from glup.files.atomic import replacing

FORMAT_VERSION = 1


def default_folder() -> Path:
    if state := os.environ.get("XDG_STATE_HOME"):
        return Path(state, "glup", "edits")
    bases = {"darwin": "Library/Application Support", "win32": "AppData/Local"}
    return Path.home() / bases.get(sys.platform, ".local/state") / "glup" / "edits"


def find(folder: Path, photo: Photo) -> Path:
    """The photo's latest saved edit: under its pixels, or under what another decoder made of the same file."""
    own, found = folder / f"{photo.id}.json", {}
    for name in filter(None, (photo.id, _noted_id(folder, photo), photo.former_id)):
        with suppress(OSError):
            found[name] = (folder / f"{name}.json").stat().st_mtime_ns
    if not found:
        return own
    latest = max(found, key=found.__getitem__)
    _note_id(folder, photo, latest)
    return own.with_stem(latest)


def save(folder: Path, photo: Photo, edit: Edit, earlier: Sequence[tuple[Mark, ...]] = ()) -> None:
    """The photo's name is only for someone who looks through the folder."""
    document = {"version": FORMAT_VERSION, "photo": photo.name, **edit.model_dump()}
    if earlier:
        kept = {mark.id for mark in edit.strokes}
        removed = {mark.id: mark for marks in earlier for mark in marks if mark.id not in kept}
        document["removed"] = [mark.model_dump() for mark in removed.values()]
        document["earlier"] = [[mark.id for mark in marks] for marks in earlier]
    with replacing(folder / f"{photo.id}.json") as draft:
        draft.write_text(json.dumps(document, separators=(",", ":")), encoding="ascii")
    _note_id(folder, photo, photo.id)


def load(path: Path) -> Edit:
    """The saved edit, or an empty one. A file that makes no sense is renamed, so that no later save replaces it."""
    if not path.exists():
        return Edit()
    try:
        return _parse(path.read_bytes())
    except InputError as error:
        aside = path.rename(path.with_suffix(f".{time.strftime('%Y%m%d-%H%M%S')}.unread"))
        raise FileError(f"this photo's saved strokes can't be read: {error}. They are kept as {aside}") from error


def load_earlier(path: Path) -> list[tuple[Mark, ...]]:
    """What `History.earlier` gave when the edit was saved. The edit itself doesn't depend on it."""
    try:
        document = json.loads(path.read_bytes())
        marks = TypeAdapter(list[Mark]).validate_python(document["removed"] + document["strokes"])
        by_id = {mark.id: mark for mark in marks}
        return [tuple(by_id[id] for id in ids) for ids in document["earlier"]]
    except (OSError, ValueError, TypeError, KeyError):
        return []


def _noted_id(folder: Path, photo: Photo) -> str | None:
    with suppress(OSError, ValueError):
        if photo.file_digest:
            noted = (folder / "by-file" / photo.file_digest).read_text("ascii").strip()
            return noted if re.fullmatch("[0-9a-f]{32}", noted) else None
    return None


def _note_id(folder: Path, photo: Photo, name: str) -> None:
    """It is a second way to the edit, whose loss is no cause for alarm."""
    if photo.file_digest and _noted_id(folder, photo) != name:
        with suppress(FileError), replacing(folder / "by-file" / photo.file_digest) as draft:
            draft.write_text(name, "ascii")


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
    if "spread" not in document and edit.on("recolour"):
        # It was painted when colours always spread.
        return edit.model_copy(update={"spread": True})
    return edit
