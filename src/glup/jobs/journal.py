"""Remembers what each output of a folder was made from, so that a second run can leave it be."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from glup.files.atomic import replacing

NAME = ".glup-journal"
VERSION = 1


class Journal:
    """A line of JSON for each finished output. Lines that can't be read only cost their outputs being made again."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / NAME
        self._entries: dict[str, tuple[str, int]] = {}
        lines = self._path.read_bytes().splitlines() if self._path.is_file() else []
        for line in lines:
            with suppress(ValueError, TypeError, KeyError):
                if (entry := json.loads(line))["version"] == VERSION:
                    self._entries[entry["output"]] = entry["from"], entry["bytes"]
        if len(lines) > len(self._entries):
            with replacing(self._path) as draft:
                draft.write_text("".join(map(self._line, self._entries)))

    def is_current(self, output: Path, fingerprint: str) -> bool:
        return output.is_file() and self._entries.get(self._name(output)) == (fingerprint, output.stat().st_size)

    def record(self, output: Path, fingerprint: str) -> None:
        with suppress(OSError), self._path.open("a") as file:
            self._entries[self._name(output)] = fingerprint, output.stat().st_size
            file.write(self._line(self._name(output)))

    def _name(self, output: Path) -> str:
        return output.relative_to(self._folder).as_posix()

    def _line(self, name: str) -> str:
        fingerprint, size = self._entries[name]
        return json.dumps({"version": VERSION, "output": name, "from": fingerprint, "bytes": size}) + "\n"


def fingerprint(recipe: str, inputs: Iterable[Path]) -> str:
    return hashlib.sha256(ascii((recipe, [stamp(path) for path in inputs])).encode()).hexdigest()[:32]


def stamp(path: Path) -> tuple[str, int, int] | None:
    """Changes when a file does, and not when its folder is moved."""
    try:
        status = path.stat()
    except OSError:
        return None
    return path.name, status.st_size, status.st_mtime_ns
