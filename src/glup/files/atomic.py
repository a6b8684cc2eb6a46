"""Writes a file so that a crash, a kill or a full disk leaves the earlier one as it was."""

import os
import re
import secrets
import shutil
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from glup.errors import FileError

_DRAFT = re.compile(r"\.glup-(?P<tag>[0-9a-f]{8})-[0-9a-f]{8}(\.[^.]*)?")


@contextmanager
def replacing(path: Path | str, rescue: Callable[[Path], object] = lambda draft: None) -> Iterator[Path]:
    """Yields an empty file beside `path`, with the same extension, which becomes `path` if the block succeeds.

    Otherwise it is removed, after `rescue` has had the chance to move it. Windows does neither to an open file.
    """
    path = Path(path)
    check_writable(path)
    final = path.resolve()  # A link keeps pointing at the result.
    draft = final.with_name(f".glup-{_tag(final)}-{secrets.token_hex(4)}{path.suffix}")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(final, draft)
        draft.replace(final)
    except OSError as error:
        if error.filename and Path(os.fsdecode(error.filename)) not in (draft, *draft.parents):
            raise
        raise FileError(f"can't write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            if draft.exists():
                rescue(draft)
        with suppress(OSError):
            draft.unlink()


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuses, before any work is done, an output that is one of the inputs or that can't be made."""
    if path.exists():
        if not path.is_file():
            raise FileError(f"can't write {path}: it is a {'folder' if path.is_dir() else 'device'}; name a file")
        if any(source.exists() and path.samefile(source) for source in inputs):
            raise FileError(f"{path} is an input, and glup never overwrites one; name another output")
    parents = path.resolve().parents
    folder = next((parent for parent in parents if parent.exists()), parents[-1])  # On Windows, a drive may be missing.
    if not folder.is_dir():
        raise FileError(f"can't write {path}: {folder} is not a folder")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise FileError(f"can't write {path}: the folder {folder} is read-only")


def remove_drafts(paths: Iterable[Path]) -> None:
    """Removes what killed processes left behind while they wrote these files."""
    tags = defaultdict(set)
    for path in map(Path.resolve, paths):
        tags[path.parent].add(_tag(path))
    for folder, wanted in tags.items():
        for draft in folder.glob(".glup-*"):
            if (match := _DRAFT.fullmatch(draft.name)) and match["tag"] in wanted:
                with suppress(OSError):
                    draft.unlink()


def _tag(path: Path) -> str:
    """Stands for the name, which may be too long to add to."""
    return f"{zlib.crc32(os.fsencode(path.name)):08x}"
