"""Reads and writes image files: upright, at their own depth, with their alpha and metadata."""

import io
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import BinaryIO

import numpy as np

from glup.errors import FileError, MissingExtraError, describe
from glup.files import formats
from glup.files.atomic import replacing
from glup.files.metadata import Metadata
from glup.files.outgoing import outgoing
from glup.files.picture import Picture
from glup.files.raster import Outgoing, Source, Spans
from glup.files.video import is_video

PIXEL_LIMIT = 4_000_000_000


class ImageFile:
    """An image file, or its contents, whose header has been checked. Messages call it `name`, or else by its path."""

    def __init__(self, source: Source | str, pixel_limit: float = PIXEL_LIMIT, name: str | None = None) -> None:
        self._source = Path(source) if isinstance(source, str) else source
        self.name = name or ("the image" if isinstance(source, bytes) else str(source))
        with self._reading():
            self.format = self._recognise()
            self._raster = _codec(self.format).open_raster(self._source, self.format)
        self.shape: tuple[int, int] = self._raster.shape
        self.metadata: Metadata = self._raster.metadata.upright()
        self.pages: int = self._raster.pages
        self.paletted: bool = self._raster.paletted
        height, width = self.shape
        if min(height, width) < 1:
            raise FileError(f"can't read {self.name}: it has no pixels")
        if height * width > pixel_limit:
            raise FileError(
                f"{self.name} claims to be {self.size_text}, which is over the limit of {pixel_limit / 1e9:g} "
                "gigapixels; if it really is, raise the limit with --max-gigapixels"
            )

    @property
    def size_text(self) -> str:
        return describe(self.shape)

    def read(self) -> Picture:
        (picture,) = self.strips([(0, self.shape[0])])
        return picture

    def read_indices(self) -> Picture:
        """A paletted image as its (H, W) indices and its `palette`, and any other as `read` gives it."""
        picture = self.read()  # It also finds any damage, of which Pillow would print complaints of its own.
        if not self.paletted:
            return picture
        with self._reading():
            indices, palette = _codec(self.format).read_indices(self._source, self.format)
        # Viewers show an index that has no colour as black.
        missing = np.full((max(0, int(indices.max()) + 1 - len(palette)), 4), (0, 0, 0, 255), np.uint8)
        return Picture(indices, None, self.metadata, np.concatenate([palette, missing]))

    def read_array(self) -> np.ndarray | None:
        """A NumPy file's array with the axes that it was saved with, and None for any other file."""
        if self.format not in (formats.NPY, formats.NPZ):
            return None
        with self._reading():
            return _codec(self.format).stored(self._source, self.format)

    def read_uncorrected(self) -> Picture | None:
        """What libvips alone makes of the file, where that is another picture."""
        from glup.files.codecs import vips

        with suppress(FileError), self._reading():
            if self._raster.corrected:
                raster = vips.open_raster(self._source, self.format)
                return self._picture(next(raster.strips([(0, raster.shape[0])])), raster.has_alpha)
        return None

    def strips(self, spans: Spans) -> Iterator[Picture]:
        """One pass over the file: the rows of each (top, bottom), which must run down the image."""
        with self._reading():
            for rows in self._raster.strips(spans):
                yield self._picture(rows, self._raster.has_alpha)

    def _picture(self, rows: np.ndarray, has_alpha: bool) -> Picture:
        pixels, alpha = (rows[..., :-1], rows[..., -1].copy()) if has_alpha else (rows, None)
        return Picture(np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels), alpha, self.metadata)

    def _recognise(self) -> formats.Format:
        source = self._source
        if isinstance(source, Path) and source.suffix.lower() in formats.RAW_SUFFIXES:
            raise FileError("it is a camera's raw file; develop it to a TIFF or JPEG first")
        if isinstance(source, Path) and source.exists() and not source.is_file():
            raise FileError(f"it is a {'folder' if source.is_dir() else 'pipe or device'}; name an image file")
        if format := formats.sniff(source):
            return format
        if not (source.stat().st_size if isinstance(source, Path) else source):
            raise FileError("it is empty")
        if isinstance(source, Path) and is_video(source):
            raise FileError("it is a video; save a frame of it as an image")
        names = ", ".join(format.name for format in formats.FORMATS)
        raise FileError(f"it is damaged, or in none of the formats that glup reads ({names})")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with _releasing():
                yield
        except (FileError, MissingExtraError) as error:
            raise type(error)(f"can't read {self.name}: {error}") from error
        except MemoryError as error:
            raise FileError(f"can't read {self.name}: there is not enough memory for the size it claims") from error
        except Exception as error:  # Each decoder has errors of its own for a damaged file.
            reason = getattr(error, "strerror", None) or f"it is truncated, corrupt or of a rare kind{_detail(error)}"
            raise FileError(f"can't read {self.name}: {reason}") from error


def read_image(path: Path | str, pixel_limit: float = PIXEL_LIMIT) -> Picture:
    return ImageFile(path, pixel_limit).read()


def write_image(
    path: Path | str,
    pixels: np.ndarray,
    like: Picture | None = None,
    *,
    alpha: np.ndarray | None = None,
    quality: int | None = None,
    palette: np.ndarray | None = None,
) -> list[str]:
    """Saves pixels in the format that the name asks for, and returns a warning for each thing that it can't hold.

    The file has the profile and metadata of `like`, and its alpha unless `alpha` is given. Where there is no alpha,
    the last of two or four channels is taken for it. `quality`, from 1 to 100, is for the lossy formats.
    With a `palette`, rows of 8-bit RGB or RGBA, the pixels are indices into it and have no alpha of their own.
    """
    return write_strips(path, [_dressed(pixels, like, alpha, palette)], len(pixels), None, quality)


def write_strips(
    path: Path | str, strips: Iterable[Picture], height: int, sample: np.ndarray | None, quality: int | None = None
) -> list[str]:
    """As `write_image`, for an image that comes in strips.

    `sample`, a small copy, shows the range of its values. Without one, the first strip does.
    """
    path = Path(path)
    format = formats.output_format(path)
    image, warnings = outgoing(path, format, iter(strips), height, sample)
    check_size(path, image.shape[:2])
    with replacing(path) as draft, _releasing(), draft.open("wb+") as file:
        _save(file, format, image, quality)
    return warnings


def check_size(path: Path, shape: tuple[int, int]) -> None:
    """Refuses an output whose format can't hold an image of this height and width."""
    format = formats.output_format(path)
    if max(shape) > format.max_side:
        raise FileError(
            f"can't write {path}: the image is {describe(shape)}, and {format.name} holds at most "
            f"{format.max_side} pixels a side; write a .tif"
        )


def decode_image(data: bytes, name: str = "the image", pixel_limit: float = PIXEL_LIMIT) -> Picture:
    """Reads a file's contents. Messages call it `name`."""
    return ImageFile(bytes(data), pixel_limit, name).read()


def encode_image(
    pixels: np.ndarray,
    suffix: str = ".png",
    like: Picture | None = None,
    *,
    alpha: np.ndarray | None = None,
    quality: int | None = None,
    palette: np.ndarray | None = None,
) -> bytes:
    """The contents of the file that `write_image` makes under a name that ends with `suffix`. It needs no disk."""
    path, file = Path("image").with_suffix(suffix), io.BytesIO()
    format = formats.output_format(path)
    image, _ = outgoing(path, format, iter([_dressed(pixels, like, alpha, palette)]), len(pixels), None)
    check_size(path, image.shape[:2])
    try:
        _save(file, format, image, quality)
    except OSError as error:
        raise FileError(f"can't write {path}: {error}") from error
    return file.getvalue()


def _codec(format: formats.Format) -> ModuleType:
    return import_module(f"glup.files.codecs.{format.codec_name}")


def _dressed(pixels: np.ndarray, like: Picture | None, alpha: np.ndarray | None, palette: np.ndarray | None) -> Picture:
    like = like or Picture(pixels)
    return Picture(pixels, like.alpha if alpha is None else alpha, like.metadata, palette)


def _save(file: BinaryIO, format: formats.Format, image: Outgoing, quality: int | None) -> None:
    if image.palette is None:
        _codec(format).save(file, format, image, quality)
    else:
        _codec(format).save_indices(file, format, image)


@contextmanager
def _releasing() -> Iterator[None]:
    """Closes the files that a failed codec had open, which its traceback would hold: Windows can't remove those."""
    try:
        yield
    except BaseException as error:
        cause: BaseException | None = error
        while cause:
            traceback.clear_frames(cause.__traceback__)
            cause = cause.__context__
        raise


def _detail(error: Exception) -> str:
    """The decoder's own first line, if it has one. libvips keeps that apart from the name of the call that failed."""
    line = str(getattr(error, "detail", error) or "").strip().partition("\n")[0]
    return f" ({line[:120]})" if line else ""
