"""OpenEXR. Its colours are premultiplied by alpha, and glup's are not."""

import io
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from typing import Any, BinaryIO

import numpy as np

from glup.errors import FileError, require
from glup.files.codecs.levels import straightened
from glup.files.formats import Format
from glup.files.metadata import Box, Metadata, Windows
from glup.files.raster import Outgoing, Raster, Source, opened, sliced

_USUAL_RESOLUTION = 72 / 25.4
# Under an alpha that is this faint, no colour is taken to be brighter than this.
_FAINT, _BRIGHTEST = 1 / 256, 16

_redirecting = threading.Lock()


def open_raster(source: Source, format: Format) -> Raster:
    exr = require("OpenEXR", "formats", "EXR")
    with _quietly(), opened(source) as stream:
        file = exr.File(stream, header_only=True)
        headers = [dict(part.header) for part in file.parts]
    part, names = _choose_part(headers)
    header = headers[part]
    windows = Windows(*(_box(header[name]) for name in ("displayWindow", "dataWindow")))
    has_alpha = len(names) > 1 and names[-1].rpartition(".")[2] == "A"

    @cache
    def load() -> tuple[np.ndarray, np.ndarray]:
        """The pixels, and which of them glow."""
        with _quietly(), opened(source) as stream:
            file = exr.File(stream, separate_channels=True)
        if len(file.parts) < len(headers):
            raise ValueError("some of its pixels can't be read")
        planes = [file.channels(part)[name].pixels for name in names]
        pixels = np.zeros((*windows.shape, len(names)), np.result_type(*planes))
        np.stack(planes, 2, pixels[windows.slices(windows.data)])
        return _straightened(pixels) if has_alpha else (pixels, np.zeros(windows.shape, bool))

    aspect = header["pixelAspectRatio"]
    metadata = Metadata(
        resolution=None if aspect == 1 else (_USUAL_RESOLUTION, _USUAL_RESOLUTION * aspect),
        windows=windows,
        chromaticities=header.get("chromaticities"),
        glow=(lambda: load()[1]) if has_alpha else None,
    )
    return Raster(windows.shape, sliced(lambda: load()[0]), has_alpha, metadata, len(headers))


def save(file: BinaryIO, format: Format, image: Outgoing, quality: int | None) -> None:
    exr = require("OpenEXR", "formats", "EXR")
    pixels, metadata = image.whole(), image.metadata
    header = {"compression": exr.ZIP_COMPRESSION, "type": exr.scanlineimage}
    if metadata.chromaticities:
        header["chromaticities"] = metadata.chromaticities
    across, down = metadata.resolution or (1, 1)
    if 0 < across < 1000 * down < 1e6 * across:
        header["pixelAspectRatio"] = down / across
    windows = metadata.windows if metadata.windows and metadata.windows.shape == image.shape[:2] else None
    if image.has_alpha:
        alpha = pixels[..., -1:]
        glow = windows is not None and metadata.glow is not None and metadata.glow()[..., None]
        np.multiply(pixels[..., :-1], alpha, out=pixels[..., :-1], where=np.logical_not(glow))
    if windows:
        pixels = pixels[windows.slices(windows.data)]
        header |= {"displayWindow": _corners(windows.display), "dataWindow": _corners(windows.data)}
    names = ("Y", "YA", "RGB", "RGBA")[image.shape[2] - 1]
    channels = {name: pixels[..., index].copy() for index, name in enumerate(names)}
    encoded = io.BytesIO()  # The library would hide the cause of a failed write.
    exr.File(header, channels).write(encoded)
    file.write(encoded.getbuffer())


def _box(corners: tuple[np.ndarray, np.ndarray]) -> Box:
    (left, top), (right, bottom) = (map(int, corner) for corner in corners)
    return top, left, bottom + 1, right + 1


def _corners(box: Box) -> tuple[tuple[int, int], tuple[int, int]]:
    return (box[1], box[0]), (box[3] - 1, box[2] - 1)


def _straightened(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Light that covers next to nothing, as a flame's, is left as it is: a quotient would dwarf the whole picture."""
    light, alpha = np.abs(pixels[..., :-1]).max(axis=2).astype(np.float32), pixels[..., -1].astype(np.float32)
    most = np.where(alpha < _FAINT, _BRIGHTEST, np.finfo(np.float16).max)
    glow = (light / most > alpha) & (alpha < 1)
    straight = straightened(pixels)
    straight[glow] = pixels[glow]
    return straight, glow


def _choose_part(headers: list[dict[str, Any]]) -> tuple[int, list[str]]:
    """The first layer of any part that has colours, with its alpha, or else the one channel of a depth map."""
    flat = {
        part: [channel.name for channel in header["channels"]]
        for part, header in enumerate(headers)
        if "deep" not in str(header.get("type"))
    }
    if not flat:
        raise FileError("it is a deep image; flatten it first")
    if any("RY" in names for names in flat.values()):
        raise FileError("it holds luminance and chroma; save it with R, G and B channels")
    layers = sorted({(name[: name.rfind(".") + 1], part) for part, names in flat.items() for name in names}, key=_rank)
    for colours in ("RGB", "Y"):
        for layer, part in layers:
            if all(layer + colour in flat[part] for colour in colours):
                return part, [layer + letter for letter in colours + "A" if layer + letter in flat[part]]
    for part, names in flat.items():
        if len(names) == 1:
            return part, names
    found = ", ".join(name for names in flat.values() for name in names)
    raise FileError(f"none of its channels ({found}) is R, G, B or Y; save only the one that you want")


def _rank(layer: tuple[str, int]) -> tuple[bool, int, str]:
    """A layer without a name is the main one."""
    name, part = layer
    return bool(name), part, name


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
