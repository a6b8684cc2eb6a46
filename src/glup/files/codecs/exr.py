"""OpenEXR. Its colours are premultiplied by alpha, and glup's are not."""

import io
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from pathlib import Path

import numpy as np

from glup.errors import FileError, require
from glup.files.formats import Format
from glup.files.raster import Outgoing, Raster, sliced

_redirecting = threading.Lock()


def open_raster(path: Path, format: Format) -> Raster:
    exr = require("OpenEXR", "formats", "EXR")
    with _quietly(), path.open("rb") as stream:
        header = dict(exr.File(stream, header_only=True).header())
    names = _choose_channels([channel.name for channel in header["channels"]])
    (left, top), (right, bottom) = (map(int, corner) for corner in header["dataWindow"])
    has_alpha = len(names) > 1 and names[-1].rpartition(".")[2] == "A"

    @cache
    def load() -> np.ndarray:
        with _quietly(), path.open("rb") as stream:
            file = exr.File(stream, separate_channels=True)
        if not file.parts:
            raise ValueError("some of its pixels can't be read")
        channels = file.channels()
        pixels = np.dstack([channels[name].pixels for name in names])
        if has_alpha:
            np.divide(pixels[..., :-1], pixels[..., -1:], out=pixels[..., :-1], where=pixels[..., -1:] > 0)
        return pixels

    return Raster((bottom - top + 1, right - left + 1), sliced(load), has_alpha)


def save(path: Path, format: Format, image: Outgoing, quality: int | None) -> None:
    exr = require("OpenEXR", "formats", "EXR")
    pixels = image.whole()
    if image.has_alpha:
        pixels[..., :-1] *= pixels[..., -1:]
    names = ("Y", "YA", "RGB", "RGBA")[image.shape[2] - 1]
    channels = {name: pixels[..., index].copy() for index, name in enumerate(names)}
    try:
        exr.File({"compression": exr.ZIP_COMPRESSION, "type": exr.scanlineimage}, channels).write(str(path))
    except RuntimeError as error:
        raise OSError(" ".join(str(error).split())) from error


def _choose_channels(names: list[str]) -> list[str]:
    """The colours and alpha of the first layer that has them, or the one channel of a depth map."""
    if "RY" in names:
        raise FileError("it holds luminance and chroma; save it with R, G and B channels")
    layers = sorted({name[: name.rfind(".") + 1] for name in names}, key=lambda layer: (bool(layer), layer))
    for colours in ("RGB", "Y"):
        for layer in layers:
            if all(layer + colour in names for colour in colours):
                return [layer + letter for letter in colours + "A" if layer + letter in names]
    if len(names) > 1:
        raise FileError(f"none of its channels ({', '.join(names)}) is R, G, B or Y; save only the one that you want")
    return names


@contextmanager
def _quietly() -> Iterator[None]:
    """Drops the complaints that the library prints itself, and passes on what other threads say meanwhile."""
    with (
        _redirecting,
        tempfile.TemporaryFile() as said,
        redirect_stdout(io.StringIO()),
        os.fdopen(os.dup(2), "wb") as real,
    ):
        os.dup2(said.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(real.fileno(), 2)
            said.seek(0)
            real.writelines(line for line in said if b"EXR_ERR" not in line)
