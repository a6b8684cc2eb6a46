"""JPEG, PNG, TIFF, WebP, AVIF and GIF, through libvips."""

import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyvips

from glup.files import formats
from glup.files.codecs import palettes
from glup.files.codecs.vips_feed import feed
from glup.files.codecs.vips_metadata import read_metadata, with_metadata
from glup.files.raster import Outgoing, Raster, Source, Spans
from glup.files.signals import holding_signals

# Nothing is computed twice here, and the cache would keep files open and their pixels in memory.
pyvips.cache_set_max(0)

_LIBRARY_NAMES = {"JPEG": "jpeg", "PNG": "png", "TIFF": "tiff", "WebP": "webp", "AVIF": "heif", "GIF": "gif"}
_DTYPES = {name: np.dtype(code) for name, code in pyvips.vimage.FORMAT_TO_TYPESTR.items()}
# libjpeg only warns of damage, so its warnings count as errors, but for these, which cameras' own files provoke.
_HARMLESS = ("extraneous bytes", "Invalid SOS parameters", "unknown JFIF revision", "Unknown Adobe color transform")
_FETCH_BYTES = 1 << 18  # Stays in the cache, and in memory that is already mapped.
_TILE = 256
_TILED_PIXELS = 64_000_000

read_indices, save_indices = palettes.read_indices, palettes.save_indices


@holding_signals()
def open_raster(source: Source, format: formats.Format) -> Raster:
    header = _load(source, format, "error")
    image = _in_grey_or_rgb(header).autorot()

    def strips(spans: Spans) -> Iterator[np.ndarray]:
        with ExitStack() as cleanup:
            reader = None
            for top, bottom in spans:
                try:
                    reader = reader or _Reader(
                        source, format, "warning" if format is formats.JPEG else "error", cleanup
                    )
                    rows = reader.fetch(top, bottom)
                except pyvips.Error as error:
                    if not any(phrase in str(error) for phrase in _HARMLESS):
                        raise
                    reader = _Reader(source, format, "error", cleanup)
                    rows = reader.fetch(top, bottom)
                yield rows

    pages, paletted = _field(header, "n-pages", 1), format.palette and _field(header, "palette", 0) == 1
    return Raster((image.height, image.width), strips, image.bands in (2, 4), read_metadata(image), pages, paletted)


def save(file: BinaryIO, format: formats.Format, image: Outgoing, quality: int | None) -> None:
    options = _save_options(format, image, quality)

    @holding_signals()
    def encode(pixels: pyvips.Image) -> None:
        described = with_metadata(_interpreted(pixels), image.metadata)
        in_memory = isinstance(file, io.BytesIO)
        target = pyvips.Target.new_to_memory() if in_memory else pyvips.Target.new_to_file(os.fsencode(file.name))
        getattr(described, f"{_LIBRARY_NAMES[format.name]}save_target")(target, **options)
        if in_memory:
            file.write(target.get("blob"))

    first = next(image.strips)
    try:
        if len(first) == image.shape[0]:
            encode(pyvips.Image.new_from_array(first))
        else:
            feed(encode, image.shape, image.dtype, chain([first], image.strips))
    except pyvips.Error as error:
        raise OSError(_save_failure(file, error)) from error


@holding_signals()
def to_srgb(pixels: np.ndarray, profile: bytes) -> np.ndarray:
    """Converts 8-bit or 16-bit pixels from their profile. One that can't be read is ignored, as viewers ignore it."""
    image = _interpreted(pyvips.Image.new_from_array(pixels))
    image.set_type(pyvips.GValue.blob_type, "icc-profile-data", profile)
    converted = image.icc_transform("srgb", embedded=True, depth=8 * pixels.itemsize)
    return converted.numpy()[..., : pixels.shape[2]]


@holding_signals()
def cmyk_to_srgb(pixels: np.ndarray, profile: bytes | None) -> np.ndarray:
    """Converts 8-bit or 16-bit inks, and leaves any further channels."""
    image = pyvips.Image.new_from_array(pixels).copy(interpretation="cmyk")
    if profile:
        image.set_type(pyvips.GValue.blob_type, "icc-profile-data", profile)
    return _in_grey_or_rgb(image).numpy()


@holding_signals()
def orientation(source: Source, format: formats.Format) -> int:
    """How the file is stored, as EXIF numbers it."""
    return _field(_load(source, format, "error"), "orientation", 1)


@holding_signals()
def turned_jpeg(jpeg: bytes, orientation: int) -> bytes:
    """A JPEG that is stored in this orientation, upright and without its metadata."""
    try:
        image = pyvips.Image.jpegload_buffer(jpeg).copy()
        image.set_type(pyvips.GValue.gint_type, "orientation", orientation)
        return image.autorot().jpegsave_buffer(Q=95, keep="none")
    except pyvips.Error as error:
        raise OSError("the photo's HDR gain map is damaged") from error


class _Reader:
    """Fetches rows a little at a time, so that libvips holds no second copy of them."""

    @holding_signals()
    def __init__(self, source: Source, format: formats.Format, fail_on: str, cleanup: ExitStack) -> None:
        image = _in_grey_or_rgb(_load(source, format, fail_on))
        if turned := _field(image, "orientation", 1) != 1:
            image = _unpacked(image, cleanup).autorot()
        self._region = pyvips.Region.new(image)
        cleanup.callback(delattr, self, "_region")  # That closes the unpacked copy, which Windows can then remove.
        self._width, self._bands, self._dtype = image.width, image.bands, _DTYPES[image.format]
        # A turned image's rows are its file's columns, and only tiles of those are near one another.
        self._columns = min(_TILE, self._width) if turned else self._width
        self._rows = max(1, _FETCH_BYTES // (self._columns * self._bands * self._dtype.itemsize))

    def fetch(self, top: int, bottom: int) -> np.ndarray:
        rows = np.empty((bottom - top, self._width, self._bands), self._dtype)
        for y in range(0, len(rows), self._rows):
            for x in range(0, self._width, self._columns):
                part = rows[y : y + self._rows, x : x + self._columns]
                with holding_signals():
                    fetched = self._region.fetch(x, top + y, part.shape[1], part.shape[0])
                part[...] = np.frombuffer(fetched, self._dtype).reshape(part.shape)
        return rows


def _load(source: Source, format: formats.Format, fail_on: str) -> pyvips.Image:
    # A source, as a file's name would be searched for options in brackets.
    in_memory = isinstance(source, bytes)
    stream = pyvips.Source.new_from_memory(source) if in_memory else pyvips.Source.new_from_file(os.fsencode(source))
    # Their own limits refuse a TIFF of one large strip, or a PNG with many text chunks.
    options = {"unlimited": True} if format in (formats.TIFF, formats.PNG) else {}
    load = getattr(pyvips.Image, f"{_LIBRARY_NAMES[format.name]}load_source")
    return load(stream, access="sequential", fail_on=fail_on, **options)


def _unpacked(image: pyvips.Image, cleanup: ExitStack) -> pyvips.Image:
    """A copy that can be read in any order. libvips would map a large one's file, and so hold all of it."""
    if image.width * image.height <= _TILED_PIXELS:
        return image.copy_memory()
    folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="glup-", ignore_cleanup_errors=True))
    path = Path(folder, "unpacked.tif")
    image.tiffsave(path, tile=True, tile_width=_TILE, tile_height=_TILE, bigtiff=True)
    return pyvips.Image.tiffload(path)


def _in_grey_or_rgb(image: pyvips.Image) -> pyvips.Image:
    if image.interpretation == "cmyk":
        depth = 16 if image.format == "ushort" else 8
        image = image.icc_transform("srgb", embedded=True, input_profile="cmyk", depth=depth)
    elif image.interpretation in ("lab", "labq", "labs"):
        image = image.colourspace("rgb16" if image.format == "short" else "srgb").copy()
        image.remove("icc-profile-data")
    elif image.interpretation == "xyz":
        image = image.colourspace("scrgb")
    return image


def _field(image: pyvips.Image, name: str, default: int) -> int:
    return image.get(name) if image.get_typeof(name) else default


def _interpreted(image: pyvips.Image) -> pyvips.Image:
    """Without the right interpretation, libvips saves 16 bits as 8."""
    grey, colour = ("grey16", "rgb16") if image.format == "ushort" else ("b-w", "srgb")
    return image.copy(interpretation=grey if image.bands < 3 else colour)


def _save_options(format: formats.Format, image: Outgoing, quality: int | None) -> dict[str, Any]:
    height, width, channels = image.shape
    match format:
        case formats.JPEG:
            return {"Q": quality or 95}
        case formats.PNG:
            # Within a tenth of the smallest file, in under half the time.
            return {"compression": 2, "filter": "up"}
        case formats.TIFF:
            options = {"compression": "deflate", "level": 2, "resunit": "inch"}
            options["predictor"] = "none" if image.dtype.kind == "f" else "horizontal"
            options["bigtiff"] = height * width * channels * image.dtype.itemsize > 3.9e9
            if height * width > _TILED_PIXELS:
                options |= {"tile": True, "tile_width": _TILE, "tile_height": _TILE}
            return options
        case formats.WEBP:
            return {"lossless": True, "exact": True, "effort": 1} if quality == 100 else {"Q": quality or 95}
        case formats.AVIF:
            bits = 8 if image.dtype == np.uint8 else min(image.metadata.bits or 12, 12)
            return {"compression": "av1", "bitdepth": bits, "effort": 2, "Q": quality or 90, "lossless": quality == 100}
    return {}


def _save_failure(file: BinaryIO, error: pyvips.Error) -> str:
    """libvips words a full disk differently for each format, so ask the system."""
    try:
        file.seek(0, os.SEEK_END)
        file.write(bytes(1 << 20))
    except OSError as cause:
        return str(cause.strerror)
    return " ".join((error.detail or error.message).split())
