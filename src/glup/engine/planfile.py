"""Plans on disk. docs/plans.md describes the format."""

import hashlib
import json
import math
import os
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np

from glup.backends.grid import Grid
from glup.errors import FileError, InputError, InputTypeError
from glup.files.atomic import replacing
from glup.methods.baselines import BASELINES
from glup.methods.guides import check_finite
from glup.methods.paper.pairs import pair_dtype, window_numbers
from glup.methods.paper.samples import searched_side
from glup.methods.sampling import Sampled

from .arrays import Packaging
from .fitting import METHODS, SAMPLINGS, WINDOWS
from .sampler import Sampler

VERSION = 2

# As in PNG, the first byte and the line ends show a transfer that took the file for text.
_MAGIC = b"\x89GLUP\r\n\x1a"
_PREFIX = struct.Struct("<8sII")  # The magic, the version and the header's length.
_DIGEST_BYTES = 32
_LONGEST_HEADER = 1 << 20
_DTYPES = ("uint8", "uint16", "float16", "float32", "float64")

Place = str | os.PathLike[str] | BinaryIO


class _Damaged(Exception):
    pass


def write(place: Place, sampler: Sampler, attachments: Mapping[str, bytes]) -> None:
    sampled = sampler.sampled
    if not all(isinstance(name, str) and isinstance(data, bytes) for name, data in attachments.items()):
        raise InputTypeError("attachments must map names to bytes; encode any text first")
    small = sampled.small.astype(np.float64) if sampled.small.itemsize > 8 else sampled.small
    header = {
        "method": sampled.method,
        "sampling": "area" if sampled.sources is None else "point",
        "window": sampled.window,
        "shape": sampled.grid.shape,
        "small_shape": small.shape,
        "dtype": small.dtype.name,
        "flat": sampler.packaging.flat,
        "scale": sampled.scale,
        "attachments": {name: len(data) for name, data in attachments.items()},
    }
    text = json.dumps(header).encode()
    if len(text) > _LONGEST_HEADER:
        raise InputError("the attachments' names take more than a megabyte; use fewer or shorter ones")
    arrays: list[Any] = [each for each in (small, sampled.sources, sampler.guide, sampler.pairs) if each is not None]
    sections: list[Any] = [np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data for array in arrays]
    with _opened(place, "wb") as file:
        for section in (_PREFIX.pack(_MAGIC, VERSION, len(text)) + text, *sections, *attachments.values()):
            file.write(section)
            file.write(hashlib.sha256(section).digest())


def read(place: Place) -> tuple[Sampler, dict[str, bytes]]:
    """A fitted sampler, and the attachments. Nothing that a kernel will use goes unchecked."""
    name = os.fspath(place) if isinstance(place, str | os.PathLike) else "the file"
    with _opened(place, "rb") as file:
        prefix = file.read(_PREFIX.size)
        if len(prefix) < _PREFIX.size or not prefix.startswith(_MAGIC):
            raise FileError(f"{name} is not a glup plan; make one with glup fit or Plan.save")
        _, version, length = _PREFIX.unpack(prefix)
        if version > VERSION:
            raise FileError(
                f"{name} is a plan of version {version}, newer than the version {VERSION} that this glup reads; "
                "upgrade glup"
            )
        try:
            return _read_contents(file, _read_header(file, prefix, length), version)
        except _Damaged as damage:
            raise FileError(f"{name} is a damaged plan: {damage}; copy it again, or fit the photo anew") from None


@contextmanager
def _opened(place: Place, mode: str) -> Iterator[IO[bytes]]:
    if not isinstance(place, str | os.PathLike):
        if not hasattr(place, "read"):
            raise InputTypeError(f"the path is a {type(place).__name__}; give a path or a binary file")
        yield place
    elif mode == "rb":
        with Path(place).open("rb") as file:
            yield file
    else:
        with replacing(Path(place)) as draft, draft.open("wb") as file:
            yield file


def _need(condition: object, damage: str) -> None:
    if not condition:
        raise _Damaged(damage)


def _verify(file: IO[bytes], section: Any, name: str) -> None:
    _need(file.read(_DIGEST_BYTES) == hashlib.sha256(section).digest(), f"its {name} fails its checksum")


def _are_sizes(values: Any, count: int, least: int) -> bool:
    return isinstance(values, list) and len(values) == count and all(type(n) is int and n >= least for n in values)


def _read_header(file: IO[bytes], prefix: bytes, length: int) -> dict[str, Any]:
    _need(length <= _LONGEST_HEADER, "its header is too long")
    text = file.read(length)
    _verify(file, prefix + text, "header")
    try:
        header = json.loads(text)
    except (ValueError, RecursionError):
        header = None
    _need(isinstance(header, dict), "its header is not a JSON object")
    choices = {"method": METHODS, "sampling": SAMPLINGS, "window": WINDOWS, "dtype": _DTYPES, "flat": (True, False)}
    for key, allowed in choices.items():
        _need(type(header.get(key)) is type(allowed[0]) and header[key] in allowed, f"its {key} is unknown")
    shape, small_shape, attachments = (header.get(key) for key in ("shape", "small_shape", "attachments"))
    _need(_are_sizes(shape, 2, 1) and _are_sizes(small_shape, 3, 1), "its sizes are not sizes")
    _need(small_shape[0] <= shape[0] < 2**31 and small_shape[1] <= shape[1] < 2**31, "its sizes don't fit each other")
    _need(small_shape[2] <= (1 if header["flat"] else 4), "it has too many channels")
    _need(type(header.get("scale")) is float and 0 < header["scale"] <= 1, "its colour scale is out of range")
    _need(isinstance(attachments, dict), "its attachments are not listed")
    _need(_are_sizes(list(attachments.values()), len(attachments), 0), "its attachments have no sizes")
    return header


def _sections(header: dict[str, Any], version: int) -> dict[str, tuple[tuple[int, ...], np.dtype[Any]]]:
    """The shape and dtype of each section, in order. They follow from the header, so they can't disagree."""
    shape, small_shape, dtype = tuple(header["shape"]), tuple(header["small_shape"]), np.dtype(header["dtype"])
    sections = {"small image": (small_shape, dtype)}
    if header["sampling"] == "point":
        sections["list of sources"] = (2, *small_shape[:2]), np.dtype(np.int32)
    if header["method"] in ("refined", *BASELINES):
        sections["guide"] = (*shape, small_shape[2]), np.dtype(np.float32) if dtype.kind == "f" else dtype
    if "guide" not in sections or (version < 2 and header["method"] == "refined"):
        sections["list of pairs"] = shape, pair_dtype(dtype, header["window"])
    for name, length in header["attachments"].items():
        sections[f"attachment {name!r}"] = (length,), np.dtype(np.uint8)
    return sections


def _read_contents(file: IO[bytes], header: dict[str, Any], version: int) -> tuple[Sampler, dict[str, bytes]]:
    sections, start = _sections(header, version), file.tell()
    expected = sum(math.prod(shape) * dtype.itemsize + _DIGEST_BYTES for shape, dtype in sections.values())
    found = file.seek(0, os.SEEK_END) - start
    _need(found == expected, "it is cut short" if found < expected else "it is longer than its header says")
    file.seek(start)

    arrays = {}
    for name, (shape, dtype) in sections.items():
        data = file.read(math.prod(shape) * dtype.itemsize)
        _verify(file, data, name)
        arrays[name] = np.frombuffer(data, dtype.newbyteorder("<")).reshape(shape).astype(dtype, copy=False)

    grid = Grid.between(header["shape"], header["small_shape"])
    small, sources = arrays["small image"], arrays.get("list of sources")
    guide, pairs = arrays.get("guide"), arrays.get("list of pairs")
    side = searched_side(header["method"], header["window"])
    _check_values(grid, side, [small] if guide is None else [small, guide], sources, pairs)
    sampled = Sampled(grid, small, sources, header["scale"], header["method"], header["window"], finite=True)
    attachments = {name: arrays[f"attachment {name!r}"].tobytes() for name in header["attachments"]}
    return Sampler(sampled, Packaging(header["flat"]), guide, pairs if guide is None else None), attachments


def _check_values(
    grid: Grid, side: int, images: list[np.ndarray], sources: np.ndarray | None, pairs: np.ndarray | None
) -> None:
    try:
        for image in images:
            check_finite(image)
    except InputError:
        raise _Damaged("its pixels are not finite") from None
    if sources is not None:
        rows, columns = grid.rows.start[:, None], grid.columns.start
        inside = (rows[:-1] <= sources[0]) & (sources[0] < rows[1:])
        inside &= (columns[:-1] <= sources[1]) & (sources[1] < columns[1:])
        _need(inside.all(), "a sample lies outside its cell")
    if pairs is not None:
        _need(max(numbers.max() for numbers in window_numbers(pairs)) < side**2, "a pair lies outside its window")
