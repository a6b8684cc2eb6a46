"""Finds a batch's inputs, pairs them by name, and gives each an output of its own."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import count, takewhile
from pathlib import Path

from glup.errors import FileError, InputError
from glup.files import formats
from glup.files.video import CONTAINERS, partial_name

Names = dict[Path, Path]
"""For each input, a path relative to the output folder."""


def is_image(path: Path) -> bool:
    """By its name, so that a damaged one is reported, or else by its first bytes."""
    if path.suffix.lower() in (*formats.BY_SUFFIX, *formats.RAW_SUFFIXES):
        return True
    with suppress(OSError):
        return path.is_file() and formats.sniff(path) is not None
    return False


def find_inputs(paths: Sequence[Path], output: Path, wanted: Callable[[Path], bool] = is_image) -> Names:
    """The files that were named, and the wanted ones in the folders, each with its place in its tree."""
    found: Names = {}
    for path in paths:
        if not path.is_dir():
            found.setdefault(path, Path(path.name))
            continue
        if output.exists() and path.samefile(output):
            raise InputError(f"{output} holds the inputs, and glup never overwrites one; name another output folder")
        for file in filter(wanted, _walk(path, {output.resolve()})):
            found.setdefault(file, file.relative_to(path))
    if not found:
        raise FileError(f"there are no images in {', '.join(map(str, paths))}")
    return found


def name_outputs(inputs: Names, suffix_for: Callable[[Path], str]) -> Names:
    """Each input's own name with a new extension. Those that would meet keep more of their paths."""
    suffixes = {path: suffix_for(path) for path in inputs}
    names = {path: name.with_suffix(suffixes[path]) for path, name in inputs.items()}
    for path in _clashing(names):
        if inputs[path].suffix != suffixes[path]:
            names[path] = inputs[path].with_name(path.name + suffixes[path])
    if folders := {path: path.parent.resolve() for path in _clashing(names)}:
        # By their parts, since Windows' drives have no folder in common.
        levels = zip(*(folder.parts[1:] for folder in folders.values()), strict=False)
        shared = 1 + len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
        names |= {path: Path(*folder.parts[shared:], names[path].name) for path, folder in folders.items()}
    taken = {_key(name) for name in names.values()}
    for path in sorted(_clashing(names)):  # They differ only in case, which many disks ignore.
        numbered = (names[path].with_stem(f"{names[path].stem}-{number}") for number in count(1))
        names[path] = next(name for name in numbered if _key(name) not in taken)
        taken.add(_key(names[path]))
    return names


def same_kind_suffix(path: Path) -> str:
    """The input's own extension, where glup writes that format."""
    if formats.can_write(path.suffix):
        return path.suffix
    return ".jpg" if path.suffix.lower() == ".mpo" else ".png"


class Partners:
    """The file that goes with each input: one for them all, or the one of the same name in a folder."""

    def __init__(self, path: Path, output: Path) -> None:
        self._path = path
        self._by_name: dict[str, list[Path]] | None = None
        if path.is_dir():
            self._by_name = defaultdict(list)
            for file, name in find_inputs([path], output).items():
                self._by_name[_key(name.with_suffix(""))].append(file)
        self.files = [file for files in (self._by_name or {}).values() for file in files]

    def of(self, path: Path, name: Path) -> Path:
        """For the input at `path`. The extensions may differ, unless several files share the rest of the name."""
        if self._by_name is None:
            return self._path
        # photo.jpg.png is what glup itself calls a result whose name is taken.
        files = self._by_name.get(_key(name)) or self._by_name.get(_key(name.with_suffix("")), [])
        if len(files) > 1 and any(file.resolve() == path.resolve() for file in files):
            raise FileError(
                f"{' and '.join(map(str, files))} share a folder, so it is unclear which is the photo; "
                "put the photos in a folder of their own"
            )
        if len(files) > 1:
            same_stem = [file for file in files if file.stem == name.stem]
            exact = [file for file in same_stem if file.name == name.name] or same_stem
            if len(exact) != 1:
                raise FileError(f"{' and '.join(map(str, files))} both go with it; keep one of them")
            return exact[0]
        if not files:
            raise FileError(f"there is no image named {name.with_suffix('')}.* in {self._path} to go with it")
        return files[0]


def pair(inputs: Names, partners: Mapping[str, Partners]) -> tuple[dict[Path, dict[str, Path]], dict[Path, str]]:
    """Each input's partners by their roles, and why the other inputs have none."""
    paired, failures = {}, {}
    for path, name in inputs.items():
        try:
            paired[path] = {role: files.of(path, name) for role, files in partners.items()}
        except FileError as error:
            failures[path] = str(error)
    return paired, failures


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Every file that isn't hidden. Links to folders are followed, once."""
    seen.add(folder.resolve())
    try:
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError:
        yield folder / "*.jpg"  # Reading it fails, which reports the folder without stopping the batch.
        return
    for path in entries:
        if not path.is_dir():
            yield path
        elif path.resolve() not in seen:
            yield from _walk(path, seen)


def _clashing(names: Names) -> Iterable[Path]:
    counts = Counter(map(_key, names.values()))
    # A clip's job also writes, and removes, the file in which it keeps the frames after a failure.
    counts.update(_key(partial_name(name)) for name in names.values() if name.suffix.lower() in CONTAINERS)
    return [path for path, name in names.items() if counts[_key(name)] > 1]


def _key(name: Path) -> str:
    """Equal for names that some disk takes for the same."""
    return unicodedata.normalize("NFC", name.as_posix()).casefold()
